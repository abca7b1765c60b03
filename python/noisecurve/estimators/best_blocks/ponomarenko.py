"""Ponomarenko, Lukin, Zriakhov, Kaarna and Astola's estimator of white noise: the high DCT
frequencies of the blocks that have the least in their low ones."""

import math
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from noisecurve._common import checks
from noisecurve._common.dct import frequency_order
from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve.estimators.best_blocks.bins import (
    FEWEST_KEPT,
    KeptBlocks,
    checked_binning,
    keep_blocks,
)
from noisecurve.estimators.best_blocks.curves import (
    BinReadings,
    TiltResponse,
    channel_noise,
    measurement,
)
from noisecurve.measuring.measurement import Measurement
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.whiteness import tilt_of
from noisecurve.model.channel import ChannelNoise

_LARGEST_BLOCK = 16
# The highest frequencies feel little of the texture that tilts the others.
_RESPONSE = TiltResponse(leak=0.15, correlated=math.log(1.4))
# The variance of a median over that of a mean, for normal values.
_MEDIAN_COST = math.pi / 2


def measure(
    planes: Sequence[ScreenedPlane],
    threads: int,
    *,
    size: int = 8,
    bin_size: int = 42000,
    quantile: float = 0.005,
) -> Measurement:
    """
    Parameters
    ----------
    size : the side of a block, from 4 to 16. Frequencies with i + j above it are measured.
    bin_size : blocks in each intensity bin.
    quantile : the share of a bin's blocks that is measured.
    """
    size = checks.integer("size", size, 4, _LARGEST_BLOCK)
    bin_size, quantile = checked_binning(bin_size, quantile)
    results = [_measure_plane(plane, size, bin_size, quantile, threads) for plane in planes]
    return measurement(results, "reads only the highest frequencies, so it may be far too low")


def _measure_plane(
    plane: ScreenedPlane, size: int, bin_size: int, quantile: float, threads: int
) -> tuple[ChannelNoise, bool]:
    order = frequency_order(size)
    low, high = (order > 0) & (order <= size), order > size

    def variances(kept: KeptBlocks) -> Floats:
        return np.median(kept.mean_square[:, high], axis=1)

    kept = keep_blocks(
        plane,
        size,
        bin_size,
        lambda edges: core.smoothest_blocks(plane, size, edges, quantile, FEWEST_KEPT, threads),
        variances,
        threads,
    )
    squares, variance = kept.mean_square, variances(kept)
    error = np.sqrt(2 * _MEDIAN_COST / (high.sum() * kept.places))
    shrunk = np.array([_lowest_mean(int(low.sum()), share) for share in kept.count / kept.total])
    tilt = tilt_of(squares[:, low].mean(axis=1), shrunk * variance)
    readings = BinReadings(kept, variance, error, np.where(high, squares, np.nan), tilt, error)
    return channel_noise(plane, readings, _RESPONSE)


def _lowest_mean(freedom: int, share: float) -> float:
    """What choosing the lowest `share` of blocks leaves of white noise's mean square, over this
    many frequencies. Its cube root is nearly normal (Wilson and Hilferty)."""
    if share >= 1:
        return 1.0
    normal, spread = NormalDist(), 2 / (9 * freedom)
    depth = normal.pdf(normal.inv_cdf(share)) / share
    return (1 - spread - depth * math.sqrt(spread)) ** 3
