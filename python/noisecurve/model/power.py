"""A model's noise power at any spatial frequency.

A model holds the variances of small DCT blocks at a few scales. Each is a known weighted mean of
the power spectrum, so the spectrum is found by inverting them all together. Frequencies are in
cycles per pixel, and the power is even in each: a DCT cannot tell the two diagonals apart.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from noisecurve._common.dct import dct_basis
from noisecurve._common.interpolation import hats
from noisecurve._common.types import Array, Floats
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import ModelContents

_MOST_INTENSITIES = 8
_NODES_PER_OCTAVE = 6
_ROUNDS = 120
_STIFFNESS = 0.001
# A frequency that was not measured is taken from its neighbours, and counts this much.
_GUESS_WEIGHT = 0.02
# The least variance of a coefficient, over the pixel variance: the fit is to relative errors.
_FAINTEST = 1e-6
# Keeps an octave that holds next to no power at the correlation measured on its scale.
_RIDGE = 1e-4
_CORRECTIONS = 12
_BANDS_PER_OCTAVE = 8
# In octaves. A step in correlation would be missed or overshot on a small image's coarse grid.
_TRANSITION = 0.5


@dataclass(frozen=True, eq=False)
class Power:
    """One channel's power over its pixel variance, so that its mean over frequency is one.

    `values[k, i, j]` is at `intensity[k]` and the frequencies `nodes[i]` down, `nodes[j]` across.
    It is linear between them.
    """

    intensity: Floats
    nodes: Floats
    values: Floats

    def shares(self, intensity: Floats) -> Floats:
        """The weight of each of `self.intensity` at the intensities given."""
        return hats(self.intensity, intensity)

    def on_grid(self, shares: Floats, down: Floats, across: Floats) -> Floats:
        """The power at every pair of frequencies, for a mixture of the intensities."""
        rows, cols = (hats(self.nodes, np.abs(axis)) for axis in (down, across))
        return rows @ np.tensordot(shares, self.values, 1) @ cols.T


def midpoints(count: int) -> Floats:
    """Frequencies from 0 to 1/2, for taking means over all frequencies."""
    return (np.arange(count) + 0.5) / (2 * count)


def box_response(frequency: Floats, width: int) -> Floats:
    """The share of power that passes a mean over `width` pixels."""
    return (np.sinc(frequency * width) / np.sinc(frequency)) ** 2


@lru_cache(maxsize=64)
def channel_power(noise: ChannelNoise) -> Power:
    if not noise.spectra:
        return Power(np.zeros(1), np.array([0, 0.5]), np.ones((1, 2, 2)))
    knots = np.unique(noise.spectra[0].intensity)
    if knots.size > _MOST_INTENSITIES:
        knots = np.quantile(knots, np.linspace(0, 1, _MOST_INTENSITIES))
    return _invert(knots, [spectrum.at(knots) for spectrum in noise.spectra])


def typical_shares(noise: ChannelNoise) -> Floats:
    """The mixture of intensities that gives the power over the whole measured image."""
    power = channel_power(noise)
    at = noise.quantiles if noise.quantiles.size else power.intensity
    weight = noise.variance(at) + np.finfo(float).tiny
    return (weight / weight.sum()) @ power.shares(at)


def bands(down: Floats, across: Floats, count: int) -> Array:
    """Which of `count` nested square bands holds each pair of frequencies; 0 is outermost."""
    limits = 0.5 / 2 ** (np.arange(1, count) / _BANDS_PER_OCTAVE)
    rows, cols = ((np.abs(axis)[:, None] < limits).sum(axis=1) for axis in (down, across))
    return np.minimum.outer(rows.astype(np.uint8), cols.astype(np.uint8))


@lru_cache(maxsize=16)
def coherences(model: ModelContents) -> Floats:
    """The correlation between channels within each of `bands`.

    Channels count as independent where it was not measured.
    """
    noise = model._noise
    count = max(1, min(len(model._correlations), max(len(channel.spectra) for channel in noise)))
    measured = np.nan_to_num([model.correlation(scale) for scale in range(count)])
    grid = midpoints(16 << count)
    amplitudes = np.sqrt([channel_power(n).on_grid(typical_shares(n), grid, grid) for n in noise])
    boxes = [box_response(grid, 1 << scale) for scale in range(count)]
    passed = np.array([np.outer(box, box).ravel() for box in boxes])
    # There is one unknown per octave, and the bands pass smoothly from each to the next.
    places = (np.arange(count * _BANDS_PER_OCTAVE if count > 1 else 1) + 0.5) / _BANDS_PER_OCTAVE
    plateaus = (np.arange(count)[:, None] + [_TRANSITION / 2, 1 - _TRANSITION / 2]).ravel()
    blend = hats(plateaus, places).reshape(-1, count, 2).sum(axis=2)
    in_octave = blend[bands(grid, grid, len(blend)).ravel()]
    amplitudes = amplitudes.reshape(len(noise), -1)
    sigmas = np.sqrt(amplitudes**2 @ passed.T)
    result, finest = measured.copy(), np.zeros_like(measured)
    for a, b in zip(*np.triu_indices(len(noise), 1), strict=True):
        # A scale's correlation is a weighted sum of those of the octaves that reach it.
        mixing = (passed * amplitudes[a] * amplitudes[b]) @ in_octave
        mixing /= (sigmas[a] * sigmas[b])[:, None]
        target = measured[:, a, b]
        normal = mixing.T @ mixing + _RIDGE * np.eye(count)
        solution = np.linalg.solve(normal, mixing.T @ target + _RIDGE * target)
        result[:, a, b] = result[:, b, a] = solution
        finest[:, a, b] = finest[:, b, a] = mixing[0]
    # Making the matrices possible moves the pixels' own correlation, to which chroma noise is
    # sensitive, so that is put back.
    for _ in range(_CORRECTIONS):
        roots = np.array([correlation_root(matrix) for matrix in np.clip(result, -1, 1)])
        possible = roots @ roots.swapaxes(1, 2)
        result = possible + (measured[0] - (finest * possible).sum(axis=0)) * (finest != 0)
    return np.tensordot(blend, possible, 1)


def correlation_root(correlation: Floats) -> Floats:
    """A matrix that gives independent unit variables this correlation, or a possible one nearby."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)


def cross_power(
    model: ModelContents,
    first: Floats,
    second: Floats,
    down: Floats,
    across: Floats,
    intensity: float | None = None,
) -> Floats:
    """The cross power of two weighted sums of the channels, at every pair of frequencies.

    Its mean over frequency is their covariance: at `intensity` in every channel, or else over the
    measured image.
    """
    used = np.flatnonzero((first != 0) | (second != 0))
    amplitudes = {index: _amplitude(model._noise[index], down, across, intensity) for index in used}
    by_band = coherences(model) if used.size > 1 else np.ones((1, first.size, first.size))
    band = bands(down, across, len(by_band))
    total = np.zeros((down.size, across.size))
    for a in used:
        for b in used:
            if weight := first[a] * second[b]:
                total += (weight * by_band[:, a, b])[band] * amplitudes[a] * amplitudes[b]
    return total


def _amplitude(
    noise: ChannelNoise, down: Floats, across: Floats, intensity: float | None
) -> Floats:
    power = channel_power(noise)
    if intensity is None:
        shares, variance = typical_shares(noise), noise.mean_variance()
    else:
        at = np.array(intensity, float)
        shares, variance = power.shares(at), float(noise.variance(at))
    return np.sqrt(variance * power.on_grid(shares, down, across))


def _invert(intensity: Floats, spectra: Sequence[Floats]) -> Power:
    """Multiplicative updates from a flat spectrum, which keep it positive and as smooth as the
    measurements allow. They minimise the Itakura-Saito divergence, a relative error."""
    edges = 0.5 / 2.0 ** np.arange(len(spectra) + 1)
    steps = np.arange(_NODES_PER_OCTAVE) / _NODES_PER_OCTAVE
    nodes = np.unique([*np.outer(edges[1:], 1 + steps).flat, *(edges[-1] * steps), 0.5])
    grid = midpoints(64 << len(spectra))
    basis = hats(nodes, grid) / grid.size
    responses, targets, weights = [], [], []
    for scale, relative in enumerate(spectra):
        responses.append(_dct_response(grid, relative.shape[-1], scale) @ basis)
        targets.append(np.maximum(_filled(relative, 4.0**-scale), _FAINTEST * 4.0**-scale))
        # Coarser scales are measured on fewer blocks, and with more of the picture in them.
        weights.append(np.where(np.isnan(relative), _GUESS_WEIGHT, 1) / 4**scale)
    smoother = _smoother(nodes)
    values = np.ones((intensity.size, nodes.size, nodes.size))
    for _ in range(_ROUNDS):
        raising, lowering = np.zeros_like(values), np.zeros_like(values)
        for response, target, weight in zip(responses, targets, weights, strict=True):
            expected = response @ values @ response.T
            raising += response.T @ (weight * target / expected**2) @ response
            lowering += response.T @ (weight / expected) @ response
        values = np.exp(smoother @ np.log(values * raising / lowering) @ smoother.T)
    area = basis.sum(axis=0)
    return Power(intensity, nodes, values / (area @ values @ area)[:, None, None])


def _smoother(nodes: Floats) -> Floats:
    """Damps ripples that only fit sampling errors, which are greatest at low frequencies."""
    mirrored = np.eye(nodes.size)[[1, *range(nodes.size)]]
    bends = (
        np.diff(mirrored, 2, axis=0) / (2 * np.maximum(nodes, nodes[_NODES_PER_OCTAVE]))[:-1, None]
    )
    return np.linalg.inv(np.eye(nodes.size) + _STIFFNESS * bends.T @ bends)


def _dct_response(frequency: Floats, size: int, scale: int) -> Floats:
    """How much of each frequency's power, along one axis, reaches each coefficient at a scale."""
    waves = np.exp(2j * np.pi * np.outer(np.arange(size) << scale, frequency))
    return np.abs(dct_basis(size) @ waves) ** 2 * box_response(frequency, 1 << scale)


def _filled(relative: Floats, white: float) -> Floats:
    """With each NaN replaced by a mean of the measured coefficients, the nearest counting most."""
    size = relative.shape[-1]
    flat = relative.reshape(len(relative), -1)
    known = ~np.isnan(flat)
    places = np.indices((size, size)).reshape(2, -1, 1)
    nearness = (1.0 + ((places - places.swapaxes(1, 2)) ** 2).sum(axis=0)) ** -3
    total = known @ nearness
    guess = np.divide(
        np.nan_to_num(flat) @ nearness, total, out=np.full_like(flat, white), where=total > 0
    )
    return np.where(known, flat, guess).reshape(relative.shape)
