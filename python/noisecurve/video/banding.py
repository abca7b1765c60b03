"""Row and column noise that changes from frame to frame."""

import math
from dataclasses import replace

import numpy as np

from noisecurve._native.plane import Plane
from noisecurve.measuring.readout import line_noise
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.readout import Banding
from noisecurve.video.blocks import bands
from noisecurve.video.frames import PreparedFrame


def temporal_banding(
    first: PreparedFrame, second: PreparedFrame, threads: int
) -> dict[str, Banding]:
    """By channel, in stored units: from the difference, in which fixed patterns cancel."""
    found = {}
    for name in first.channels.keys() & second.channels.keys():
        one, other = first.channels[name].plane, second.channels[name].plane
        if one.shape == other.shape:
            difference = one.read() - Plane(other.values, other.valid, one.offset, one.scale).read()
            if banding := line_noise([Plane(difference)], [math.inf], threads)[0]:
                found[name] = banding.scaled(1 / (math.sqrt(2) * one.scale))
    return found


def with_banding(noise: ChannelNoise, banding: Banding, size: int, threshold: int) -> ChannelNoise:
    """For a curve of the frequencies above `threshold`: those on the axes gave it some banding."""
    high = bands(size, threshold)[1].reshape(size, size) > 0
    held, curve = banding.dct_variances(size, 0)[high].mean(), noise.curve
    variance = np.maximum(curve.variance - held, curve.variance / 4)
    return replace(noise, curve=replace(curve, variance=variance), banding=banding)
