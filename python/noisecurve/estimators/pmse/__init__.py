"""Colom, Lebrun, Buades and Morel, "A non-parametric approach for the estimation of
intensity-frequency dependent noise": the MAD of each DCT frequency over the best matched blocks."""

import math
from collections.abc import Sequence

import numpy as np

from noisecurve import _checks
from noisecurve._types import Floats
from noisecurve.errors import InputError
from noisecurve.estimators.block_bins import (
    KeptBlocks,
    checked_binning,
    frequency_order,
    keep_blocks,
)
from noisecurve.estimators.block_curves import BinReadings, TiltResponse, channel_noise, measurement
from noisecurve.estimators.measurement import Measurement
from noisecurve.estimators.pmse.bias import Search, bias_of
from noisecurve.estimators.screening import ScreenedPlane
from noisecurve.kernels._pmse import checked_radii
from noisecurve.model.channel import ChannelNoise

_LARGEST_BLOCK = 16
# Texture with three times the power at low frequencies as at high ones leaks by about this much.
# Matching evens out the spectrum, so a small tilt stands for a larger one.
_RESPONSE = TiltResponse(leak=0.8, correlated=math.log(1.3))
_PAPER_SIZE, _PAPER_FACTOR, _PAPER_OFFSET = 4, 1.967, 0.2777


def measure(
    planes: Sequence[ScreenedPlane],
    threads: int,
    *,
    size: int = 4,
    radii: tuple[int, int] | None = None,
    bin_size: int = 42000,
    quantile: float = 0.005,
    correction: str = "calibrated",
) -> Measurement:
    """
    Parameters
    ----------
    size : the side of a block, from 2 to 16.
    radii : how near and how far a block's match may be. By default it does not overlap the block.
    bin_size : blocks in each intensity bin.
    quantile : the share of a bin's blocks that is measured.
    correction : "calibrated" for a pure factor, or "paper" for the paper's Eq. 2.
    """
    size = _checks.integer("size", size, 2, _LARGEST_BLOCK)
    radii = (max(size, 4), max(size + 6, 14)) if radii is None else checked_radii(radii)
    bin_size, quantile = checked_binning(bin_size, quantile)
    as_paper = _checks.choice("correction", correction, ("calibrated", "paper")) == "paper"
    if as_paper and size != _PAPER_SIZE:
        raise InputError(f'correction="paper" holds only for size={_PAPER_SIZE}')
    search = Search(size, *radii, quantile)
    results = [_measure_plane(plane, search, bin_size, as_paper, threads) for plane in planes]
    return measurement(
        results,
        "The spectrum is measured, but sigma leaves out whatever is coarser than a block: "
        'method="auto" includes it',
    )


def _measure_plane(
    plane: ScreenedPlane, search: Search, bin_size: int, as_paper: bool, threads: int
) -> tuple[ChannelNoise, bool]:
    size, order = search.size, frequency_order(search.size)

    def spectra(kept: KeptBlocks) -> Floats:
        mad = kept.mad(threads)
        if as_paper:
            sigma = np.maximum(_PAPER_FACTOR * mad - _PAPER_OFFSET * plane.scale, 0)
        else:
            sigma = bias_of(search, threads).factors(size) * mad
        return np.where(order > 0, sigma**2, np.nan)

    def variances(kept: KeptBlocks) -> Floats:
        return spectra(kept)[:, order > 0].mean(axis=1)

    kept = keep_blocks(plane, size, bin_size, search.chooser(plane, threads), variances, threads)
    spectrum, bias = spectra(kept), bias_of(search, threads)
    measured, low = spectrum[:, order > 0], order[order > 0] <= size // 2
    variance = measured.mean(axis=1)
    if as_paper and not variance.any():
        raise InputError(
            'correction="paper" takes off an offset in 8-bit units, which leaves nothing of the '
            f"noise in channel {plane.name}: use the default correction"
        )
    white_error = bias.scatter / np.sqrt(kept.places)
    with np.errstate(divide="ignore", invalid="ignore"):
        # Noise that lies in few frequencies has few independent readings.
        concentration = np.sqrt(np.square(measured / variance[:, None]).mean(axis=1))
        tilt = np.log(measured[:, low].mean(axis=1) / measured[:, ~low].mean(axis=1))
    readings = BinReadings(
        kept,
        variance,
        white_error * np.nan_to_num(concentration, nan=1.0),
        spectrum,
        tilt,
        white_error * low.size / np.sqrt(low.sum() * (~low).sum()),
    )
    return channel_noise(plane, readings, _RESPONSE, bias.error)
