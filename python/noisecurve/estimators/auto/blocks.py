"""A plane as maps of 8 x 8 block energies, and averages over its quiet blocks."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisecurve._common.dct import frequency_order
from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.measuring.binning import (
    blended_edges,
    central_range,
    spaced_edges,
)

SIZE = 8
# i + j of each coefficient. The bands are its ranges 2 to 6, 7 to 9 and 10 to 14.
ORDER = frequency_order(SIZE).ravel()
MEAN, LOW, MID, HIGH = range(4)
_OWN_WEIGHT = 0.2

# Overlap buys precision that only small planes lack: the most pixels for each stride.
_STRIDES = ((300_000, 2), (6_000_000, 4), (math.inf, 8))
# How many blocks on a grid of each stride are worth one independent block, for white noise.
_OVERLAP = {2: 10.04, 4: 2.88, 8: 1.0}
_SAMPLE_SIZE = 4096
_MOST_BINS = 48
_FEW_BINS = 12  # too few to spend any on finer shadows


class Choice(NamedTuple):
    """The blocks scoring under `ratio` times the reference, and at least the quietest `share`."""

    ratio: float = 1e-6
    share: float = 0.0


class QuietMeans(NamedTuple):
    """One group of blocks. Energies are relative to the reference.

    Of `total` blocks, `passed` scored as quiet; the means are over the `taken` quietest.
    """

    total: float
    passed: float
    taken: float
    intensity: float
    low: float
    mid: float
    high: float
    high_squared: float
    score: float


@dataclass(frozen=True, eq=False)
class Blocks:
    """`bands` stacks the maps MEAN, LOW, MID and HIGH; a block with an ignored pixel is NaN."""

    plane: Plane
    bands: NDArray[np.float32]
    stride: int

    @property
    def overlap(self) -> float:
        return _OVERLAP[self.stride]

    def low_around(self, threads: int) -> NDArray[np.float32]:
        """The low band of the eight adjacent blocks, which share no pixel with the one between."""
        return core.surround_mean(self.bands[LOW], SIZE // self.stride, threads)

    def white_score(self, threads: int) -> NDArray[np.float32]:
        """A blend of a block's own low band and the other bands of the blocks around it."""
        return core.white_score(self.bands, SIZE // self.stride, _OWN_WEIGHT, threads)

    def sample(self, band: int) -> NDArray[np.float32]:
        """Some known values of one map, in order."""
        values = self.bands[band].ravel()
        # Overlapping blocks say much the same, so a small plane needs no more than it has apart.
        step = max(values.size // _SAMPLE_SIZE, min(int(self.overlap), values.size // 1024))
        some = np.sort(values[:: step | 1])
        if not some[min(_SAMPLE_SIZE // 16, some.size - 1)] < np.inf:
            some = np.sort(values)
        return some if some[-1] < np.inf else some[: some.searchsorted(np.float32(np.inf))]

    def coefficients(self, places: Array) -> NDArray[np.float32]:
        """The DCT of the blocks at these flat indices, each a little moved, as rows of 64."""
        return core.place_dcts(self.plane, self.stride, places)

    def quiet_means(
        self,
        score: NDArray[np.float32],
        edges: list[float],
        reference: list[float],
        *choices: Choice,
        least_count: float = 12,
        settle: bool = False,
        tiles: int = 0,
    ) -> list[list[QuietMeans]]:
        """For each choice, averages by intensity bin, or by place on a grid of `tiles` x `tiles`.

        The reference variance is given at the edges. With `settle`, the high band of the blocks
        that pass takes its place. Blocks worth `least_count` independent ones are always taken.
        Empty groups are left out. There are so few groups that floats are faster than arrays.
        """
        count = least_count * self.overlap
        sums = core.quiet_means(self.bands, score, edges, reference, tiles, choices, settle, count)
        return [[QuietMeans._make(row) for row in rows if row[0]] for rows in sums.tolist()]


def measure_blocks(plane: Plane, threads: int, *, sparse: bool = False) -> Blocks:
    """`sparse` is for work that pools all intensities, and so needs fewer blocks."""
    pixels = plane.values.size * (16 if sparse else 1)
    stride = next(stride for most, stride in _STRIDES if pixels <= most)
    return Blocks(plane, core.block_bands(plane, stride, threads), stride)


def bin_edges(ordered: Array, bins: float, sigma: float) -> list[float]:
    """Up to `bins` bins over the block means in `ordered`, with the outer edges."""
    lowest, highest = ordered.item(0) - sigma / 4, ordered.item(-1)
    first, last = central_range(ordered)
    count = int(min(max(bins, 1), _MOST_BINS, max((last - first) / sigma, 1)))
    edges = blended_edges(ordered, count, sigma, finer_shadows=count > _FEW_BINS)
    return [lowest, *spaced_edges(edges, lowest, highest, sigma / 2), highest + sigma / 4]
