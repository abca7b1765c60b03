"""Colom et al.'s temporal ground truth: the variance of each DCT frequency along a still burst."""

import numpy as np

from noisecurve.calibration.stack import ChannelStack, Stack
from noisecurve.errors import InsufficientDataError, NoiseWarning
from noisecurve.estimators.measurement import Measurement, flag_clipped
from noisecurve.measuring.envelope import Readings, lower_envelope
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import OUTLIER, Curve, flagged

# After a movement, bins this far above the envelope of the others are taken to hold it.
_MOVEMENT_MARGIN = 0.1


def measurement(stack: Stack) -> Measurement:
    if stack.count < 2:
        raise InsufficientDataError(
            'a burst needs at least two different frames: for one flat field pass kind="flat"'
        )
    doubts = movement_warnings(stack.moved, stack.count)
    if stack.relit:
        message = (
            f"the light changed in {stack.relit} of {stack.count} frames. An even change was taken "
            "out, but any other reads as noise: use steady light and a fixed exposure"
        )
        doubts.append(NoiseWarning("light-changed", message))
    noise = [_channel_noise(channel, bool(stack.moved)) for channel in stack.channels]
    return Measurement(noise, stack.correlations(), doubts, {"frames": stack.count})


def movement_warnings(moved: int, frames: int) -> list[NoiseWarning]:
    message = (
        f"the scene or the camera moved in {moved} of {frames} frames, which reads as noise. "
        "Use a tripod and a still scene, or estimate_video"
    )
    return [NoiseWarning("scene-moved", message)] if moved else []


def _channel_noise(channel: ChannelStack, moved: bool) -> ChannelNoise:
    scales = channel.bins()
    if not scales:
        raise InsufficientDataError(
            f"channel {channel.plane.name} has no block of {channel.size} x {channel.size} pixels "
            "that is usable in every frame"
        )
    curve, _ = flag_clipped(scales[0].curve, channel.plane)
    if moved:
        curve = _without_movement(curve)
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


def _without_movement(curve: Curve) -> Curve:
    usable = curve.usable
    variance = curve.variance[usable]
    error = np.hypot(curve.stderr[usable] / variance, _MOVEMENT_MARGIN / 3)
    # Bins with few blocks are those of edges, where movement shows most.
    scarcity = np.sqrt(curve.count.max() / curve.count[usable])
    readings = Readings(curve.intensity[usable], variance, error * scarcity, error)
    floor = lower_envelope(readings, expect_slope=False)(curve.intensity)
    raised = curve.variance > floor * (1 + _MOVEMENT_MARGIN)
    return flagged(curve, raised, OUTLIER) if (usable & ~raised).any() else curve
