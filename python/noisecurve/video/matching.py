"""A grid of blocks matched between two blurred frames, around an expected offset."""

import math
from dataclasses import dataclass

import numpy as np

from noisecurve import _core
from noisecurve._block_pairs import BlockPairs, grid_positions
from noisecurve._plane import Plane
from noisecurve._types import Array, Mask

# On blurred noise alone, the log of the ratio of two rings' costs spreads by at most this much.
_LOG_COST_SPREAD = 0.5
# So a ring that is this many times better than the common offset's is not better by chance.
_CLEARLY_BETTER = 2.5


@dataclass(frozen=True)
class Search:
    """`border` keeps blocks further from the edges than their rings do."""

    size: int
    ring: int
    reach: int
    stride: int
    centre: tuple[int, int] = (0, 0)
    border: int = 0


@dataclass(frozen=True)
class Matches:
    """(N, 2) positions and offsets of a grid of `shape`. A ring with gaps is not `found`."""

    positions: Array
    offsets: Array
    found: Mask
    shape: tuple[int, int]
    size: int
    stride: int

    def between(self, reference: Array, moving: Array) -> BlockPairs:
        return BlockPairs(reference, moving, self.positions, self.offsets)

    def thinned(self, step: int) -> "Matches":
        """Every `step`-th row and column."""
        kept = np.arange(self.found.size).reshape(self.shape)[::step, ::step]
        blocks = kept.ravel()
        return Matches(
            self.positions[blocks],
            self.offsets[blocks],
            self.found[blocks],
            (kept.shape[0], kept.shape[1]),
            self.size,
            self.stride * step,
        )


def best_matches(reference: Array, moving: Array, search: Search, threads: int) -> Matches | None:
    """Each block's best offset, as in the paper. None if no block fits."""
    return _matched(reference, moving, search, threads)[0]


def steady_matches(
    reference: Array, moving: Array, search: Search, threads: int
) -> tuple[Matches | None, tuple[int, int]]:
    """Also gives the commonest offset, which a block keeps unless its own is clearly better.

    In flat areas the best offset is chance, and a fixed pattern would not cancel there.
    """
    matches, costs = _matched(reference, moving, search, threads)
    if matches is None or search.reach == 0 or not matches.found.any():
        return matches, search.centre
    pairs = matches.between(reference, moving)

    def costs_at(offset: tuple[int, int]) -> Array:
        offsets = np.full_like(pairs.offsets, offset)
        moved = pairs._replace(offsets=offsets)
        return _core.ring_costs(moved, search.size, search.ring, False, threads)

    common = _commonest(matches.offsets[matches.found], search)
    common_costs = costs_at(common)
    if common != search.centre:
        centre_costs = costs_at(search.centre)
        if not _is_better(common_costs, centre_costs):
            common, common_costs = search.centre, centre_costs
    matches.offsets[common_costs <= _CLEARLY_BETTER * costs] = common
    return matches, common


def _matched(
    reference: Array, moving: Array, search: Search, threads: int
) -> tuple[Matches | None, Array]:
    margin = search.ring + search.reach
    corner = np.maximum(np.negative(search.centre), 0) + search.border
    extent = np.array(reference.shape) - np.abs(search.centre) - 2 * search.border
    if extent.min() < search.size + 2 * margin:
        return None, np.empty(0)

    def window(frame: Array, start: Array) -> Plane:
        return Plane(frame[start[0] :, start[1] :][: extent[0], : extent[1]])

    offsets, costs = _core.ring_match(
        window(reference, corner),
        window(moving, corner + search.centre),
        search.size,
        search.ring,
        search.reach,
        search.stride,
        threads,
    )
    positions = grid_positions(costs.shape, corner + margin, search.stride).reshape(-1, 2)
    if any(search.centre):
        offsets += np.array(search.centre, np.int32)
    shape, found = (costs.shape[0], costs.shape[1]), np.isfinite(costs).ravel()
    matches = Matches(positions, offsets.reshape(-1, 2), found, shape, search.size, search.stride)
    return matches, costs.ravel()


def _commonest(offsets: Array, search: Search) -> tuple[int, int]:
    side, (top, left) = 2 * search.reach + 1, np.subtract(search.centre, search.reach)
    votes = np.bincount((offsets[:, 0] - top) * side + offsets[:, 1] - left)
    row, col = divmod(int(votes.argmax()), side)
    return int(top + row), int(left + col)


def _is_better(costs: Array, others: Array) -> bool:
    """Whether `costs` are lower over the whole frame, by four standard errors."""
    both = (np.minimum(costs, others) > 0) & (np.maximum(costs, others) < np.inf)
    evidence = (np.log(others[both]) - np.log(costs[both])).sum()
    return bool(evidence > 4 * _LOG_COST_SPREAD * math.sqrt(np.count_nonzero(both)))
