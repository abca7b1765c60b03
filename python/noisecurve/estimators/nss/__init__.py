"""One noise variance that explains the statistics of all 63 band-pass responses.

After Gupta, Bampis, Jin and Bovik, "Natural scene statistics for noise estimation". A band's
response y is the image filtered by one function of the 8 x 8 DCT, and its variance field z^2, whose
root normalises it, is the local mean of y^2.
"""

import math
from collections.abc import Sequence

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve.errors import InputError, InsufficientDataError
from noisecurve.estimators.informative.whiteness import has_white_noise
from noisecurve.estimators.informative.windows import cut_windows
from noisecurve.estimators.nss import fits
from noisecurve.measuring.binning import blended_edges
from noisecurve.measuring.clipping import near_clipping
from noisecurve.measuring.measurement import Measurement
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.texture import Bins, covers_little
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import CLIPPED, TEXTURE, USABLE, Curve
from noisecurve.warning_codes import channel_warnings

_MOST_BINS = 32
_PIXELS_PER_ROOT_BIN, _FEW_BINS, _PIXELS_PER_BIN = 64, 4, 4096
# Sites lie at every second row and column; fewer than these cannot give a variance of variances.
_LEAST_SITES = 64
# The relative standard error of the highest bands' mean, times the root of the number of sites.
_SAMPLING_ERROR = 1.6
# The share of the scene's energy in those bands by which the fit may miss the noise.
_SCENE_ERROR = 0.4
# That energy, over the noise's, past which the result is unsure.
_UNSURE = 1.0
# A scene whose power falls as the square of frequency has a third as much in the highest bands as
# in the middle ones, which is this share of the difference.
_LEAST_SCENE = 0.5
# In sigma, between one number for the image and the field form's bins.
_DISAGREEMENT = 0.15


def measure(
    planes: Sequence[ScreenedPlane],
    threads: int,
    *,
    form: str = "field",
    bins: int | None = None,
) -> Measurement:
    checks.choice("form", form, ("field", "authors"))
    if bins is not None:
        bins = checks.integer("bins", bins, 1, _MOST_BINS)
        if form == "authors" and bins > 1:
            raise InputError("the authors' form rests on the image's borders, so it has one bin")
    noise, textured, contradicted, details = [], [], [], {}
    for plane in planes:
        curve, is_textured = _field_curve(plane, None if bins == 1 else bins, threads)
        if is_textured:
            textured.append(plane.name)
        if form == "authors" or bins == 1:
            by_intensity = curve
            if form == "authors":
                curve, normalised = _authors_curve(plane, threads)
                details[plane.name] = {"normalised_variance": normalised.tolist()}
            else:
                curve = _field_curve(plane, 1, threads)[0]
            if _disagree(curve, by_intensity):
                contradicted.append(plane.name)
        noise.append(ChannelNoise(plane.name, curve, (_spectrum(curve),)))
    correlated = [p.name for p in planes if not has_white_noise(cut_windows(p, threads), threads)]
    warnings = [
        *channel_warnings("correlated-noise", correlated),
        *channel_warnings("texture-everywhere", textured),
        *channel_warnings("forms-disagree", contradicted),
    ]
    return Measurement(noise, warnings=warnings, details=details)


def _field_curve(plane: ScreenedPlane, bins: int | None, threads: int) -> tuple[Curve, bool]:
    """Also says whether texture may have spoilt it."""
    count, intensity, moments = core.band_moments(plane, _edges(plane, bins), False, threads)
    # A value out of all proportion overflows the sums of its bin.
    filled = (count >= _LEAST_SITES) & ((moments[1] > 0) & (moments[1] < np.inf)).all(axis=1)
    if not filled.any():
        raise InsufficientDataError(
            f"channel {plane.name} is too small for this method, or has too few whole squares of "
            "14 x 14 pixels that hold noise and no wild values"
        )
    count, intensity = count[filled], intensity[filled] / count[filled]
    mean, square = moments[:2, filled, 1:] / count[:, None]
    variance = np.array([*map(fits.field_form, mean, square - mean**2)])
    scene = np.maximum(fits.highest_bands(mean) / variance - 1, 0)
    # A fit that takes the scene for noise sees no scene, so its error needs a witness of its own.
    scene_error = _SCENE_ERROR * np.maximum(scene, _LEAST_SCENE * fits.middle_excess(mean))
    found = Bins(
        intensity, variance, count, _SAMPLING_ERROR / np.sqrt(count), scene_error, scene_error
    )

    clipped = near_clipping(plane, intensity, variance)
    clipped &= not clipped.all()
    textured = found.above(found.envelope(plane))
    textured &= not (textured | clipped).all()
    reason = np.select([clipped, textured], [CLIPPED, TEXTURE], USABLE)
    usable = reason == USABLE
    stderr = variance * np.hypot(found.error, scene_error)
    shared = float(np.median(scene_error[usable])) / 2
    curve = Curve(intensity, variance, stderr, count, reason.tolist(), shared_error=shared)
    return curve, bool(np.median(scene[usable]) > _UNSURE) or covers_little(
        count * ~clipped, usable
    )


def _authors_curve(plane: ScreenedPlane, threads: int) -> tuple[Curve, Floats]:
    """Also returns the variance of each band's normalised response."""
    count, intensity, moments = core.band_moments(plane, np.empty(0), True, threads)
    field, _, response, normalised = moments[:, 0, 1:] / count
    variance = np.array([fits.authors_form(response, field)])
    scene_error = _SCENE_ERROR * abs(fits.highest_bands(response) / variance - 1)
    stderr = variance * np.hypot(2 * _SAMPLING_ERROR / np.sqrt(count), scene_error)
    return Curve(intensity / count, variance, stderr, count), normalised


def _disagree(single: Curve, curve: Curve) -> bool:
    """Whether the one bin of `single` misses the level or the trend of `curve`."""
    usable = curve.usable
    miss = np.log(curve.variance[usable] / single.variance[0])
    beyond_error = np.abs(miss) - (curve.stderr / curve.variance)[usable]
    return bool((beyond_error > 2 * math.log1p(_DISAGREEMENT)).any())


def _edges(plane: ScreenedPlane, bins: int | None) -> Floats:
    pixels = plane.values.size if plane.valid is None else int(np.count_nonzero(plane.valid))
    if bins is None:
        few = min(pixels // _PIXELS_PER_BIN, _FEW_BINS)
        bins = min(max(math.isqrt(pixels) // _PIXELS_PER_ROOT_BIN, few, 1), _MOST_BINS)
    return np.unique(blended_edges(plane.quantiles, bins))


def _spectrum(curve: Curve) -> Spectrum:
    """The fit gives all 63 bands one variance, and does not see the 64th."""
    relative = np.ones((1, 8, 8))
    relative[0, 0, 0] = np.nan
    return Spectrum(np.array([np.mean(curve.range)]), relative)
