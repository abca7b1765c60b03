"""Bins with equal numbers of overlapping blocks, and the few blocks of each bin that the noise is
measured on."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import Array, Floats
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.errors import InsufficientDataError
from noisecurve.measuring.binning import (
    rank_edges,
    spaced_edges,
)
from noisecurve.measuring.clipping import (
    unclipped_range,
)
from noisecurve.measuring.screening import ScreenedPlane

# A bin keeps at least this many blocks, and is dropped if they are over a tenth of all it has.
FEWEST_KEPT = 32
SMALLEST_BIN = 10 * FEWEST_KEPT
_MOST_BINS = 1024
_SAMPLES_PER_BIN, _FEWEST_SAMPLES = 256, 4096
# With fewer bins than this, one that clipping spoils is too much of the range to lose.
_FEW_BINS = 16
_CLIPPING_ROUNDS = 2

# From the bins' edges to the kernel's result: the number, bin and score of each kept block, and
# each bin's size.
Chooser = Callable[[list[float]], tuple[Array, Array, Array, Array]]


@dataclass(frozen=True, eq=False)
class KeptBlocks:
    """The blocks kept in each bin, bin after bin.

    Attributes
    ----------
    coefficients : (blocks, size, size), their DCT.
    corners, scores, bins : where each lies, what it was chosen by, and its bin, counted from 0.
    count, total : for each bin, how many blocks it kept and how many it has.
    places : for each bin, how many of them lie apart. Overlapping blocks say much the same.
    intensity : for each bin, the median of their means.
    """

    coefficients: Array
    corners: Array
    scores: Array
    bins: Array
    count: Array
    total: Array
    places: Array
    intensity: Floats

    def mad(self, threads: int) -> Floats:
        """(bins, size, size): the median absolute deviation of each frequency."""
        table = self.coefficients.reshape(self.bins.size, -1)
        deviations = core.binned_mad(table, self.bins, self.count.size, threads)[1]
        return deviations.reshape(-1, *self.coefficients.shape[1:])

    @cached_property
    def mean_square(self) -> Floats:
        """(bins, size, size): the mean square of each frequency."""
        parts = np.split(self.coefficients, np.cumsum(self.count)[:-1])
        return np.array([np.square(part, dtype=np.float64).mean(axis=0) for part in parts])


def checked_binning(bin_size: int, quantile: float) -> tuple[int, float]:
    bin_size = checks.integer("bin_size", bin_size, 2 * SMALLEST_BIN)
    return bin_size, max(checks.number("quantile", quantile, 0.001, 1), FEWEST_KEPT / bin_size)


def keep_blocks(
    plane: ScreenedPlane,
    size: int,
    bin_size: int,
    choose: Chooser,
    variance: Callable[[KeptBlocks], Floats],
    threads: int,
) -> KeptBlocks:
    """Bins the plane's blocks and lets `choose` pick among them.

    Clipped blocks are quiet, so they take over any bin that they are in. Where bins are few, they
    are given bins of their own, as wide as the `variance` of the other bins makes necessary.
    """
    means, blocks_per_mean = _sampled_means(plane, size, bin_size, threads)
    means_per_bin = bin_size / blocks_per_mean
    kept = chosen_blocks(plane, size, choose, _edges(means, means_per_bin, plane.step), threads)
    if kept is None:
        raise InsufficientDataError(
            f"the image is too small for this method: channel {plane.name} has too few whole "
            f"blocks of {size} x {size} pixels, or they are masked, constant or too far apart"
        )
    for _ in range(_CLIPPING_ROUNDS if kept.count.size < _FEW_BINS else 0):
        low, high = unclipped_range(plane, kept.intensity, np.sqrt(variance(kept)))
        inside = means[(means > low) & (means < high)]
        if inside.size == means.size or inside.size * blocks_per_mean < 2 * SMALLEST_BIN:
            break
        edges = [low, *_edges(inside, means_per_bin, plane.step), high]
        kept = chosen_blocks(plane, size, choose, [*filter(math.isfinite, edges)], threads) or kept
    return kept


def chosen_blocks(
    plane: Plane, size: int, choose: Chooser, edges: list[float], threads: int
) -> KeptBlocks | None:
    """None if no bin has enough blocks."""
    blocks, labels, scores, total = choose(edges)
    count = np.bincount(labels, minlength=total.size)
    enough = (count >= FEWEST_KEPT) & (total >= SMALLEST_BIN)
    if not enough.any():
        return None
    taken = enough[labels]
    blocks, scores, bins = blocks[taken], scores[taken], (np.cumsum(enough) - 1)[labels[taken]]
    height, width = plane.shape
    rows, cols = np.divmod(blocks, width - size + 1)
    corners = np.column_stack([rows, cols])
    coefficients = core.block_dct_at(plane, size, corners, threads)
    cells = np.sort((bins * height + rows // size) * width + cols // size)
    places = np.bincount(bins[np.append(True, cells[1:] != cells[:-1])])
    levels = core.binned_mad(coefficients[:, 0, :1], bins, places.size, threads)[0][:, 0] / size
    return KeptBlocks(
        coefficients, corners, scores, bins, count[enough], total[enough], places, levels
    )


def _sampled_means(
    plane: ScreenedPlane, size: int, bin_size: int, threads: int
) -> tuple[Array, float]:
    """Sorted means of enough whole blocks to place the edges, and how many each stands for."""
    blocks = float(np.prod([max(side - size + 1, 0) for side in plane.shape]))
    if not blocks:
        raise InsufficientDataError(
            f"the image is too small: channel {plane.name} holds no block of {size} x {size} pixels"
        )
    wanted = max(min(blocks / bin_size, _MOST_BINS) * _SAMPLES_PER_BIN, _FEWEST_SAMPLES)
    # An odd stride does not fall in step with JPEG blocks.
    stride = max(math.isqrt(int(blocks / wanted)) - 1, 0) | 1
    while True:
        grid = core.block_means(plane, size, stride, threads)
        means = np.sort(grid[np.isfinite(grid)])
        if stride == 1 or means.size >= _FEWEST_SAMPLES // 2:
            return means, blocks / grid.size
        stride = stride // 3 | 1


def _edges(means: Array, means_per_bin: float, step: float) -> list[float]:
    """Between bins of about equal size, none narrower than a quantisation step."""
    bins = min(round(means.size / means_per_bin), _MOST_BINS)
    return spaced_edges(rank_edges(means, bins), means.item(0), math.inf, step) if bins else []
