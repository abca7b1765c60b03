"""Whether one part of a frame is noisier than another, beyond what chance and texture explain."""

from statistics import NormalDist

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve.place.readings import ABOVE, BELOW, Readings, Surface

FALSE_ALARM_RATE = 0.01
# The error of a log variance that a whole part may share, however even the frame looks; and the
# error for each unit of scatter that neighbouring cells share. Both are larger for correlated
# noise, whose spectrum does not tell it from texture.
_WHITE, _CORRELATED = (0.05, 0.7), (0.22, 2.4)
# The weight of the quieter part's scatter beside the louder's. Texture there only hides a step.
_QUIETER_SHARE = 0.003
# The least ratio of the low band to the fine ones that a natural texture has.
_FLATTEST_TEXTURE = 2.2
# Choosing blocks and cells by their low band tilts white noise down by up to this much.
_CHANCE_TILT = 0.15
# Among small parts a search finds textures that are whiter still. Below this share of the frame,
# or these cells, each factor of e lets that much more of a part's variance be texture.
_LARGEST_OBJECT, _OBJECT_CELLS, _OBJECT_SHARE = 0.08, 32, 0.4


def deviations(readings: Readings, fit: Surface, basis: Array, parts: Array) -> Floats:
    """Entry (i, j) is the log variance of part i less that of part j, over its standard error.

    `parts` is (parts, cells), true at the cells of each. The error has the fit's own; what
    neighbouring cells share, which does not average away; and texture in the louder part. The last
    two grow where place goes with intensity, so that the curve could explain the difference too.
    """
    weights = parts * fit.weight
    totals = weights.sum(axis=1) + np.float32(1e-6)
    weights /= totals[:, None]
    means = weights @ basis
    levels, covariance = means @ fit.coefficients, means @ fit.covariance @ means.T
    own = covariance.diagonal()
    sampling = np.maximum(own + own[:, None] - 2 * covariance, 0)
    confounding = np.maximum(sampling / (1 / totals + 1 / totals[:, None]), 1)

    response = float(fit.weight @ fit.response.mean(axis=0) / fit.weight.sum())
    texture, scatter = _texture(readings, fit, parts)
    floor, scatter_share = _WHITE if readings.is_white else _CORRELATED
    shared = floor**2 + scatter_share**2 * (scatter[:, None] + _QUIETER_SHARE * scatter)
    variance = sampling * response**2 + shared * confounding
    return (response * (levels[:, None] - levels) - texture[:, None]) / np.sqrt(variance)


def _texture(readings: Readings, fit: Surface, parts: Array) -> tuple[Array, Array]:
    """For each part: the most that texture can have added to its log variance, by its spectrum;
    and the covariance of neighbouring cells' residuals, which noise alone does not have."""
    trust = readings.table[ABOVE] if readings.is_white else readings.table[BELOW]
    cell_trust = trust.sum(axis=0) + np.float32(1e-9)
    residual = (trust * np.clip(fit.residual, -2, 2)).sum(axis=0) / cell_trust
    pairs = (parts[:, 1:] & parts[:, :-1]) * np.minimum(cell_trust[1:], cell_trust[:-1])
    scatter = pairs @ (residual[1:] * residual[:-1]) / (pairs.sum(axis=1) + np.float32(1e-9))
    # Aliased texture can tilt either way, and differently in each plane.
    trust = readings.table[ABOVE]
    tilts = (trust * readings.tilt) @ parts.T / (trust @ parts.T + np.float32(1e-9))
    excess = np.exp(np.maximum(tilts, -tilts - _CHANCE_TILT).clip(0).mean(axis=0))
    size = max(_LARGEST_OBJECT * parts.shape[1], 0 if readings.cells.is_sample else _OBJECT_CELLS)
    smallness = np.log(size / np.maximum(parts.sum(axis=1), 1))
    share = (excess - 1) / (_FLATTEST_TEXTURE - 1) + _OBJECT_SHARE * np.maximum(smallness, 0)
    share = np.clip(share, 0, 1 - 1e-6)
    return -np.log1p(-share), np.maximum(scatter, 0)


def threshold(share: float, rate: float) -> float:
    """The deviations that a part with this share of the frame must reach. Were the errors normal,
    one of the 1 / `share` such parts of an even frame would do so, either way, at that `rate`."""
    return -NormalDist().inv_cdf(rate * min(share, 0.5) / 2)
