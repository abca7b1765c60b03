"""Colom, Lebrun, Buades and Morel, "A non-parametric approach for the estimation of
intensity-frequency dependent noise": the MAD of each DCT frequency over the best matched blocks."""

import functools
import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisecurve._common import checks
from noisecurve._common.dct import frequency_order
from noisecurve._common.types import Floats
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.estimators.best_blocks.bins import KeptBlocks, checked_binning, keep_blocks
from noisecurve.estimators.best_blocks.curves import (
    BinReadings,
    TiltResponse,
    WhiteReadings,
    channel_noise,
    measurement,
)
from noisecurve.estimators.best_blocks.pmse_bias import Pairs, Search, bias_of
from noisecurve.kernels._pmse import checked_radii
from noisecurve.measuring.measurement import FAINTEST_IN_STEPS, Measurement
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.measuring.whiteness import tilt_of
from noisecurve.model.channel import ChannelNoise
from noisecurve.warning_codes import channel_warnings

_LARGEST_BLOCK = 16
# Texture with three times the power at low frequencies as at high ones leaks by about this much.
# Matching evens out the spectrum, so a small tilt stands for a larger one.
_RESPONSE = TiltResponse(leak=0.8, correlated=math.log(1.3), reads_correlated=True)
_PAIR_LEAK = 0.15  # the same at the high frequencies of the pairs
# Blocks that match this many times as closely as white noise allows hold a pattern that repeats.
_TOO_CLOSE = 4
_FAINT_STEPS = FAINTEST_IN_STEPS, 0.8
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
    form: str = "pairs",
) -> Measurement:
    """
    Parameters
    ----------
    size : the side of a block, from 2 to 16.
    radii : how near and how far a block's match may be. By default it does not overlap the block.
    bin_size : blocks in each intensity bin.
    quantile : the share of a bin's blocks that is measured.
    correction : "calibrated" for one that holds in any units, or "paper" for the paper's Eq. 2.
    form : "pairs" measures white noise on the high frequencies of each block plus its match;
        "paper", which Eq. 2 implies, on all frequencies of the blocks alone.
    """
    size = checks.integer("size", size, 2, _LARGEST_BLOCK)
    radii = (max(size, 4), max(size + 6, 14)) if radii is None else checked_radii(radii)
    bin_size, quantile = checked_binning(bin_size, quantile)
    as_paper = checks.choice("correction", correction, ("calibrated", "paper")) == "paper"
    if as_paper and size != _PAPER_SIZE:
        raise InputError(f'correction="paper" holds only for size={_PAPER_SIZE}')
    on_pairs = checks.choice("form", form, ("pairs", "paper")) == "pairs" and not as_paper
    search = Search(size, *radii, quantile)
    results = [
        _measure_plane(plane, search, bin_size, as_paper, on_pairs, threads) for plane in planes
    ]
    found = measurement(
        results,
        "leaves out whatever is coarser than a block, and reads low after compression",
    )
    return replace(found, warnings=[*found.warnings, *_faint_noise(planes, found.noise)])


def _faint_noise(
    planes: Sequence[ScreenedPlane], noise: Sequence[ChannelNoise]
) -> list[NoiseWarning]:
    """Noise that is fainter still gets the warning that all methods share."""
    names = []
    for plane, channel in zip(planes, noise, strict=True):
        sigma = math.sqrt(np.median(channel.curve.variance[channel.curve.usable]))
        if _FAINT_STEPS[0] * plane.step <= sigma < _FAINT_STEPS[1] * plane.step:
            names.append(plane.name)
    finding = "the noise is below one quantisation step, where blocks match exactly"
    return channel_warnings("below-quantisation", names, finding, remedy='Use method="auto"')


def _measure_plane(
    plane: ScreenedPlane,
    search: Search,
    bin_size: int,
    as_paper: bool,
    on_pairs: bool,
    threads: int,
) -> tuple[ChannelNoise, bool]:
    size, order = search.size, frequency_order(search.size)

    @functools.lru_cache(maxsize=1)
    def pairs(kept: KeptBlocks) -> Pairs:
        return search.pairs(plane, kept, threads)

    def spectra(kept: KeptBlocks) -> Floats:
        mad = kept.mad(threads)
        if not as_paper:
            return bias_of(search, threads).corrected(mad, pairs(kept).mismatch)
        sigma = np.maximum(_PAPER_FACTOR * mad - _PAPER_OFFSET * plane.scale, 0)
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
    tilt = tilt_of(measured[:, low].mean(axis=1), measured[:, ~low].mean(axis=1))
    readings = BinReadings(
        kept,
        variance,
        white_error * np.nan_to_num(concentration, nan=1.0),
        spectrum,
        tilt,
        white_error * low.size / np.sqrt(low.sum() * (~low).sum()),
        repeating=bias.mismatch * variance
        > _TOO_CLOSE * (pairs(kept).mismatch + plane.step**2 / 12),
    )
    if on_pairs:
        _, common, places = pairs(kept)
        white = WhiteReadings(
            common / bias.common, bias.common_scatter / np.sqrt(places), _PAIR_LEAK
        )
        readings = replace(readings, if_white=white)
    return channel_noise(plane, readings, _RESPONSE, bias.error)
