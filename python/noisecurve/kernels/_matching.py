"""Block matching between two frames, and the DCT of what differs."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Array, Floats
from noisecurve._native import core
from noisecurve._native.block_pairs import BlockPairs, Transform, grid_positions
from noisecurve._native.plane import Plane
from noisecurve.errors import InputError
from noisecurve.kernels._arrays import block_plane, in_stored_units, whole_numbers

_LARGEST_BLOCK, _LARGEST_TRANSFORM, _LARGEST_SEARCH = 4096, 128, 256


class RingMatch(NamedTuple):
    """A grid of blocks: (rows, columns, 2) `positions` and `offsets`, (rows, columns) `costs`."""

    positions: Array
    offsets: Array
    costs: Floats


def pre_blur(plane: ArrayLike, *, threads: int | None = None) -> Array:
    """A 5 x 5 Gaussian blur of unit width, which makes block matching robust to noise.

    Edges are mirrored. A NaN, infinite or masked pixel gives NaN within two pixels of it. The
    result is float64 for a float64 plane or integers of over 16 bits, else float32.
    """
    working = block_plane(plane, 1)
    blurred = in_stored_units(core.pre_blur([working], checks.thread_count(threads)), working)
    if working.offset:
        blurred += working.offset
    return blurred


def ring_match(
    reference: ArrayLike,
    moving: ArrayLike,
    size: int,
    *,
    ring: int = 3,
    search: int = 5,
    stride: int = 1,
    threads: int | None = None,
) -> RingMatch:
    """Finds each block of `reference` in `moving`, by the ring of pixels around it.

    The block's own pixels take no part, so its noise does not sway the choice. The frames are not
    blurred here: see `pre_blur`.

    Parameters
    ----------
    reference, moving : 2-D arrays of one shape.
    size : the side of a block.
    ring : the thickness of the ring.
    search : the largest offset tried, along each axis.
    stride : the distance between blocks. The first lies `ring + search` from the edges.
    threads : how many to use; OpenMP's limit by default.

    Returns
    -------
    positions : each block's top left corner in `reference`, as (row, column).
    offsets : from there to its match in `moving`. The shortest wins a tie.
    costs : the sum of squared differences over the ring; exact for integers of up to 16 bits. A
        ring with a NaN, infinite or masked pixel is no candidate, and a block with no candidate has
        an infinite cost.
    """
    size = checks.integer("size", size, 1, _LARGEST_BLOCK)
    ring = checks.integer("ring", ring, 1, _LARGEST_BLOCK)
    search = checks.integer("search", search, 0, _LARGEST_SEARCH)
    stride = checks.integer("stride", stride, 1)
    first, second = _frames(reference, moving, size + 2 * (ring + search))
    offsets, costs = core.ring_match(
        first, second, size, ring, search, stride, checks.thread_count(threads)
    )
    positions = grid_positions(costs.shape, ring + search, stride)
    return RingMatch(positions, offsets, costs / first.scale / first.scale)


def difference_dct(
    reference: ArrayLike,
    moving: ArrayLike,
    size: int,
    positions: ArrayLike,
    offsets: ArrayLike,
    *,
    threads: int | None = None,
) -> Array:
    """The orthonormal 2-D DCT-II of each block of `reference` minus its match in `moving`.

    Parameters
    ----------
    reference, moving : 2-D arrays of one shape. A NaN, infinite or masked pixel gives NaN.
    size : the side of a block, from 2 to 128.
    positions, offsets : (..., 2), as from `ring_match`.
    threads : how many to use; OpenMP's limit by default.

    Returns
    -------
    (..., size, size), the vertical frequency first, in the type that `pre_blur` gives.
    """
    size = checks.integer("size", size, 2, _LARGEST_TRANSFORM)
    first, second = _frames(reference, moving, size)
    corners, shifts = whole_numbers(positions, "positions"), whole_numbers(offsets, "offsets")
    if corners.shape != shifts.shape or corners.shape[-1:] != (2,):
        raise InputError(
            f"positions and offsets must share a shape (..., 2), not {corners.shape} and "
            f"{shifts.shape}"
        )
    last = (first.shape[0] - size, first.shape[1] - size)
    for placed in (corners, corners.astype(np.float64) + shifts):
        if (placed < 0).any() or (placed > last).any():
            raise InputError(f"blocks and their matches must start from (0, 0) to {last}")
    pairs = BlockPairs(first.read(), second.read(), corners.reshape(-1, 2), shifts.reshape(-1, 2))
    blocks = core.difference_dct(pairs, Transform(size), checks.thread_count(threads))
    return in_stored_units(blocks, first).reshape(*corners.shape[:-1], size, size)


def _frames(reference: ArrayLike, moving: ArrayLike, side: int) -> tuple[Plane, Plane]:
    """Both frames, in the working units of the first."""
    first, second = block_plane(reference, side, "reference"), block_plane(moving, side, "moving")
    if first.shape != second.shape:
        raise InputError(f"reference has shape {first.shape}, but moving has {second.shape}")
    return first, replace(second, offset=first.offset, scale=first.scale)
