"""What a sensor's readout adds to a channel, beyond its curve: banding and rounding."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Floats

# Line noise is dropped under the first number of its standard errors, and whole over the second.
_CHANCE, _SURE = 2.5, 4.0
# The range of Tukey's lambda: at -1/2 the variance is infinite, and 1 is uniform noise.
READ_SHAPES = -0.45, 1.0


class LineNoise(NamedTuple):
    """The variance of an offset that the pixels of a line share, and its standard error.

    The variance is unbiased, so it is negative about half the time where there is none.
    """

    variance: float = 0.0
    stderr: float = 0.0

    @property
    def sure_variance(self) -> float:
        """As much of the variance as stands clear of its error. This is what counts as noise."""
        if self.variance <= _CHANCE * self.stderr:
            return 0.0
        if self.variance >= _SURE * self.stderr:
            return self.variance
        return self.variance * (self.variance / self.stderr - _CHANCE) / (_SURE - _CHANCE)

    def scaled(self, factor: float) -> "LineNoise":
        """For pixels that are multiplied by `factor`."""
        return LineNoise(self.variance * factor**2, self.stderr * factor**2)


class Banding(NamedTuple):
    """Row and column noise: independent from line to line, and the same at every intensity."""

    rows: LineNoise = LineNoise()
    columns: LineNoise = LineNoise()

    @property
    def variance(self) -> float:
        """What both add to the variance of a pixel."""
        return self.rows.sure_variance + self.columns.sure_variance

    def scaled(self, factor: float) -> "Banding":
        return Banding(self.rows.scaled(factor), self.columns.scaled(factor))

    def dct_variances(self, size: int, scale: int) -> Floats:
        """What both add to each coefficient of a block, on the image averaged over 2**scale."""
        added = np.zeros((size, size))
        added[:, 0] += self.rows.sure_variance
        added[0, :] += self.columns.sure_variance
        return added * size / 2**scale


@dataclass(frozen=True, eq=False)
class Steps:
    """The spacing of the stored values at some intensities. It grows if they were companded."""

    intensity: Floats
    step: Floats

    @classmethod
    def even(cls, step: float) -> "Steps":
        return cls(np.zeros(1), np.array([step], float))

    def __call__(self, intensity: Floats) -> Floats:
        return np.interp(intensity, self.intensity, self.step)


def mean_line_noise(parts: Sequence[LineNoise], sharing: int = 1) -> LineNoise:
    """The weighted mean of several measurements, of which each `sharing` saw the same lines."""
    variance, stderr = np.array(parts, float).T
    if not stderr.all():
        return LineNoise(float(variance[stderr == 0].mean()), 0.0)
    weight = (stderr.min() / stderr) ** 2
    mean = float(weight @ variance / weight.sum())
    scatter = float((((variance - mean) / stderr) ** 2).sum()) / max(len(parts) - 1, 1)
    error = stderr.min() * math.sqrt(max(min(sharing, len(parts)), scatter) / weight.sum())
    return LineNoise(mean, float(error))


def mean_banding(parts: Sequence[Banding | None], sharing: int = 1) -> Banding | None:
    """Of those that were measured."""
    known = [part for part in parts if part is not None]
    if not known:
        return None
    return Banding(*(mean_line_noise(lines, sharing) for lines in zip(*known, strict=True)))


def joined_steps(parts: Sequence[Steps | None]) -> Steps | None:
    """The steps of several images of one sensor: each knows them where it has pixels."""
    known = [part for part in parts if part is not None]
    if not known:
        return None
    intensity = np.concatenate([part.intensity for part in known])
    step = np.concatenate([part.step for part in known])
    groups = np.array_split(intensity.argsort(), 2 * max(part.step.size for part in known))
    knots = [(np.median(intensity[at]), np.median(step[at])) for at in groups if at.size]
    return Steps(*np.array(knots).T)
