"""Refines the noise curve and the two maps in turn, until they agree."""

import itertools
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisecurve._common.types import Array, Floats, Mask
from noisecurve.estimators.informative.averages import (
    QUIET_COUNT,
    Averages,
    average,
    quietest,
)
from noisecurve.estimators.informative.intervals import cell_edges, choose_intervals, runs
from noisecurve.estimators.informative.windows import (
    Classes,
    Thresholds,
    Windows,
    classify,
    cut_windows,
    least_bound,
)
from noisecurve.measuring.clipping import (
    near_clipping,
)
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.texture import Bins, covers_little
from noisecurve.model.curve import CLIPPED, TEXTURE, USABLE, Curve

_MOST_ROUNDS, _SETTLED = 6, 0.03
_CELLS_PER_GROUP = 3
# Chance alone lets some windows of any texture pass for noise.
_LEAST_SHARE = 0.01
_LEAK_ERROR = 0.25

# From the windows and their classes, each one's noise variance over the variance assumed for it,
# and that ratio's own variance.
Estimator = Callable[[Windows, Classes], tuple[Floats, Floats]]


@dataclass(frozen=True, eq=False)
class Solution:
    """
    Attributes
    ----------
    edges, information : cells of intensity, and what their noise-informative windows hold.
    used : the windows that the usable bins were measured on.
    is_textured : the intervals leave out most of the image, or there are none and the quietest
        windows were used, texture and all.
    """

    plane: ScreenedPlane
    windows: Windows
    classes: Classes
    curve: Curve
    edges: Floats
    information: Floats
    used: Mask
    rounds: int
    is_textured: bool


@dataclass(frozen=True, eq=False)
class _Round:
    """`information` and `interval` have a value per cell of intensity."""

    classes: Classes
    clipped: Mask
    information: Floats
    interval: Array
    found: Averages


def solve(
    plane: ScreenedPlane, estimator: Estimator, size: int, limits: Thresholds, threads: int
) -> Solution:
    return _Problem(plane, estimator, size, limits, threads).solve()


class _Problem:
    def __init__(
        self,
        plane: ScreenedPlane,
        estimator: Estimator,
        size: int,
        limits: Thresholds,
        threads: int,
    ) -> None:
        self.plane, self.estimator, self.limits, self.threads = plane, estimator, limits, threads
        self.windows = windows = cut_windows(plane, threads, size)
        noisy, count = windows.high[windows.high > 0], windows.place.size
        self.rough_variance = float(np.quantile(noisy, 0.25)) if noisy.size else 1.0
        self.edges = cell_edges(windows.intensity, math.sqrt(self.rough_variance))
        self.cell = np.searchsorted(self.edges[1:-1], windows.intensity)
        # A small image has fewer groups, and does with the intervals that it can fill.
        self.group_cells = max(_CELLS_PER_GROUP, (self.edges.size - 1) * 3 * QUIET_COUNT // count)
        self.bound = max(limits.interval_bound, 3 * least_bound(size) / math.sqrt(count))

    def solve(self) -> Solution:
        windows, cell = self.windows, self.cell
        first = quietest(windows, cell // self.group_cells, np.full(cell.size, self.rough_variance))
        envelope = first.bins.envelope(self.plane)
        last = self._round(envelope(windows.intensity), None)
        for rounds in itertools.count(1):
            starved = not last.found.highest.size
            bins, highest, member_of = first if starved else last.found
            before, envelope = envelope, bins.envelope(self.plane)
            change = np.log(envelope(bins.intensity) / before(bins.intensity))
            if starved or np.sqrt(np.mean(change**2)) < _SETTLED or rounds == _MOST_ROUNDS:
                break
            last = self._round(envelope(windows.intensity), last.classes)

        textured = bins.above(envelope) & (starved or ~self._mostly_flat(last))
        textured &= not textured.all()
        parts = [(bins, np.where(textured, TEXTURE, USABLE))]
        parts += [] if starved else self._left_out(last)
        curve = _curve(parts, _shared_error(bins, highest, ~textured))
        used = (member_of >= 0) & ~textured[member_of]
        reached = np.isin(last.interval, last.interval[cell[used]])
        is_textured = starved or covers_little(self._per_cell(~last.clipped), reached)
        return Solution(
            self.plane,
            windows,
            last.classes,
            curve,
            self.edges,
            last.information,
            used,
            rounds,
            is_textured,
        )

    def _round(self, noise: Floats, before: Classes | None) -> _Round:
        windows = self.windows
        clipped = near_clipping(self.plane, windows.intensity, noise)
        if np.count_nonzero(~clipped) < max(QUIET_COUNT, _LEAST_SHARE * clipped.size):
            clipped[:] = False  # Nothing is left but to measure them, and warn.
        classes = classify(windows, noise, self.limits, before, self.threads)
        classes = replace(classes, on_noise=classes.on_noise & ~clipped)
        information = self._per_cell(classes.information * classes.on_noise)
        enough = self._per_cell(classes.on_noise) >= _LEAST_SHARE * self._per_cell(~clipped)
        interval = choose_intervals(information * enough, self.edges, self.bound)
        group = np.where(classes.on_noise, interval[self.cell], -1)
        bins, highest, member_of = average(windows, group, noise, *self.estimator(windows, classes))
        # Noise cannot exceed the highest frequencies. Without this limit, texture that is not fBm
        # would raise the curve, which would let in more of it.
        ceiling = highest * (1 + np.sqrt(windows.high_variance / bins.count))
        bins = replace(bins, variance=np.minimum(bins.variance, ceiling))
        return _Round(classes, clipped, information, interval, Averages(bins, highest, member_of))

    def _mostly_flat(self, last: _Round) -> Mask:
        """The bins that most windows of their interval are in. They hold even in a ripple."""
        bins, _, member_of = last.found
        interval, members = last.interval[self.cell], member_of >= 0
        interval_of_bin = np.empty(bins.count.size, int)
        interval_of_bin[member_of[members]] = interval[members]
        return 2 * bins.count >= np.bincount(interval + 1)[interval_of_bin + 1]

    def _left_out(self, last: _Round) -> list[tuple[Bins, Array]]:
        """What the intensities without an interval would have read, and why they have none."""
        at, noise = self.windows.intensity, last.classes.noise
        passed_over = runs(last.interval < 0, self.group_cells)[self.cell]
        rest = quietest(self.windows, np.where(last.clipped, -1, passed_over), noise).bins
        upper = at - self.plane.clip_low > self.plane.clip_high - at
        ends = quietest(self.windows, np.where(last.clipped, upper, -1), noise).bins
        return [
            (rest, np.full(rest.count.size, TEXTURE)),
            (ends, np.full(ends.count.size, CLIPPED)),
        ]

    def _per_cell(self, values: Array) -> Array:
        return np.bincount(self.cell, values, self.edges.size - 1)


def _shared_error(bins: Bins, highest: Floats, usable: Mask) -> float:
    """The texture that may be left in all bins, and how far they are from the highest band."""
    weight = usable / bins.error**2
    leak = np.average(bins.too_high, weights=weight)
    return math.hypot(_LEAK_ERROR * leak, np.average(bins.variance / highest - 1, weights=weight))


def _curve(parts: Sequence[tuple[Bins, Array]], shared_error: float) -> Curve:
    columns = (
        (bins.intensity, bins.variance, bins.variance * bins.error, bins.count, reasons)
        for bins, reasons in parts
    )
    intensity, variance, stderr, count, reason = map(np.concatenate, zip(*columns, strict=True))
    return Curve(intensity, variance, stderr, count, reason.tolist(), shared_error=shared_error)
