"""The noise's spectral density: its block spectra, and its correction by direct measurement."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from noisecurve._common.dct import dct_basis
from noisecurve._common.interpolation import hats
from noisecurve._common.types import Array, Floats
from noisecurve.estimators.auto import settings
from noisecurve.estimators.auto.blocks import SIZE
from noisecurve.estimators.auto.spectrum import Prediction, SpectrumInputs, is_mixture

_ROUNDS = 12


def refined(found: Prediction, inputs: SpectrumInputs) -> Prediction:
    """The networks' answer, moved to what was measured at the frequencies that the scene lacks.

    A scene has none where a quiet and a middling shell of blocks hold the same power. Flat fields
    and charts are thus measured, whether or not their noise is like any that was fitted on.
    """
    if not inputs.power.size:
        return found
    response, rings = block_response(), _rings()
    density = np.exp(found.log_density, dtype=np.float64)[:, None]
    shape = _spectra(density)
    level = np.exp(found.log_level)[:, None, None, None] / shape[:, :1].mean(
        axis=(2, 3), keepdims=True
    )
    # A mixture's level is relative to its channels' whole noise, and the power to their fine noise.
    mixture = is_mixture(inputs.features)[:, None, None, None] > 0
    unit = np.exp(found.log_level[: len(inputs.mean_variances)].mean())
    density *= level * np.where(mixture, unit, 1)
    floor = settings.LEAST_ENERGY / 4.0 ** np.arange(settings.SCALES)[:, None, None]
    expected = _spectra(density) + floor
    quiet, middling = np.moveaxis(inputs.power, 0, 2).reshape(2, *expected.shape) + floor
    measured = (quiet + middling) / 2

    def by_ring(ratio: Floats) -> Floats:
        flat = np.log(ratio.reshape(*ratio.shape[:2], -1) @ rings.T / rings.sum(axis=1))
        return (flat @ rings).reshape(ratio.shape)

    agreement, reach = settings.DIRECT_AGREEMENT
    samples = (
        inputs.independent[:, None, None] / 2 * (rings.sum(axis=1) @ rings).reshape(SIZE, SIZE)
    )
    weight = np.exp(
        -((by_ring(middling / quiet) / agreement) ** 2)
        - (by_ring(measured / expected).clip(0) / reach) ** 4
    )
    weight *= samples / (samples + 2 / (agreement / 2) ** 2)
    target = expected * (measured / expected) ** weight
    # Multiplicative steps keep the density positive. What was measured outweighs the rest.
    trust = weight + 1 / _ROUNDS
    for _ in range(_ROUNDS):
        spectra = _spectra(density) + floor
        wanted, explained = (
            (response.swapaxes(1, 2) @ (it * trust / spectra) @ response).sum(axis=1, keepdims=True)
            for it in (target / spectra, 1)
        )
        density *= wanted / explained
    log_level = np.log(_spectra(density)[:, 0].mean(axis=(1, 2)))
    log_level -= mixture.ravel() * log_level[: len(inputs.mean_variances)].mean()
    return found._replace(log_level=log_level, log_density=np.log(density[:, 0]))


def block_spectra(log_density: Array) -> Floats:
    """(view, scale, 8, 8): the variance of each DCT coefficient over the pixel variance."""
    spectra = _spectra(np.exp(log_density, dtype=np.float64)[:, None])
    return spectra / spectra[:, :1].mean(axis=(2, 3), keepdims=True)


@cache
def block_response() -> Floats:
    """(scale, coefficient, node): along one axis, what each node of a density adds to each."""
    nodes = settings.FREQUENCY_NODES
    return np.array([_dct_response(SIZE, scale, nodes) for scale in range(settings.SCALES)])


def _dct_response(size: int, scale: int, nodes: Sequence[float]) -> Floats:
    frequencies = (np.arange(512) + 0.5) / 1024
    taps = dct_basis(size).repeat(2**scale, axis=1) / 2**scale
    waves = np.exp(2j * np.pi * np.outer(np.arange(taps.shape[1]), frequencies))
    return np.abs(taps @ waves) ** 2 @ hats(np.array(nodes), frequencies) / frequencies.size


def _spectra(density: Floats) -> Floats:
    response = block_response()
    return response @ density @ response.swapaxes(1, 2)


@cache
def _rings() -> Floats:
    """(ring, 64): octaves of frequency, on the axes and off them, without gradients."""
    i, j = np.indices((SIZE, SIZE)).reshape(2, -1)
    octave = np.frexp(np.maximum(i, j))[1]
    off_axes = i * j > 0
    rings = [off_axes & (octave == k) for k in (1, 2, 3)] + [
        ~off_axes & (octave == k) for k in (2, 3)
    ]
    return np.array(rings, np.float64)
