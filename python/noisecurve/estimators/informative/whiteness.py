"""The tilt of the noise's spectrum, in the windows whose neighbours are quietest."""

import math

import numpy as np

from noisecurve._native import core
from noisecurve.estimators.informative import fbm
from noisecurve.estimators.informative.windows import Windows, gradients_of, highest_of
from noisecurve.measuring.binning import (
    equal_groups,
)
from noisecurve.measuring.whiteness import is_white, tilt_error

# The limits below are for the usual size of window, so the test always uses that.
_DOWN, _ACROSS = fbm.frequencies(fbm.WINDOW).T
_HIGHEST = highest_of(fbm.WINDOW)
# Each is compared with the highest frequencies: the middle ones, and stripes along rows or columns.
_MIDDLE = ~_HIGHEST & ~gradients_of(fbm.WINDOW) & (_DOWN + _ACROSS > 3)
_BANDS = np.array([_MIDDLE, _MIDDLE & (_ACROSS == 0), _MIDDLE & (_DOWN == 0)])
_SIZES = _BANDS.sum(axis=1)
# The log of a mean of n squares falls short by about 1 / n, and has a variance of about 2 / n.
_CENTRE = 1 / _HIGHEST.sum() - 1 / _SIZES
_SPREAD = tilt_error(_SIZES, _HIGHEST.sum())
# The most that a band of white noise may have over the highest: in an even scene, and in a busy one
# whose quietest places may still hold texture.
_EVEN_LIMITS, _BUSY_LIMITS = np.log([[1.12, 1.4, 1.4], [1.6, 2.0, 2.0]])
_DEVIATIONS = 3.5
_MOST_GROUPS, _GROUP_SIZE = 8, 256
_QUIET_SHARE, _FEWEST, _MOST = 0.05, 24, 256
# Surroundings with this much energy over the quietest are as quiet, but for chance.
_ALIKE = 1.3


def has_white_noise(windows: Windows, threads: int) -> bool:
    """Texture colours the spectrum too, but seldom at all intensities: the whiter half decide."""
    energy = windows.low.astype(np.float32)
    around = core.surround_mean(windows.on_grid(energy, np.nan), 1, threads).ravel()[windows.place]
    score = np.where(np.isnan(around), energy, around)
    noisy = np.flatnonzero(windows.high > 0)
    groups = min(max(noisy.size // _GROUP_SIZE, 1), _MOST_GROUPS)
    excesses, counts = [], []
    for group in equal_groups(windows.intensity[noisy], groups):
        members = noisy[group]
        ranked = members[np.argsort(score[members])]
        quiet = ranked[: max(int(_QUIET_SHARE * ranked.size), _FEWEST)]
        even = score[ranked[ranked.size // 2]] < _ALIKE * score[quiet].mean()
        chosen = (ranked[: max(ranked.size // 2, _FEWEST)] if even else quiet)[:_MOST]
        squares = windows.samples[windows.place[chosen]].astype(np.float64) ** 2
        ratio = squares @ _BANDS.T / _SIZES / windows.high[chosen, None]
        tilt = np.median(np.log(np.maximum(ratio, 1e-9)), axis=0) - _CENTRE
        excesses.append(np.abs(tilt) - (_EVEN_LIMITS if even else _BUSY_LIMITS))
        counts.append(chosen.size)
    errors = _SPREAD / math.sqrt(np.mean(counts))
    return all(
        is_white(band, error, whitest=(groups + 1) // 2, deviations=_DEVIATIONS)
        for band, error in zip(np.transpose(excesses), errors, strict=True)
    )
