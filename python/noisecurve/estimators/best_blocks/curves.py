"""From what `pmse` or `ponomarenko` read in each bin to a channel's noise: which bins hold
texture, and whether the noise in the others is white."""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Floats, Mask
from noisecurve.errors import InsufficientDataError
from noisecurve.estimators.best_blocks.bins import KeptBlocks
from noisecurve.measuring.clipping import (
    flag_clipped,
)
from noisecurve.measuring.measurement import Measurement
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.texture import Bins
from noisecurve.measuring.whiteness import is_white
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import TEXTURE, Curve, flagged
from noisecurve.model.fitting import fit_curve
from noisecurve.model.smoothing import smooth
from noisecurve.warning_codes import channel_warnings

# The relative error of a variance when the noise is correlated, as benchmarks/pmse.py finds it.
_CORRELATED_ERROR = 0.4
# How far a bin may lie above the envelope, beyond its sampling error.
_MARGIN = 0.1
_MOST_TEXTURE = 2  # textured bins for each usable one
# Relative errors that no amount of data removes: real curves are not exactly smooth.
_ERROR_ABOVE, _ERROR_BELOW = 0.04, 0.03


class WhiteReadings(NamedTuple):
    """A method's second reading of its bins, which holds only for white noise. The fields are as
    in `BinReadings` and `TiltResponse`."""

    variance: Floats
    error: Floats
    leak: float


@dataclass(frozen=True)
class BinReadings:
    """
    Attributes
    ----------
    variance, error : of each bin; the error is relative, and from sampling.
    spectrum : (bins, size, size) variances, NaN where not measured.
    tilt, tilt_error : the log of low frequencies' variance over high ones'; 0 for white noise.
    repeating : bins that are too regular to be white noise.
    if_white : takes the place of `variance` and `error` for white noise and for a sensor's mosaic.
    """

    kept: KeptBlocks
    variance: Floats
    error: Floats
    spectrum: Floats
    tilt: Floats
    tilt_error: Floats
    repeating: Mask | bool = False
    if_white: WhiteReadings | None = None


class TiltResponse(NamedTuple):
    """What a tilt means for one method.

    Attributes
    ----------
    leak : the share by which texture raises its variance, for each unit of tilt.
    correlated : the tilt of the cleanest bins from which the noise counts as correlated.
    reads_correlated : whether it is meant for such noise. If not, a tilt is taken for texture.
    """

    leak: float
    correlated: float
    reads_correlated: bool = False


def channel_noise(
    plane: ScreenedPlane,
    readings: BinReadings,
    response: TiltResponse,
    calibration_error: float = 0.0,
) -> tuple[ChannelNoise, bool]:
    """The channel's noise, and whether it is white."""
    kept, variance = readings.kept, readings.variance
    curve = Curve(kept.intensity, variance, readings.error * variance, kept.count)
    curve, _ = flag_clipped(curve, plane)
    # Compression can leave nothing at all at high frequencies.
    tilt = np.clip(np.nan_to_num(readings.tilt), -10, 10)
    white = is_white(
        tilt[curve.usable],
        np.median(readings.tilt_error[curve.usable]),
        limit=response.correlated,
        whitest=max(int(curve.usable.sum()) // 8, 2),
        deviations=2,
        undo_selection=True,
    )
    # Correlated noise, having few degrees of freedom, is regular too.
    curve = flagged(curve, (white | (tilt < response.correlated)) & readings.repeating, TEXTURE)
    if not curve.usable.any():
        raise InsufficientDataError(
            f"no noise could be measured in channel {plane.name}: a repeating pattern covers it. "
            'If it is a colour mosaic pass cfa=, or else try method="auto"'
        )
    sampling, leak, as_white = readings.error, response.leak, white or plane.from_mosaic
    if as_white and readings.if_white and readings.if_white.variance[curve.usable].all():
        variance, sampling, leak = readings.if_white
        curve = replace(curve, variance=variance, stderr=sampling * variance)
    tilt -= 0.0 if as_white else np.median(tilt[curve.usable])
    excess = leak * np.maximum(tilt - readings.tilt_error, 0)
    # Processed noise need not lie on any envelope, and its lowest bins are those most compressed.
    if as_white or not response.reads_correlated:
        curve = flagged(curve, _textured(curve, sampling, excess, white, plane), TEXTURE)

    usable, error = curve.usable, np.hypot(sampling, excess)
    weight = error[usable] ** -2 / (error[usable] ** -2).sum()
    common_tilt = weight @ tilt[usable] - np.linalg.norm(weight * readings.tilt_error[usable])
    shared = max(leak * float(common_tilt), 0.0 if white else _CORRELATED_ERROR)
    curve = replace(
        curve, stderr=error * variance, shared_error=math.hypot(calibration_error, shared)
    )
    relative = readings.spectrum[usable] / readings.variance[usable, None, None]
    if variance is not readings.variance:
        # The spectrum keeps the level of its own reading, each curve being smoothed first.
        own = replace(curve, variance=readings.variance, stderr=readings.error * readings.variance)
        at = curve.intensity[usable]
        relative *= (smooth(own)(at) / smooth(curve)(at))[:, None, None]
    spectrum = Spectrum(curve.intensity[usable], relative)
    return ChannelNoise(plane.name, curve, (spectrum,)), white


def measurement(channels: list[tuple[ChannelNoise, bool]], if_correlated: str) -> Measurement:
    """Gathers the results of `channel_noise`. `if_correlated` says what that does to the method."""
    correlated = [noise.name for noise, white in channels if not white]
    textured = [
        noise.name
        for noise, _ in channels
        if np.count_nonzero(noise.curve.reason == TEXTURE)
        > _MOST_TEXTURE * noise.curve.usable.sum()
    ]
    finding = f"the noise is correlated, or texture covers the image. This method {if_correlated}"
    warnings = [
        *channel_warnings("correlated-noise", correlated, finding),
        *channel_warnings("texture-everywhere", textured),
    ]
    return Measurement([noise for noise, _ in channels], warnings=warnings)


def _textured(
    curve: Curve, error: Floats, excess: Floats, white: bool, plane: ScreenedPlane
) -> Mask:
    """The bins that lie above the others' lower envelope. Some usable bin is always left."""
    usable, from_mosaic = curve.usable, plane.from_mosaic
    biases = _ERROR_ABOVE + 2 * excess, np.full(len(curve), _ERROR_BELOW)
    bins = Bins(curve.intensity, curve.variance, curve.count, error, *biases)
    envelope = bins.envelope(plane, usable, curve_error=0)
    over = curve.variance / envelope(curve.intensity) - 1
    textured = bins.above(envelope, _MARGIN if white else 2 * _MARGIN)
    if white or from_mosaic:
        textured |= (excess > 2 * _MARGIN) & (over > error)
    if not (usable & ~textured).any():
        return over > over[usable].min()
    if from_mosaic and np.unique(curve.intensity[usable & ~textured]).size > 2:
        # A bin under the others' line bounds the noise better than they do, textured or not.
        line = fit_curve(flagged(curve, textured, TEXTURE), 1, None)
        textured &= curve.variance > line(curve.intensity)
    return textured
