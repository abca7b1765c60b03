"""Quiet places for correlated noise, which leaves no frequency free to choose blocks by."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from noisecurve import _core
from noisecurve._plane import Plane
from noisecurve._types import Array
from noisecurve.estimators.auto.blocks import SIZE, Blocks

# Normal noise all but never makes a block this many times as busy as the median one: a speck does.
_SPECK = 5.0
# For noise alone, the mean of eight blocks spreads 0.35 times as far as one block does.
_EVEN = 0.6
_SCRAMBLE = np.array([2654435761, 2246822519])


def joint_score(
    energies: Sequence[NDArray[np.float32]], blocks: Blocks, threads: int
) -> NDArray[np.float32]:
    """The energy around each block, averaged over the channels in which it is known."""
    total, known = np.zeros_like(energies[0]), np.zeros_like(energies[0])
    for energy in energies:
        is_known = np.isfinite(energy)
        np.add(total, energy, out=total, where=is_known)
        known += is_known
    mean = np.divide(total, known, out=np.full_like(total, np.nan), where=known > 0)
    around = blocks.surround(mean, threads)
    return np.where(np.isnan(around), mean, around)


def is_even(candidates: Array, score: Array, own: Array, overlap: float) -> bool:
    """Whether the blocks differ by chance alone, and not by region as a scene's do."""
    some = candidates[:: candidates.size // 4096 + 1]
    (score_low, score_high), (own_low, own_high) = np.quantile(
        [score[some], own[some]], (0.1, 0.9), axis=1
    ).T
    enough = candidates.size >= 16 * overlap and score_low > 0
    return bool(enough and score_high / score_low < (own_high / own_low) ** _EVEN)


def count_alike(energy: Array, least: int, overlap: float) -> int:
    """How many blocks hold no more than the first `least` do, within sampling error.

    `energy` is the blocks' own, in order of the energy around them.
    """
    first = energy[:least]
    capped = np.minimum(energy, _SPECK * np.median(first))
    running = np.cumsum(capped, dtype=np.float64) / np.arange(1, energy.size + 1)
    error = min(capped[:least].std() / running[least - 1], 0.6) * math.sqrt(overlap / least)
    within = running[least - 1 :] <= running[least - 1] * (1.02 + min(error, 0.15))
    return energy.size - int(np.argmax(within[::-1]))


def least_count(candidates: int, independent: float, overlap: float) -> int:
    """Blocks worth `independent` ones: a quarter of a small set, or a fiftieth of a large one."""
    return math.ceil(max(candidates / 50, min(independent * overlap, candidates / 4)))


def thinned(index: Array, most: int) -> Array:
    return index[:: -(-index.size // most)]


def without_specks(energy: Array) -> Array:
    """True for the blocks whose own energy is in keeping with the others'."""
    return energy <= _SPECK * np.median(energy)


def coefficients(plane: Plane, blocks: Blocks, index: Array, threads: int) -> NDArray[np.float32]:
    """The DCT of the blocks at `index`, as rows of 64.

    Each is moved by up to half a stride. On a JPEG's own grid, no block would see the steps between
    blocks.
    """
    corners = np.stack(np.divmod(index, blocks.bands.shape[2]), axis=1) * blocks.stride
    shifts = (index[:, None] * _SCRAMBLE >> 16) % blocks.stride - blocks.stride // 2
    moved = np.clip(corners + shifts, 0, np.subtract(plane.shape, SIZE))
    values = _core.block_dct_at(plane, SIZE, moved, threads)
    if (spoilt := np.isnan(values[:, 0, 0])).any():
        values[spoilt] = _core.block_dct_at(plane, SIZE, corners[spoilt], threads)
    return values.reshape(-1, SIZE * SIZE)
