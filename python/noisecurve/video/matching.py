"""A grid of blocks matched between two blurred frames, around an expected offset."""

import math
from dataclasses import dataclass, replace

import numpy as np

from noisecurve._common.types import Array, Mask
from noisecurve._native import core
from noisecurve._native.block_pairs import BlockPairs, grid_positions
from noisecurve._native.plane import Plane

# On blurred noise alone, the log of the ratio of two rings' costs spreads by at most this much.
_LOG_COST_SPREAD = 0.5
# So a ring that is this many times better than the common offset's is not better by chance.
_CLEARLY_BETTER = 2.5
# Up to this stride, integral images are quicker than summing each ring.
_DENSE_STRIDE = 2


@dataclass(frozen=True)
class Search:
    """`border` keeps blocks further from the edges than their rings do."""

    size: int
    ring: int
    reach: int
    stride: int
    centre: tuple[int, int] = (0, 0)
    border: int = 0

    def grid(self, frame: tuple[int, ...]) -> tuple[int, int]:
        """The rows and columns of blocks whose candidates all lie in a frame of this shape."""
        rows, cols = (
            max((side - abs(centre) - 2 * self.margin - self.size) // self.stride + 1, 0)
            for side, centre in zip(frame, self.centre, strict=True)
        )
        return rows, cols

    @property
    def margin(self) -> int:
        return self.ring + self.reach + self.border

    @property
    def clearance(self) -> int:
        """The fewest steps along the grid between blocks that do not overlap."""
        return -(-self.size // self.stride)


@dataclass(frozen=True)
class Matches:
    """(N, 2) positions and offsets of a grid of `shape`. A ring with gaps is not `found`.

    `common` is the offset that blocks keep unless their own is clearly better.
    """

    positions: Array
    offsets: Array
    found: Mask
    shape: tuple[int, int]
    search: Search
    common: tuple[int, int] = (0, 0)

    def between(self, reference: Array, moving: Array) -> BlockPairs:
        return BlockPairs(reference, moving, self.positions, self.offsets)


def best_matches(reference: Array, moving: Array, search: Search, threads: int) -> Matches | None:
    """Each block's best offset around no motion, as in the paper. None if no block fits."""
    if not all(grid := search.grid(reference.shape)):
        return None
    positions = _positions(grid, search)
    if search.stride > _DENSE_STRIDE:
        offsets, (costs, _) = _searched(reference, moving, positions, search, threads)
    else:
        inside = tuple(slice(search.border, side - search.border) for side in reference.shape)
        frames = Plane(reference[inside]), Plane(moving[inside])
        offsets, costs = core.ring_match(
            *frames, search.size, search.ring, search.reach, search.stride, threads
        )
    return Matches(positions, offsets.reshape(-1, 2), np.isfinite(costs).ravel(), grid, search)


def steady_matches(reference: Array, moving: Array, search: Search, threads: int) -> Matches | None:
    """The commonest offset, except where a block's own is clearly better.

    In flat areas the best offset is chance, and a fixed pattern would not cancel there.
    """
    if not all(grid := search.grid(reference.shape)):
        return None
    positions = _positions(grid, search)
    offsets, (costs, common_costs) = _searched(reference, moving, positions, search, threads)
    found, common = np.isfinite(costs), search.centre
    if found.any() and (commonest := _commonest(offsets, found, search)) != common:
        there = replace(search, centre=commonest, reach=0)
        its_costs = _searched(reference, moving, positions, there, threads)[1][1]
        if _is_better(its_costs, common_costs):
            common, common_costs = commonest, its_costs
    offsets[common_costs <= _CLEARLY_BETTER * costs] = common
    return Matches(positions, offsets, found, grid, search, common)


def _positions(grid: tuple[int, int], search: Search) -> Array:
    top, left = (search.margin + max(-centre, 0) for centre in search.centre)
    return grid_positions(grid, (top, left), search.stride).reshape(-1, 2)


def _searched(
    reference: Array, moving: Array, positions: Array, search: Search, threads: int
) -> tuple[Array, Array]:
    centres = np.empty_like(positions)
    centres[:, 0], centres[:, 1] = search.centre
    pairs = BlockPairs(reference, moving, positions, centres)
    return core.ring_search(pairs, search.size, search.ring, search.reach, False, threads)


def _commonest(offsets: Array, found: Mask, search: Search) -> tuple[int, int]:
    side, (top, left) = 2 * search.reach + 1, (at - search.reach for at in search.centre)
    votes = np.bincount((offsets[:, 0] * side + offsets[:, 1] - (top * side + left))[found])
    row, col = divmod(int(votes.argmax()), side)
    return top + row, left + col


def _is_better(costs: Array, others: Array) -> bool:
    """Whether `costs` are lower over the whole frame, by four standard errors."""
    both = (np.minimum(costs, others) > 0) & (np.maximum(costs, others) < np.inf)
    evidence = (np.log(others[both]) - np.log(costs[both])).sum()
    return bool(evidence > 4 * _LOG_COST_SPREAD * math.sqrt(np.count_nonzero(both)))
