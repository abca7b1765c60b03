"""Noise that stays put from frame to frame: the spatial variance minus the temporal one."""

from dataclasses import replace

import numpy as np

from noisecurve._common.statistics import quantile_of
from noisecurve._native import core
from noisecurve._native.block_pairs import Transform
from noisecurve.model.curve import TEXTURE, Curve, flagged
from noisecurve.video.blocks import Blocks, Figure, bands
from noisecurve.video.curves import high_curve
from noisecurve.video.group_pair import GroupPair
from noisecurve.video.matching import Search
from noisecurve.video.selection import flattest, partition

_SIZE = 8
# Low frequencies this much stronger in a frame than in the noise show the picture.
_TEXTURED = 1.5


def still_blocks(pair: GroupPair) -> dict[str, Blocks]:
    """Each channel's blocks, neither moved nor aligned."""
    matches = pair.match(Search(_SIZE, 1, 0, pair.stride_for(_SIZE)))
    return pair.blocks(matches, _SIZE, _SIZE, align=False) if matches else {}


def spatial_and_temporal(
    pair: GroupPair, temporal: Blocks, noise: Curve | None
) -> list[Curve] | None:
    """Both variances, at the high frequencies of the flattest of the `still_blocks`.

    `noise` is the pixel variance, if that is more than the high frequencies show.
    """
    negated = temporal.pairs._replace(moving=-temporal.pairs.moving)
    sums = core.difference_bands(negated, Transform(_SIZE), bands(_SIZE, _SIZE), pair.threads)
    low, high = (sums[Figure.BANDS :] + np.array([temporal.low, temporal.high])) / 2
    spatial = replace(temporal, low=low, high=high)
    if (members := partition(spatial, pair.options.bins)) is None:
        return None
    selection = flattest(spatial, members, pair.threads)
    curves = [high_curve(blocks, selection) for blocks in (spatial, temporal)]
    if not (curves[1].variance > 0).all():
        return None
    excess = selection.mean(low) / curves[0].variance / 2
    if noise is not None:
        excess /= selection.mean(temporal.low) / curves[1].variance / 2
        scale = np.interp(curves[1].intensity, noise.intensity, noise.variance) / curves[1].variance
        curves = [replace(c, variance=c.variance * scale, stderr=c.stderr * scale) for c in curves]
    return [
        flagged(curve, excess > max(_TEXTURED, quantile_of(excess, 0)), TEXTURE) for curve in curves
    ]
