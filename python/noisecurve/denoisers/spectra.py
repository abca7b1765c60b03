"""From a model's block spectra to the covariance of the noise at any level of the pyramid.

A model gives variances of DCT coefficients: in blocks of any size, at any number of scales, some
unmeasured. One spectral density is fitted to them all, and every covariance follows from that.
A density is bilinear between `NODES` on both axes, and is 1 throughout for unit white noise.
"""

from collections.abc import Sequence
from functools import cache

import numpy as np

from noisecurve._common.interpolation import hats
from noisecurve._common.types import Floats

# Four to an octave, as an 8 x 8 DCT resolves at each scale.
NODES = np.pi * np.concatenate(
    [np.arange(4) / 64, *(np.arange(4, 8) / 2**octave for octave in (6, 5, 4, 3)), [1]]
)
_FREQUENCIES = np.pi * (np.arange(512) + 0.5) / 512
_ITERATIONS = 24
# No frequency, and no mixture of channels, is trusted to be quite free of noise.
_LEAST_VARIANCE = 1e-5
_LEAST_EIGENVALUE = 1e-2


def fit_density(spectra: Sequence[Floats]) -> Floats:
    """The densities (..., node, node) that best explain the (..., w, w) variances of each scale.

    Each step is multiplicative and raises the likelihood of the variances, so the density stays
    positive. Unmeasured frequencies follow the measured ones that overlap them.
    """
    density = np.ones((*spectra[0].shape[:-2], NODES.size, NODES.size))
    terms = [
        (_block_response(len(measured.T), scale), np.isfinite(measured), measured)
        for scale, measured in enumerate(spectra)
    ]
    terms = [
        (response, known, np.where(known, np.maximum(measured, _LEAST_VARIANCE / 4**scale), 0))
        for scale, (response, known, measured) in enumerate(terms)
    ]
    for _ in range(_ITERATIONS):
        wanted = explained = np.full_like(density, 1e-12)
        for response, known, measured in terms:
            weight = known / (response @ density @ response.T)
            wanted = wanted + response.T @ (measured * weight**2) @ response
            explained = explained + response.T @ weight @ response
        density *= wanted / explained
    return density


def cross_density(densities: Floats, correlations: Sequence[Floats]) -> Floats:
    """(knot, channel, channel, node, node), from each channel's densities at each knot.

    `correlations` are those of the pixels at each scale. The covariance that one scale has over
    the next belongs to the frequencies that averaging removes between them.
    """
    roots = np.sqrt(densities)
    covariances, passed = [], []
    for scale, correlation in enumerate(correlations):
        weights = _block_response(1, scale)[0]
        sigma = np.sqrt((densities @ weights @ weights).mean(axis=0))
        covariances.append(np.nan_to_num(correlation) * np.outer(sigma, sigma))
        power = _box_power(NODES, scale)
        passed.append(np.outer(power, power))
    # The coarsest scale keeps all that it has.
    in_band = -np.diff(covariances, axis=0, append=0)
    bands = -np.diff(passed, axis=0, append=0)
    coherence = np.einsum("scd,suv->cduv", [_nearest_correlation(c) for c in in_band], bands)
    return roots[:, :, None] * coherence * roots[:, None]


def autocovariance(density: Floats, level: int, lags: int) -> Floats:
    """(..., lags, lags): the covariance of pixels so many rows and columns apart at `level`."""
    response = _lag_response(lags, level)
    return response @ density @ response.T


def after_correction(density: Floats, level: int, removed: float) -> Floats:
    """What is left at `level` once the share `removed` of the next level's noise is subtracted."""
    # Reducing and expanding each multiply the amplitude by the cube of this.
    round_trip = np.cos(np.minimum(NODES * 2**level, np.pi) / 2) ** 6
    return density * (1 - removed * np.outer(round_trip, round_trip)) ** 2


def _nearest_correlation(covariance: Floats) -> Floats:
    sigma = np.sqrt(np.maximum(np.diag(covariance), 1e-30))
    values, vectors = np.linalg.eigh(np.clip(covariance / np.outer(sigma, sigma), -1, 1))
    positive = vectors * np.maximum(values, _LEAST_EIGENVALUE) @ vectors.T
    sigma = np.sqrt(np.diag(positive))
    return positive / np.outer(sigma, sigma)


def _box_power(frequencies: Floats, scale: int) -> Floats:
    return np.prod(np.cos(np.outer(2.0 ** np.arange(scale), frequencies) / 2) ** 2, axis=0)


@cache
def _node_weights() -> Floats:
    """(frequency, node): integrates a response against each node's share of the density."""
    return hats(NODES, _FREQUENCIES) / _FREQUENCIES.size


@cache
def _block_response(size: int, scale: int) -> Floats:
    """(coefficient, node), along one axis, for the DCT of box means."""
    index = np.arange(size)
    basis = np.cos(np.pi * np.outer(index, index + 0.5) / size)
    basis /= np.linalg.norm(basis, axis=1, keepdims=True)
    power = np.abs(basis @ np.exp(1j * np.outer(index * 2.0**scale, _FREQUENCIES))) ** 2
    return power * _box_power(_FREQUENCIES, scale) @ _node_weights()


@cache
def _lag_response(lags: int, level: int) -> Floats:
    """(lag, node), along one axis. The pyramid's (1, 3, 3, 1) is a box of two, thrice over."""
    waves = np.cos(np.outer(np.arange(lags) * 2.0**level, _FREQUENCIES))
    return waves * _box_power(_FREQUENCIES, level) ** 3 @ _node_weights()
