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
from noisecurve.estimators.auto.texture import LEVEL_BAND, BinSpectra, without_texture
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import TEXTURE, USABLE, Curve

# A block's lowest frequencies help to choose it, so only the others are measured on it.
_LOWEST, _UPPER = (ORDER > 0) & (ORDER < 3), ORDER >= 3
_OWN_WEIGHT = 0.4
_PIXELS_PER_ROOT_BIN, _MOST_BINS = 56, 24
_LEAST_PLACES, _MOST_PLACES = 64, 1500
_SHORTLIST = 3
_UNLIKE_ERROR = 0.15


@dataclass(frozen=True)
class CorrelatedNoise:
    noise: list[ChannelNoise]
    low_bands: list[Callable[[Floats], Floats]]
    shape: Shape
    has_floor: bool  # whether any bin looks like plain noise


@dataclass(frozen=True)
class _Bins:
    intensity: Floats
    spectra: Floats  # (bin, 64)
    error: Floats  # relative
    count: Array
    texture: Mask
    has_floor: bool

    def low_band(self, intensity: Floats) -> Floats:
        usable = ~self.texture
        low = self.spectra[usable][:, LEVEL_BAND].mean(axis=1)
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
    return CorrelatedNoise(noise, low_bands, shape, any(one.has_floor for one in bins))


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
        if spectrum[LEVEL_BAND].any():
            level = power[:, LEVEL_BAND].sum(axis=1)
            normal = math.sqrt(2) * np.linalg.norm(spectrum[LEVEL_BAND])
            scatter = max(level.std() / normal, 1)
            independent = max(min(alike / first.blocks.overlap, index.size), 1)
            error = scatter * normal / level.mean() / math.sqrt(independent)
            at = means[index].mean(dtype=np.float64)
            rows.append((at, spectrum, scatter, error, index.size, alike / candidates.size))
    if not rows:
        raise InsufficientDataError(
            f"there is no noise to measure: channel {first.plane.name} is free of it"
        )
    intensity, spectra, scatters, errors, count, share = map(np.array, zip(*rows, strict=True))
    unclipped = ~first.plane.near_clipping(intensity, spectra[:, 1:].mean(axis=1))
    found = BinSpectra(intensity, spectra, scatters, (share > 0.6) & (errors < 0.06), unclipped)
    spectra, texture = without_texture(found, edges[0], first.plane.step)
    errors = np.hypot(errors, _UNLIKE_ERROR * (1 - share))
    has_floor = bool((found.plain & ~texture).any())
    return _Bins(intensity, spectra, errors, count, texture, has_floor)


def _quiet_power(
    first: Survey, candidates: Array, score: Array, threads: int
) -> tuple[Array, Array, int]:
    """A bin's quiet blocks, their squared coefficients, and how many blocks are like them."""
    blocks, own = first.blocks, first.blocks.bands[LOW].ravel()
    least = places.least_count(candidates.size, _LEAST_PLACES, blocks.overlap)
    alike = places.count_alike(own[candidates], least, blocks.overlap)
    shortlist = min(max(alike, _SHORTLIST * least), candidates.size)
    index = places.thinned(candidates[:shortlist], _MOST_PLACES)
    power = np.square(places.coefficients(first.plane, blocks, index, threads))
    sound = places.without_specks(power[:, ORDER >= 2].sum(axis=1))
    index, power = index[sound], power[sound]
    if alike < shortlist:
        lowest, around = power[:, _LOWEST].sum(axis=1), score[index]
        both = _OWN_WEIGHT * np.median(around) * lowest
        both += (1 - _OWN_WEIGHT) * np.median(lowest) * around
        keep = np.argsort(both)[: math.ceil(index.size * alike / shortlist)]
        index, power = index[keep], power[keep]
    return index, power, alike


def _channel(name: str, bins: _Bins, shape: Floats, doubt: float) -> ChannelNoise:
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
        shared_error=math.hypot(0.02, doubt / 2),
    )
    relative = (spectra / variance[:, None]).reshape(len(shape), -1, SIZE, SIZE)
    return ChannelNoise(name, curve, tuple(Spectrum(bins.intensity, one) for one in relative))
