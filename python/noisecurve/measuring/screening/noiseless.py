"""Areas that are not constant, yet hold none of the noise that the rest of an image has: drawn
gradients, blurred patches, and padding that is faded or resampled.

Every method takes the quietest blocks for noise, so even a small such area would decide its result.
"""

import math
from bisect import bisect_left

import numpy as np

from noisecurve._common.types import Mask
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.measuring.screening.cells import CELL, grown, widened

_SIZE = 8
_BLOCKS_ACROSS = 20
# The low band over the high: about 9 in 10 blocks of white noise lie within this factor of one.
_WHITE_RATIO = 2.2
# White blocks must be this share of the rest, and of all, to be noise rather than fine texture.
_WHITE_OF_REST, _WHITE_OF_ALL = 0.35, 0.2
# Of the quietest noise's variance. A block of that noise falls so low less than once in a million.
_NOISELESS = 1 / 16
# What arithmetic leaves of a constant, relative to the variance elsewhere.
_RESIDUE = 1e-8
_ROUNDING = 0.25  # in squared steps
_CLIP_MARGIN = 3.0


def noiseless_areas(
    plane: Plane, step: float, clip_levels: tuple[float, float], threads: int
) -> Mask | None:
    """True in smooth areas among white noise, or None. Arguments are in working units."""
    if min(plane.shape) < 8 * _SIZE:
        return None
    steps = (max((side - _SIZE) // (_BLOCKS_ACROSS - 1), 2 * _SIZE) for side in plane.shape)
    bands = core.sparse_bands(plane, *steps)
    ordered = np.sort(bands[3])
    ordered = ordered[: bisect_left(ordered, math.inf)]
    if not ordered.size or ordered[0] > _NOISELESS * ordered[-1 - ordered.size // 10]:
        return None
    mean, low, mid, high = bands[:4, np.isfinite(bands[3])]
    least = max(_ROUNDING * step**2, _RESIDUE * float(ordered[-1 - ordered.size // 10]))
    is_white = (high > least) & (low < _WHITE_RATIO * high) & (high < _WHITE_RATIO * low)
    white = np.sort(high[is_white])
    if white.size < max(_WHITE_OF_ALL * high.size, 1):
        return None
    floor = float(white[white.size // 50])
    # Clipping takes noise away too, and has its own treatment.
    margin = _CLIP_MARGIN * floor**0.5
    quiet = high < _NOISELESS * floor
    unclipped = (mean > clip_levels[0] + margin) & (mean < clip_levels[1] - margin)
    if not (quiet & unclipped).any() or white.size < _WHITE_OF_REST * np.count_nonzero(~quiet):
        return None
    # Judged on the middle band: these blocks were picked for a small high band.
    faint = quiet & (mid > least) & (low < 2 * _WHITE_RATIO * mid)
    if 2 * np.count_nonzero(faint) >= np.count_nonzero(quiet):
        return None  # Faint noise, as in the shadows of a photon count.
    return _covered(core.block_bands(plane, CELL, threads)[3] < _NOISELESS * floor, plane)


def _covered(blocks: Mask, plane: Plane) -> Mask:
    """The pixels of `blocks`, which lie a cell apart, and a cell around them."""
    cells = grown(np.pad(blocks, (0, 2)) | np.pad(blocks, 1), 1)
    return widened(cells).repeat(CELL, 0)[: plane.shape[0], : plane.shape[1]]
