"""Each pixel's mean and variance over frames, and the fixed patterns and tails that they show."""

import math
from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Array
from noisecurve._native.plane import Plane
from noisecurve.measuring.readout import measure_tails, some_rows
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.units import stored_intensity, stored_variance
from noisecurve.model.contents import PixelMaps
from noisecurve.model.lookup import float_type


class Moments:
    """Welford's running mean and sum of squares, for every pixel."""

    def __init__(self, first: Array) -> None:
        self.mean = first.astype(float_type(first))
        self._squares = np.zeros_like(self.mean)
        self.count = 1

    def add(self, values: Array) -> None:
        self.count += 1
        with np.errstate(invalid="ignore"):
            change = values - self.mean
            self.mean += change / self.count
            self._squares += change**2 * (1 - 1 / self.count)

    def maps(self) -> PixelMaps:
        return PixelMaps(self.mean, self._squares / (self.count - 1), self.count)


class Unevenness(NamedTuple):
    """The variance across the frame that stays from frame to frame, shading and hot pixels
    included, with its standard error and the level that it is at. In stored units."""

    level: float
    variance: float
    stderr: float


class PixelSample:
    """Some rows of one channel along a stack, defects and all.

    `read_shape` is that of the first two frames' difference, in which fixed patterns cancel.
    """

    def __init__(self, first: Plane, screened: ScreenedPlane) -> None:
        self._plane = screened
        self._mean, self._squares, self._frames = self._read(first), 0.0, 1
        self.read_shape: float | None = None

    def add(self, frame: Plane) -> None:
        change = self._read(frame)
        change -= self._mean
        self._frames += 1
        self._mean += change / self._frames
        known = np.isfinite(change)
        if count := np.count_nonzero(known):
            power = np.square(change).sum(dtype=float, where=known) / count
            self._squares += float(power) * (1 - 1 / self._frames)
        if self._frames == 2:
            self.read_shape = measure_tails(change, self._plane, frames=2)

    def unevenness(self) -> Unevenness:
        mean, frames = self._mean, self._frames
        known = np.isfinite(mean)
        if (count := np.count_nonzero(known)) < 2:
            return Unevenness(math.nan, math.nan, math.nan)
        total, noise = mean[known].var(dtype=float), self._squares / (frames - 1) / frames
        stderr = math.sqrt(2 / count * (total**2 + noise**2 / (frames - 1)))
        level = stored_intensity(float(mean[known].mean(dtype=float)), self._plane)
        return Unevenness(
            level, *(stored_variance(float(v), self._plane) for v in (total - noise, stderr))
        )

    def _read(self, frame: Plane) -> Array:
        return some_rows(Plane(frame.values, frame.valid, self._plane.offset, self._plane.scale))
