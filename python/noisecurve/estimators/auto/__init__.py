"""The default estimator. docs/methods/auto.md explains it."""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from noisecurve._common import checks
from noisecurve._common.statistics import NORMAL_95
from noisecurve._common.types import Floats
from noisecurve.estimators.auto import settings
from noisecurve.estimators.auto.bins import FineCurve, bin_inputs, fine_curves
from noisecurve.estimators.auto.blocks import measure_blocks
from noisecurve.estimators.auto.correlation import channel_correlations
from noisecurve.estimators.auto.density import block_spectra, refined
from noisecurve.estimators.auto.networks import fitted_weights
from noisecurve.estimators.auto.spectrum import (
    Prediction,
    SpectrumInputs,
    predict,
    spectrum_inputs,
)
from noisecurve.estimators.auto.warnings import narrow_range, uncertain
from noisecurve.measuring.measurement import Measurement
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.model.channel import ChannelNoise, Spectrum


class _Group(NamedTuple):
    """Channels that the second stage saw together."""

    channels: list[FineCurve]
    inputs: SpectrumInputs
    found: Prediction


def measure(planes: Sequence[ScreenedPlane], threads: int, *, noise: str = "auto") -> Measurement:
    """`noise` is "white" or "correlated" where that is known, and "auto" to find out."""
    checks.choice("noise", noise, ("auto", "white", "correlated"))
    inputs = [bin_inputs(measure_blocks(plane, threads)) for plane in _on_one_grid(planes)]
    channels = fine_curves(inputs, fitted_weights())
    groups = _groups(channels, threads)
    # The label decides only whether spectra are kept. No variance depends on it.
    odds = np.concatenate([group.found.correlated for group in groups])
    if len(groups) > 1:
        odds = np.median(odds, keepdims=True)
    is_correlated = noise == "correlated" or (noise == "auto" and bool(odds.max() > 0))

    measured: list[ChannelNoise] = []
    correlations: list[Floats] = []
    for group in groups:
        spectra = block_spectra(group.found.log_density) if is_correlated else None
        measured += [
            _channel(group, index, spectra, is_white=noise == "white")
            for index in range(len(group.channels))
        ]
        if len(group.channels) > 1:
            correlations = channel_correlations(group.inputs, group.found, spectra)
    warnings = [
        *uncertain(measured, planes[0].from_mosaic),
        *narrow_range(measured),
    ]
    details = {"noise": "correlated" if is_correlated else "white"}
    return Measurement(measured, correlations, warnings, details, measures_clipped_bins=True)


def _on_one_grid(planes: Sequence[ScreenedPlane]) -> Sequence[ScreenedPlane]:
    """The sites of a mosaic with an odd side differ by a pixel, which is cut off."""
    heights, widths = zip(*(plane.shape for plane in planes), strict=True)
    if max(max(heights) - min(heights), max(widths) - min(widths)) != 1:
        return planes
    common = np.s_[: min(heights), : min(widths)]
    return [
        replace(plane, values=part.values, valid=part.valid)
        for plane in planes
        for part in [plane.part(common)]
    ]


def _groups(channels: list[FineCurve], threads: int) -> list[_Group]:
    """All channels as one group where they allow it, and else each alone."""
    shapes = {channel.blocks.plane.shape for channel in channels}
    joint = len(shapes) == 1 and len(channels) <= settings.MOST_JOINT_CHANNELS
    if joint and (inputs := spectrum_inputs(channels, threads)):
        found = predict(inputs.features, fitted_weights())
        # White noise needs no spectrum, and its level is the first stage's.
        is_white = found.correlated.max() < 0
        return [_Group(channels, inputs, found if is_white else refined(found, inputs))]
    return [group for channel in channels for group in _groups([channel], threads)]


def _channel(group: _Group, index: int, spectra: Floats | None, *, is_white: bool) -> ChannelNoise:
    """If the caller says that the noise `is_white`, the second stage only widens the interval."""
    channel, found = group.channels[index], group.found
    level, share = float(found.log_level[index]), float(found.share[index])
    passed_over = share * (level - channel.white_level()) if is_white else 0.0
    below = max(float(found.below[index]) - passed_over, 0)
    above = max(float(found.above[index]) + passed_over, 0)
    below -= group.inputs.even_texture[index] * math.log(settings.LEAST_IN_TEXTURE)
    unmodelled = settings.UNMODELLED_ERROR
    curve = replace(
        channel.blended(0.0 if is_white else share, level),
        shared_error=(above + below) / (2 * NORMAL_95),
        bias_bounds=(-math.hypot(below, unmodelled), math.hypot(above, unmodelled)),
    )
    middle = np.array([sum(curve.range) / 2])
    shapes = () if spectra is None else tuple(Spectrum(middle, s[None]) for s in spectra[index])
    return ChannelNoise(curve.axis, curve, shapes, quantiles=channel.quantiles)
