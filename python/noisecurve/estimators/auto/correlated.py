"""Correlated noise: the upper frequencies bin by bin, and the lowest from the pooled shape."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Array, Floats, Mask
from noisecurve._native import core
from noisecurve.errors import no_noise
from noisecurve.estimators.auto.blocks import LOW, MEAN, ORDER, SIZE, bin_edges
from noisecurve.estimators.auto.octaves import LowBand, Shape, measure_shape
from noisecurve.estimators.auto.survey import Survey
from noisecurve.estimators.auto.texture import LEVEL_BAND, BinSpectra, without_texture
from noisecurve.measuring.clipping import (
    near_clipping,
)
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import TEXTURE, USABLE, Curve

# A block's lowest frequencies help to choose it, so only the others are measured on it.
_UPPER = ORDER >= 3
_PIXELS_PER_ROOT_BIN, _MOST_BINS = 56, 24
_UNLIKE_ERROR = 0.15


@dataclass(frozen=True)
class CorrelatedNoise:
    noise: list[ChannelNoise]
    low_bands: list[LowBand]
    shape: Shape
    plain_share: float  # of the usable bins, those whose blocks scatter as noise does


@dataclass(frozen=True)
class _Bins:
    intensity: Floats
    spectra: Floats  # (bin, 64)
    error: Floats  # relative
    count: Array
    texture: Mask
    plain: Mask

    def low_band(self) -> LowBand:
        usable = ~self.texture
        low = self.spectra[usable][:, LEVEL_BAND].mean(axis=1)
        return LowBand(self.intensity[usable].tolist(), low.tolist())


def measure_correlated(surveys: Sequence[Survey], threads: int) -> CorrelatedNoise:
    """The channels lie on one grid, and share their quiet places."""
    blocks = [survey.blocks for survey in surveys]
    units = [_lowest_decile_low(survey) for survey in surveys]
    edges = [_edges(survey, unit) for survey, unit in zip(surveys, units, strict=True)]
    _, score = core.joint_score(blocks, [LowBand([0], [unit]) for unit in units], threads)
    tables = core.bin_spectra(blocks, score, edges, threads)
    bins = [_bins(*channel) for channel in zip(surveys, tables, edges, strict=True)]
    low_bands = [one.low_band() for one in bins]
    shape = measure_shape(blocks, low_bands, threads)
    noise = [
        _channel(survey.plane.name, bins[index], shape.spectra[:, index], shape.inferred_share)
        for index, survey in enumerate(surveys)
    ]
    plain = np.concatenate([one.plain[~one.texture] for one in bins])
    return CorrelatedNoise(noise, low_bands, shape, float(plain.mean()))


def _lowest_decile_low(survey: Survey) -> float:
    sample = survey.blocks.sample(LOW)
    sample = sample[sample > 0]
    return float(sample[sample.size // 10]) if sample.size else survey.unit


def _edges(survey: Survey, unit: float) -> list[float]:
    wanted = min(math.sqrt(survey.plane.values.size) / _PIXELS_PER_ROOT_BIN, _MOST_BINS)
    return bin_edges(survey.blocks.sample(MEAN), max(wanted, 2), 2 * math.sqrt(unit))


def _bins(survey: Survey, table: Floats, edges: Sequence[float]) -> _Bins:
    """`table` has a row of `bin_spectra` for each bin."""
    table = table[table[:, -(SIZE**2) :][:, LEVEL_BAND].any(axis=1)]
    if not table.size:
        raise no_noise(survey.plane.name, "is free of it")
    (candidates, alike, count, intensity, spread), spectra = table.T[:5], table[:, 5:]
    normal = math.sqrt(2) * np.linalg.norm(spectra[:, LEVEL_BAND], axis=1)
    scatter = np.maximum(spread / normal, 1)
    independent = np.maximum(np.minimum(alike / survey.blocks.overlap, count), 1)
    error = scatter * normal / spectra[:, LEVEL_BAND].sum(axis=1) / np.sqrt(independent)
    share = alike / candidates
    unclipped = ~near_clipping(survey.plane, intensity, spectra[:, 1:].mean(axis=1))
    found = BinSpectra(intensity, spectra, scatter, (share > 0.6) & (error < 0.06), unclipped)
    spectra, texture = without_texture(found, edges[0], survey.plane.step)
    error = np.hypot(error, _UNLIKE_ERROR * (1 - share))
    return _Bins(intensity, spectra, error, count, texture, found.plain)


def _channel(name: str, bins: _Bins, shape: Floats, inferred_share: float) -> ChannelNoise:
    unit = bins.spectra[:, LEVEL_BAND].mean(axis=1) / shape[0, LEVEL_BAND].mean()
    spectra = unit[:, None] * shape[:, None, :]
    spectra[0][:, _UPPER] = bins.spectra[:, _UPPER]
    variance = spectra[0].mean(axis=1)
    curve = Curve(
        bins.intensity,
        variance,
        variance * bins.error,
        bins.count,
        np.where(bins.texture, TEXTURE, USABLE),
        shared_error=math.hypot(0.02, inferred_share / 2),
    )
    relative = (spectra / variance[:, None]).reshape(len(shape), -1, SIZE, SIZE)
    return ChannelNoise(name, curve, tuple(Spectrum(bins.intensity, one) for one in relative))
