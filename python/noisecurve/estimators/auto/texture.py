"""Which bins of correlated noise hold texture. A camera's noise may rise and fall several times
over with intensity, so there is no line or envelope to hold them to."""

from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Floats, Mask
from noisecurve.estimators.auto.blocks import ORDER

LEVEL_BAND = (ORDER >= 3) & (ORDER <= 6)
_HIGH_BAND = ORDER >= 8
# Logarithms of the high band over the level, against its usual value: a bin is corrected beyond the
# survey, and is texture outside the others. Very smooth noise lies under texture's high band.
_TILT_SLACK, _TILT_BELOW, _TILT_ABOVE = 0.1, -1.0, 0.35
# Blocks of noise scatter at most this many times as much as normal noise would.
_NOISE_SCATTER = 1.5
# By their scatter, how many times higher than the bins of plain noise others may lie.
_SCATTERS, _ALLOWANCES = (_NOISE_SCATTER, 2.5), (10.0, 3.0)


@dataclass(frozen=True)
class BinSpectra:
    """`scatter` is that of a bin's blocks over normal noise's; `even` bins are noise all over."""

    intensity: Floats
    spectra: Floats  # (bin, 64)
    scatter: Floats
    even: Mask
    unclipped: Mask

    @property
    def plain(self) -> Mask:
        return self.scatter < _NOISE_SCATTER


def without_texture(bins: BinSpectra, darkest: float, step: float) -> tuple[Floats, Mask]:
    """The spectra with a little texture taken off, and the bins that hold too much for that.

    From bin to bin, noise keeps the shape of its spectrum far better than its level.
    """
    level = bins.spectra[:, LEVEL_BAND].mean(axis=1)
    towering = _towering(bins, np.maximum(level, step**2 / 2), darkest)
    tilt = np.log(np.maximum(bins.spectra[:, _HIGH_BAND].mean(axis=1) / level, 1e-12))
    calm = np.argsort(level)[: (np.count_nonzero(~towering) + 1) // 2]
    departure = tilt - np.median(tilt[calm])
    raised = level > 1.3 * np.median(level[calm])
    misshapen = (departure < _TILT_BELOW) | (departure > _TILT_ABOVE)
    texture = towering | (raised & misshapen & ~bins.even)
    kept = np.exp(np.clip(departure + _TILT_SLACK, _TILT_BELOW, 0))
    kept[bins.even | texture] = 1
    return bins.spectra * np.where(_HIGH_BAND, 1, kept[:, None]), texture


def _towering(bins: BinSpectra, level: Floats, darkest: float) -> Mask:
    """Bins far above those that look like plain noise."""
    sound = bins.unclipped if bins.unclipped.any() else np.ones(level.size, bool)
    # Photon noise in linear light grows with intensity, and nothing grows faster.
    light = bins.intensity - darkest + np.ptp(bins.intensity) / 50 + np.sqrt(level.min())
    reach = (level * np.maximum(light[:, None] / light, 1))[:, sound].min(axis=1)
    plain = sound & bins.plain & (level < _ALLOWANCES[0] * reach)
    allowance = np.interp(bins.scatter, _SCATTERS, _ALLOWANCES)
    if plain.any():
        return level > allowance * np.interp(bins.intensity, bins.intensity[plain], level[plain])
    return level > 2 * allowance * level[sound].min()
