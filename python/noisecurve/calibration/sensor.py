"""A sensor's figures, with 95% intervals, from its noise at several exposures."""

import math
import os
import re
from collections.abc import Sequence
from typing import Any

import numpy as np

from noisecurve._common.statistics import NORMAL_95
from noisecurve.calibration.levels import Level
from noisecurve.calibration.pixels import Unevenness
from noisecurve.errors import InsufficientDataError
from noisecurve.model.curve import Curve
from noisecurve.model.fitting import Fit, fit_curve

_DARK_NAME = re.compile(r"dark|bias", re.I)
# An exposure may be dark if it has under this share of the brightest one's variance.
_DARK_VARIANCE = 0.03
# It is lit instead if photons counted from zero would make about all of that variance.
_PHOTON_SHARE = 0.6, 1.05
# It is at a known black level if its light makes under this share of its variance.
_STRAY_LIGHT = 0.02


def darkest(levels: Sequence[Level]) -> Level:
    return min(levels, key=lambda level: level.mean("intensity"))


def is_named_dark(levels: Sequence[Level]) -> bool:
    """Whether the darkest exposure's file or folder is called dark, and the brightest's is not."""
    brightest = max(levels, key=lambda level: level.mean("intensity"))
    return has_dark_name(darkest(levels).path) and not has_dark_name(brightest.path)


def has_dark_name(path: str) -> bool:
    return any(map(_DARK_NAME.search, path.split(os.sep)[-2:]))


def looks_dark(levels: Sequence[Level], curve: Curve) -> bool:
    lowest = darkest(levels)
    variance = lowest.mean("variance")
    if variance > _DARK_VARIANCE * curve.variance[curve.usable].max():
        return False
    line = _fit(curve, 1, None)
    share = line.gain * lowest.mean("intensity") / variance if line else 0.0
    return not _PHOTON_SHARE[0] < share < _PHOTON_SHARE[1]


def figures(
    levels: Sequence[Level], curve: Curve, black: float | None, temporal: bool, saturated: bool
) -> dict[str, Any]:
    """What the exposures allow of gain, read noise, dark variance, fixed patterns and saturation.

    `saturated` says that there were frames too bright to have any noise.
    """
    fit = _fit(curve, 1, black)
    found: dict[str, Any] = {}
    if fit is None:
        return found
    if temporal:
        found |= _patterns(levels, black, fit)
    else:
        # A single frame holds the pixels' uneven response too, as a quadratic term.
        curved = _fit(curve, 2, black) if len(levels) > 3 else None
        if curved is not None and curved.coefficients[2] > 3 * curved.stderr[2]:
            fit = curved
            found |= _root("prnu", fit.coefficients[2], _spread(fit, curve) * fit.stderr[2])
    margins = (_spread(fit, curve) * fit.stderr).tolist()
    gain = {"gain": fit.gain, "gain_interval": [fit.gain - margins[1], fit.gain + margins[1]]}

    dark = darkest(levels)
    mean, variance = dark.mean("intensity"), dark.mean("variance")
    if (
        black is not None
        and dark.is_usable
        and abs(fit.gain * (mean - black)) < _STRAY_LIGHT * variance
    ):
        bins = dark.bins.curve
        error = float(np.linalg.norm(bins.stderr * bins.count) / bins.count.sum())
        floor = _root("read_noise", variance, NORMAL_95 * error)
        floor |= {"dark_mean": mean, "dark_variance": variance}
        floor |= _with_shading(levels, dark)
    else:
        floor = _root("read_noise", fit.coefficients[0], margins[0], may_vanish=False)
    if saturated or not curve.usable[-1]:
        # EMVA 1288's saturation: the exposure with the most noise.
        found["saturation"] = max(levels, key=lambda level: level.mean("variance")).mean(
            "intensity"
        )
    return gain | floor | found


def dark_figures(unevenness: Unevenness) -> dict[str, Any]:
    if math.isnan(unevenness.variance):
        return {}
    return _root("dsnu", unevenness.variance, NORMAL_95 * unevenness.stderr)


def _with_shading(levels: Sequence[Level], dark: Level) -> dict[str, Any]:
    """DSNU, and PRNU with shading and vignetting: both from the whole variance of mean frames."""
    lit = [level.unevenness for level in levels if level.unevenness and level is not dark]
    if (floor := dark.unevenness) is None or not (found := dark_figures(floor)):
        return {}
    if squares := sum((each.level - floor.level) ** 2 for each in lit):
        added = sum(each.variance - floor.variance for each in lit)
        found["prnu_with_shading"] = math.sqrt(max(added, 0) / squares)
    return found


def _patterns(levels: Sequence[Level], black: float | None, line: Fit) -> dict[str, Any]:
    """Fits the fixed pattern's variance as dsnu**2 + (prnu * signal)**2."""
    rows = [level.pattern for level in levels if level.pattern is not None]
    if len(rows) < max(2, sum(level.is_usable for level in levels) / 2) or line.gain <= 0:
        return {}
    intensity, variance, stderr, samples = (
        np.concatenate([getattr(row, name) for row in rows])
        for name in ("intensity", "variance", "stderr", "count")
    )
    if black is None:
        # A pedestal shows as a negative constant: the signal starts about where the noise does.
        black = max(-line.coefficients[0] / line.gain, 0.0)
    signal = np.abs(intensity - black).max()
    design = np.column_stack([np.ones(len(rows)), ((intensity - black) / signal) ** 2])
    inverse = np.linalg.pinv(design / stderr[:, None])
    solution = inverse @ (variance / stderr)
    misses = (variance - design @ solution) / stderr
    scatter = max(misses @ misses / max(len(rows) - 2, 1), 1)
    # Every exposure sees the same pixels, so their own sampling error does not average away.
    squared_error = scatter * inverse[1] @ inverse[1] + 2 * solution[1] ** 2 / samples.max()
    return _root("prnu", solution[1] / signal**2, NORMAL_95 * math.sqrt(squared_error) / signal**2)


def _fit(curve: Curve, degree: int, black: float | None) -> Fit | None:
    try:
        return fit_curve(curve, degree, black)
    except InsufficientDataError:
        return None


def _spread(fit: Fit, curve: Curve) -> float:
    """Student's factor for 95%, as the errors are widened by the scatter of a few bins."""
    from scipy.special import stdtrit

    freedom = np.count_nonzero(curve.usable) - fit.coefficients.size
    return float(stdtrit(max(freedom, 3), 0.975))


def _root(name: str, square: float, margin: float, may_vanish: bool = True) -> dict[str, Any]:
    if square <= 0 and not may_vanish:
        return {}
    low, middle, high = (math.sqrt(max(square + step, 0)) for step in (-margin, 0, margin))
    return {name: middle, f"{name}_interval": [low, high]}
