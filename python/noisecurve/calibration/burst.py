"""Colom et al.'s temporal ground truth: the variance of each DCT frequency along a still burst."""

import numpy as np

from noisecurve.calibration.stack import ChannelStack, Stack
from noisecurve.errors import InsufficientDataError, NoiseWarning
from noisecurve.measuring.clipping import flag_clipped
from noisecurve.measuring.measurement import Measurement
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.texture import Bins
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import OUTLIER, Curve, flagged
from noisecurve.warning_codes import make_warning, meaning

# After a movement, bins this far above the envelope of the others are taken to hold it.
_MOVEMENT_MARGIN = 0.1


def measurement(stack: Stack) -> Measurement:
    if stack.count < 2:
        raise InsufficientDataError(
            'a burst needs at least two different frames: for one flat field pass kind="flat"'
        )
    warnings = movement_warnings(stack.moved, stack.count)
    if stack.relit:
        finding = f"in {stack.relit} of {stack.count} frames, {meaning('light-changed')}"
        warnings.append(make_warning("light-changed", finding))
    noise = [_channel_noise(channel, bool(stack.moved)) for channel in stack.channels]
    return Measurement(noise, stack.correlations(), warnings, {"frames": stack.count})


def movement_warnings(moved: int, frames: int) -> list[NoiseWarning]:
    finding = f"in {moved} of {frames} frames, {meaning('scene-moved')}"
    return [make_warning("scene-moved", finding)] if moved else []


def _channel_noise(channel: ChannelStack, moved: bool) -> ChannelNoise:
    scales = channel.bins()
    if not scales:
        raise InsufficientDataError(
            f"channel {channel.plane.name} has no block of {channel.size} x {channel.size} pixels "
            "that is usable in every frame"
        )
    curve, _ = flag_clipped(scales[0].curve, channel.plane)
    if moved:
        curve = _without_movement(curve, channel.plane)
    at, variance = curve.intensity[curve.usable], curve.variance[curve.usable]
    spectra = [scales[0].spectrum(curve.usable, variance)]
    for coarse in scales[1:]:
        intensity = coarse.curve.intensity
        nearest = np.abs(intensity[:, None] - curve.intensity).argmin(axis=1)
        keep = curve.usable[nearest]
        if not keep.any():
            break
        spectra.append(coarse.spectrum(keep, np.interp(intensity[keep], at, variance)))
    return ChannelNoise(channel.plane.name, curve, tuple(spectra))


def _without_movement(curve: Curve, plane: ScreenedPlane) -> Curve:
    usable = curve.usable
    relative = curve.stderr / np.where(usable, curve.variance, np.inf)
    error = np.hypot(relative, _MOVEMENT_MARGIN / 3)
    # Bins with few blocks are those of edges, where movement shows most.
    too_high = error * np.sqrt(curve.count.max() / curve.count - 1)
    bins = Bins(curve.intensity, curve.variance, curve.count, error, too_high, np.zeros(len(curve)))
    floor = bins.envelope(plane, usable, curve_error=0, expect_slope=False)
    raised = bins.above(floor, _MOVEMENT_MARGIN, deviations=0)
    return flagged(curve, raised, OUTLIER) if (usable & ~raised).any() else curve
