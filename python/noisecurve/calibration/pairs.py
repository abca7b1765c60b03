"""The photon-transfer curve: temporal variance from two or more frames at each exposure."""

import math
from dataclasses import replace

import numpy as np

from noisecurve._common.dct import frequency_order
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.calibration.bins import SpectralBins
from noisecurve.calibration.levels import Level, level_of
from noisecurve.calibration.stack import ChannelStack, Stack
from noisecurve.measuring.units import (
    stored_curve,
)
from noisecurve.measuring.whiteness import is_white, tilt_of
from noisecurve.model.curve import Curve

# A scene is no flat field if it has three times as much at low frequencies as at high ones.
_MOST_TILT = math.log(3)


def levels_of(stack: Stack, path: str, threads: int) -> list[Level] | None:
    """One for each channel; None if one of them has nothing to measure."""
    levels = []
    for channel, sample in zip(stack.channels, stack.pixel_samples, strict=True):
        scales = channel.bins()
        if not scales or not len(scales[0].curve):
            return None
        level = level_of(scales[0], channel.plane, path)
        if level.bins.curve.usable.all():
            pattern = _pattern(channel, scales[0], stack.count, threads)
            level = replace(level, pattern=pattern, unevenness=sample.unevenness())
        levels.append(level)
    return levels


def _pattern(
    channel: ChannelStack, temporal: SpectralBins, frames: int, threads: int
) -> Curve | None:
    """The variance of the mean frame, less the noise left in it, as a curve of one bin.

    Only the upper frequencies count, so shading and vignetting do not.
    """
    size, plane, scene = channel.size, channel.plane, Plane(channel.scene)
    means = core.block_means(scene, size, size, threads)
    whole = np.isfinite(means)
    count = np.count_nonzero(whole)
    if not count:
        return None
    power = core.binned_power(scene, size, size, whole.astype(np.int32) - 1, 1, threads)[0] / count
    order = frequency_order(size)
    upper, lower = order >= size // 2, (order > 1) & (order < max(size // 2, 3))
    total = power[upper].mean()
    if not is_white(tilt_of(power[lower].mean(), total), limit=_MOST_TILT):
        return None
    weights = temporal.curve.count
    noise = np.average(temporal.power[:, upper].mean(axis=1), weights=weights) / frames
    stderr = np.sqrt(2 / (count * upper.sum()) * (total**2 + noise**2 / (frames - 1)))
    level = means[whole].mean(dtype=np.float64)
    pattern = Curve(*np.array([[level], [total - noise], [stderr], [count * upper.sum()]]))
    return stored_curve(pattern, plane)
