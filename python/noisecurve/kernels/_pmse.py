"""The search for each block's nearest neighbour."""

from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve.errors import InputError
from noisecurve.kernels._arrays import block_plane, in_stored_units

_LARGEST_BLOCK = 32
_LARGEST_RADIUS = 64


def nearest_pmse(
    plane: ArrayLike, size: int, *, radii: tuple[int, int] = (4, 14), threads: int | None = None
) -> Array:
    """Each block's distance to the most similar block around it.

    The distance is Colom et al.'s ponderated mean squared error: the mean over DCT frequencies
    (i, j) of the squared difference of the coefficients times (size**2 + 1 - i - j)**2.

    Parameters
    ----------
    plane : a 2-D array of real numbers.
    size : the side of a block, from 1 to 32.
    radii : candidates lie at least and at most this many pixels away, both across and down.
    threads : how many to use; OpenMP's limit by default.

    Returns
    -------
    (H - size + 1, W - size + 1), by top left corner, in the type that `block_dct` gives. NaN for a
    block that has no candidate, or holds a NaN, infinite or masked pixel.
    """
    size = checks.integer("size", size, 1, _LARGEST_BLOCK)
    inner, outer = checked_radii(radii)
    threads = checks.thread_count(threads)
    working = block_plane(plane, size)
    return in_stored_units(core.nearest_pmse(working, size, inner, outer, threads), working, 2)


def checked_radii(radii: tuple[int, int]) -> tuple[int, int]:
    try:
        inner, outer = radii
    except (TypeError, ValueError):
        raise InputError(f"radii must be a pair, inner and outer, not {radii!r}") from None
    inner = checks.integer("the inner radius", inner, 1, _LARGEST_RADIUS)
    return inner, checks.integer("the outer radius", outer, inner, _LARGEST_RADIUS)
