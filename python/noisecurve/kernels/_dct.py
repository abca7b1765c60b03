"""The DCT of a plane's blocks."""

from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve.errors import InputError
from noisecurve.kernels._arrays import block_plane, in_stored_units, whole_numbers

_LARGEST_BLOCK = 64


def block_dct(
    plane: ArrayLike,
    size: int,
    *,
    stride: int = 1,
    positions: ArrayLike | None = None,
    threads: int | None = None,
) -> Array:
    """The orthonormal 2-D DCT-II of square blocks.

    Parameters
    ----------
    plane : a 2-D array of real numbers. A block with a NaN, infinite or masked pixel gives NaN.
    size : the side of a block, from 1 to 64. 4 and 8 are the fastest.
    stride : the distance between blocks.
    positions : (N, 2) top left corners as (row, column), to transform only those blocks.
    threads : how many to use; OpenMP's limit by default.

    Returns
    -------
    (rows, columns, size, size), or (N, size, size) with `positions`; the vertical frequency comes
    first. float64 for a float64 plane or integers of over 16 bits, else float32.
    """
    size = checks.integer("size", size, 1, _LARGEST_BLOCK)
    stride = checks.integer("stride", stride, 1)
    threads = checks.thread_count(threads)
    working = block_plane(plane, size)
    if positions is None:
        blocks = core.block_dct(working, size, stride, threads)
    elif stride != 1:
        raise InputError("give either stride or positions, not both")
    else:
        blocks = core.block_dct_at(working, size, _corners(positions, working.shape, size), threads)
    coefficients = in_stored_units(blocks, working)
    if working.offset:
        coefficients[..., 0, 0] += working.offset * size
    return coefficients


def _corners(positions: ArrayLike, shape: tuple[int, int], size: int) -> Array:
    corners = whole_numbers(positions, "positions")
    if corners.shape == (0,):
        corners = corners.reshape(0, 2)
    if corners.ndim != 2 or corners.shape[1] != 2:
        raise InputError(f"positions must have shape (N, 2), not {corners.shape}")
    last = (shape[0] - size, shape[1] - size)
    if (corners < 0).any() or (corners > last).any():
        raise InputError(f"positions must lie from (0, 0) to {last}, so that each block is inside")
    return corners
