"""Areas that are not constant, yet hold none of the noise that the rest of an image has: lettering,
drawn gradients, blurred patches, and padding that is repeated, faded or resampled.

Every method takes the quietest blocks for noise, so even a small such area would decide its result.
"""

import numpy as np
from numpy.lib.stride_tricks import as_strided

from noisecurve import _core
from noisecurve._plane import Plane
from noisecurve._types import Array, Mask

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
_DEEPEST_EDGE = 64
# Every constant square covers a corner of a cell. The gap is in cells.
_CELL, _WIDEST_GAP = 4, 8
_MOST_LETTERING = 0.25


def noiseless_areas(
    plane: Plane, step: float, clip_levels: tuple[float, float], threads: int
) -> Mask | None:
    """True in smooth areas among white noise, or None. Arguments are in working units."""
    if min(plane.shape) < 8 * _SIZE:
        return None
    valid = None if plane.valid is None else _spread_blocks(plane.valid)
    sample = Plane(_spread_blocks(plane.values), valid, plane.offset, plane.scale)
    bands = _core.block_bands(sample, _SIZE, 1).reshape(4, -1)
    mean, low, mid, high = bands[:, np.isfinite(bands[3])]
    ordered = np.sort(high)
    if not ordered.size or ordered[0] > _NOISELESS * ordered[-1 - ordered.size // 10]:
        return None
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
    return _covered(_core.block_bands(plane, _SIZE // 2, threads)[3] < _NOISELESS * floor, plane)


def _spread_blocks(array: Array) -> Array:
    """Blocks from all over `array`, packed side by side."""
    rows, cols = (max((side - _SIZE) // (_BLOCKS_ACROSS - 1), 2 * _SIZE) for side in array.shape)
    down, across = (len(array) - _SIZE) // rows + 1, (array.shape[1] - _SIZE) // cols + 1
    row_step, col_step = array.strides
    strides = rows * row_step, row_step, cols * col_step, col_step
    return as_strided(array, (down, _SIZE, across, _SIZE), strides).reshape(_SIZE * down, -1)


def _covered(blocks: Mask, plane: Plane) -> Mask:
    """The pixels of half-overlapping `blocks`, and half a block around them."""
    cells = _grown(np.pad(blocks, (0, 2)) | np.pad(blocks, 1), 1)
    return cells.repeat(_SIZE // 2, 0).repeat(_SIZE // 2, 1)[: plane.shape[0], : plane.shape[1]]


def drop_repeated_edges(values: Array, valid: Array) -> bool:
    """Leaves out the lines at each border that copy the next, and says whether there were any."""
    found = False
    for lines, kept in (values, valid), (values.T, valid.T):
        for outer, flags in (lines, kept), (lines[::-1], kept[::-1]):
            # Deeper padding makes constant runs.
            for depth in range(min(_DEEPEST_EDGE, len(outer) // 4)):
                if (
                    outer[depth, 0] != outer[depth + 1, 0]
                    or (outer[depth] != outer[depth + 1]).any()
                ):
                    break
                flags[depth], found = False, True
    return found


def drop_lettering(plane: Plane, valid: Mask) -> None:
    """Leaves out narrow gaps in constant areas, such as the letters on a banner."""
    here, right = np.s_[::_CELL, :-1:_CELL], np.s_[::_CELL, 1::_CELL]
    constant = ~valid[here] & (plane.values[here] == plane.values[right])
    if plane.valid is not None:
        constant &= plane.valid[here]
    gaps = ~_grown(~_grown(constant, _WIDEST_GAP // 2), _WIDEST_GAP // 2) & valid[here]
    # Where the gaps are much of what is left, they are the picture: cells on a blank ground.
    if 0 < np.count_nonzero(gaps) < _MOST_LETTERING * np.count_nonzero(valid[here]):
        pixels = _grown(gaps, 1).repeat(_CELL, 0).repeat(_CELL, 1)[: len(valid), : valid.shape[1]]
        valid[:, : pixels.shape[1]] &= ~pixels


def _grown(cells: Mask, reach: int) -> Mask:
    grown = cells.copy()
    for lines in grown, grown.T:
        for _ in range(reach):
            lines[1:] |= lines[:-1]
            lines[:-1] |= lines[1:]
    return grown
