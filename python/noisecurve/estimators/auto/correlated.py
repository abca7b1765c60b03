"""Correlated noise: the upper frequencies bin by bin, and the lowest from the pooled shape."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from noisecurve._types import Array, Floats, Mask
from noisecurve.errors import InsufficientDataError
from noisecurve.estimators.auto import places
from noisecurve.estimators.auto.blocks import LOW, MEAN, ORDER, SIZE, bin_edges
from noisecurve.estimators.auto.octaves import Shape, measure_shape
from noisecurve.estimators.auto.survey import Survey
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import TEXTURE, USABLE, Curve

# A block's lowest frequencies help to choose it, so only the others are measured on it.
_LOWEST, _UPPER = (ORDER > 0) & (ORDER < 3), ORDER >= 3
_LOW_BAND, _HIGH_BAND = _UPPER & (ORDER <= 6), ORDER >= 8
_OWN_WEIGHT = 0.4
_PIXELS_PER_ROOT_BIN, _MOST_BINS = 56, 24
_LEAST_PLACES, _MOST_PLACES = 64, 1500
_SHORTLIST = 3
# Logarithms of the high band over the low one, against its usual value: a bin is corrected beyond
# the first, and is texture outside the others. Smooth noise lies under texture's high frequencies.
_TILT_SLACK, _TILT_BELOW, _TILT_ABOVE = 0.1, -1.0, 0.35
_UNLIKE_ERROR = 0.15


@dataclass(frozen=True)
class CorrelatedNoise:
    noise: list[ChannelNoise]
    low_bands: list[Callable[[Floats], Floats]]
    shape: Shape


@dataclass(frozen=True)
class _Bins:
    intensity: Floats
    spectra: Floats  # (bin, 64)
    error: Floats  # relative
    count: Array
    texture: Mask

    def low_band(self, intensity: Floats) -> Floats:
        usable = ~self.texture
        low = self.spectra[usable][:, _LOW_BAND].mean(axis=1)
        return np.interp(intensity, self.intensity[usable], low)


def measure_correlated(surveys: Sequence[Survey], threads: int) -> CorrelatedNoise:
    """The channels lie on one grid, and share their quiet places."""
    units = [_typical_low(first) for first in surveys]
    blocks = [first.blocks for first in surveys]
    energies = [b.bands[LOW] / np.float32(unit) for b, unit in zip(blocks, units, strict=True)]
    score = places.joint_score(energies, blocks[0], threads).ravel()
    ranked = np.argsort(score)
    bins = [
        _measure_bins(first, ranked, score, unit, threads)
        for first, unit in zip(surveys, units, strict=True)
    ]
    low_bands: list[Callable[[Floats], Floats]] = [one.low_band for one in bins]
    shape = measure_shape([first.plane for first in surveys], blocks, low_bands, threads)
    noise = [
        _channel(first.plane.name, bins[index], shape.spectra[:, index], shape.doubt)
        for index, first in enumerate(surveys)
    ]
    return CorrelatedNoise(noise, low_bands, shape)


def _typical_low(first: Survey) -> float:
    sample = first.blocks.sample(LOW)
    sample = sample[sample > 0]
    return float(sample[sample.size // 10]) if sample.size else first.unit


def _measure_bins(first: Survey, ranked: Array, score: Array, unit: float, threads: int) -> _Bins:
    means, own = first.blocks.bands[MEAN].ravel(), first.blocks.bands[LOW].ravel()
    wanted = min(math.sqrt(first.plane.values.size) / _PIXELS_PER_ROOT_BIN, _MOST_BINS)
    edges = bin_edges(first.blocks.sample(MEAN), max(wanted, 2), 2 * math.sqrt(unit))
    ranked = ranked[own[ranked] > 0]
    bin_of = np.searchsorted(edges[1:-1], means[ranked]).astype(np.uint8)
    by_bin = np.split(ranked[np.argsort(bin_of, kind="stable")], np.bincount(bin_of).cumsum())

    rows = []
    for candidates in filter(len, by_bin):
        index, power, alike = _quiet_power(first, candidates, score, threads)
        spectrum = power.mean(axis=0, dtype=np.float64)
        if spectrum[_LOW_BAND].any():
            upper = np.einsum("nk,k->n", power, _UPPER.astype(np.float32))
            spread = max(upper.std() / upper.mean(), math.sqrt(2 / _UPPER.sum()))
            error = spread / math.sqrt(max(min(alike / first.blocks.overlap, index.size), 1))
            at = means[index].mean(dtype=np.float64)
            rows.append((at, spectrum, error, index.size, alike / candidates.size))
    if not rows:
        raise InsufficientDataError(
            f"there is no noise to measure: channel {first.plane.name} is free of it"
        )
    intensity, spectra, errors, count, share = map(np.array, zip(*rows, strict=True))
    spectra, texture = _without_texture(spectra, even=(share > 0.6) & (errors < 0.06))
    errors = np.hypot(errors, _UNLIKE_ERROR * (1 - share))
    return _Bins(intensity, spectra, errors, count, texture)


def _quiet_power(
    first: Survey, candidates: Array, score: Array, threads: int
) -> tuple[Array, Array, int]:
    """A bin's quiet blocks, their squared coefficients, and how many blocks are like them."""
    blocks, own = first.blocks, first.blocks.bands[LOW].ravel()
    least = places.least_count(candidates.size, _LEAST_PLACES, blocks.overlap)
    alike = places.count_alike(own[candidates], least, blocks.overlap)
    shortlist = min(max(alike, _SHORTLIST * least), candidates.size)
    index = places.thinned(candidates[:shortlist], own, _MOST_PLACES)
    power = np.square(places.coefficients(first.plane, blocks, index, threads))
    if alike < shortlist:
        lowest, around = power[:, _LOWEST].sum(axis=1), score[index]
        both = _OWN_WEIGHT * np.median(around) * lowest
        both += (1 - _OWN_WEIGHT) * np.median(lowest) * around
        keep = np.argsort(both)[: math.ceil(index.size * alike / shortlist)]
        index, power = index[keep], power[keep]
    return index, power, alike


def _without_texture(spectra: Floats, *, even: Mask) -> tuple[Floats, Mask]:
    """From bin to bin, noise keeps the shape of its spectrum far better than its level.

    Texture changes the shape: a little is taken off, and a bin with much is flagged.
    """
    low = spectra[:, _LOW_BAND].mean(axis=1)
    tilt = np.log(np.maximum(spectra[:, _HIGH_BAND].mean(axis=1) / low, 1e-12))
    calm = np.argsort(low)[: (low.size + 1) // 2]
    departure = tilt - np.median(tilt[calm])
    raised = low > 1.3 * np.median(low[calm])
    texture = raised & ~even & ((departure < _TILT_BELOW) | (departure > _TILT_ABOVE))
    kept = np.where(even | texture, 1, np.exp(np.clip(departure + _TILT_SLACK, _TILT_BELOW, 0)))
    return spectra * np.where(_HIGH_BAND, 1, kept[:, None]), texture


def _channel(name: str, bins: _Bins, shape: Floats, doubt: float) -> ChannelNoise:
    unit = bins.spectra[:, _LOW_BAND].mean(axis=1) / shape[0, _LOW_BAND].mean()
    spectra = unit[:, None] * shape[:, None, :]
    spectra[0][:, _UPPER] = bins.spectra[:, _UPPER]
    variance = spectra[0].mean(axis=1)
    curve = Curve(
        bins.intensity,
        variance,
        variance * bins.error,
        bins.count,
        np.where(bins.texture, TEXTURE, USABLE),
        shared_error=math.hypot(0.02, doubt / 2),
    )
    relative = (spectra / variance[:, None]).reshape(len(shape), -1, SIZE, SIZE)
    return ChannelNoise(name, curve, tuple(Spectrum(bins.intensity, one) for one in relative))
