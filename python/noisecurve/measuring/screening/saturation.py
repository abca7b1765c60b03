"""Where a sensor saturates whose pixels do so at slightly different values.

The top of such an image is a plateau: not constant, but much smoother than the noise that light of
that level would have. Less light never has more noise, so flat areas below it show that noise.
"""

import math

import numpy as np

from noisecurve._common.dct import frequency_order
from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.measuring.screening.levels import beside
from noisecurve.measuring.units import stored_intensity

# Photon noise is the level over the root of the electrons. No pixel holds as many as this.
_MOST_ELECTRONS = 400_000
_LEAST_PLATEAU = 32  # samples
_PLATEAU_DEPTH = 6.0  # in its own deviations
_PILE = 2  # its values are this many times as dense as those just below
# Below a plateau the noise is at least this many times its own; with texture, the second.
_NOISE_CONTRAST, _TEXTURE_CONTRAST = 1.5, 3.0
# A tone curve lowers the noise too, but not within this many of its deviations.
_ABRUPT = 10
_MEDIAN_TO_SIGMA = 1.048  # for the absolute difference of two normal values
_BLOCK, _MOST_BLOCKS, _FEWEST_BLOCKS = 8, 512, 16
# The frequencies that choose a block, beyond those of a slope, and those that measure it.
_LOW, _HIGH = np.abs(frequency_order(_BLOCK) - 4) <= 2, frequency_order(_BLOCK) >= _BLOCK


def plateau_start(
    plane: Plane, ordered: Array, stride: int, white_level: float, high: float
) -> float:
    """The least value that belongs to the plateau; infinite if there is none. `high` is the
    level of hard clipping, in working units."""
    top = float(ordered[-min(ordered.size, max(_LEAST_PLATEAU, ordered.size // 200))])
    stored = stored_intensity(top, plane)
    # Differences beside a pixel: its own value, which decides its group, takes no part in them.
    level, first, second = (beside(plane, stride, at) for at in range(3))
    difference = np.abs(first - second)

    def sigma(group: Array) -> float:
        known = difference[group & np.isfinite(difference)]
        enough = 2 * known.size >= _LEAST_PLATEAU
        return _MEDIAN_TO_SIGMA * float(np.median(known)) if enough else math.nan

    # The few highest values give a first figure, and the upper half of the plateau a better one.
    own = sigma(level >= top - _PLATEAU_DEPTH / 2 * sigma(level >= top))
    start = top - _PLATEAU_DEPTH * own
    under, within, above = np.searchsorted(ordered, [2 * start - top, start, top])
    if not above - within > _PILE * (within - under):
        return math.inf
    is_sensor = white_level < math.inf
    depth = max(stored * plane.scale if is_sensor else 0, top - ordered.item(0)) / 4
    below = (level < start) & (level > start - depth)
    roughness = sigma(below)
    if not 0 < _NOISE_CONTRAST * own < roughness:
        return math.inf
    # Without a flat area, the size of a pixel's well still bounds the noise.
    too_smooth = own < stored * plane.scale / math.sqrt(_MOST_ELECTRONS)
    if too_smooth and stored > white_level / 2 and roughness > _TEXTURE_CONTRAST * own:
        return start
    if top >= high:  # Hard clipping smooths the top by itself, and is known.
        return math.inf
    if not is_sensor:
        below &= level > start - _ABRUPT * roughness
    noise = _white_sigma(plane, stride * np.argwhere(below), start)
    return start if noise > _NOISE_CONTRAST * own else math.inf


def _white_sigma(plane: Plane, corners: Array, ceiling: float) -> float:
    """The noise in the flattest quarter of these blocks whose mean is under `ceiling`. Zero if they
    are few, or hold more at low frequencies than at high ones, as texture does."""
    corners = corners[(corners + _BLOCK <= plane.shape).all(axis=1)]
    if len(corners) < _FEWEST_BLOCKS:
        return 0.0
    blocks = core.block_dct_at(plane, _BLOCK, corners[:: len(corners) // _MOST_BLOCKS + 1], 1)
    energy = np.square(blocks[blocks[:, 0, 0] < _BLOCK * ceiling], dtype=np.float64)
    if len(energy) < _FEWEST_BLOCKS:
        return 0.0
    low, high = energy[:, _LOW].mean(axis=1), energy[:, _HIGH].mean(axis=1)
    flattest = np.argsort(low)[: low.size // 4]
    variance = float(high[flattest].mean())
    return math.sqrt(variance) if low[flattest].mean() < variance else 0.0
