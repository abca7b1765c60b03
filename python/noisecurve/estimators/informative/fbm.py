"""Fractional Brownian texture in white noise, on square windows: its fit and Fisher's information.

A window's mean says nothing about either, so the sample is the other coefficients of its DCT.
White noise has the covariance `noise * I` there. The eigenvectors of the texture's covariance thus
diagonalise both, and one decomposition per Hurst exponent serves every window.
"""

import functools
import math
from typing import NamedTuple

import numpy as np

from noisecurve._common.dct import dct_basis
from noisecurve._common.types import Array, Floats
from noisecurve._native import core

# The side of a window: the paper's usual one, and all that it tries.
WINDOW, WINDOWS = 9, (7, 9, 11, 13)
EXPONENTS = 14
# The bounds are tabulated at these powers of two of the ratio.
_LOWEST_OCTAVE, _HIGHEST_OCTAVE, _STEPS_PER_OCTAVE = -24, 16, 8


class Fits(NamedTuple):
    """Maximum-likelihood fits, one per window.

    Attributes
    ----------
    position : of the Hurst exponent on the grid of `hurst`.
    ratio : the geometric mean of the texture's eigenvalues, over the noise variance.
    cost : -2 log likelihood, less the terms that depend on the noise variance alone.
    score : the slope of the log likelihood in the log of the noise variance, less the part that
        the amplitude explains. It averages zero at the true variance, even with no texture.
    """

    position: Array
    ratio: Array
    cost: Array
    score: Array


class Bounds(NamedTuple):
    """Cramér-Rao bounds, as standard deviations from one window.

    Attributes
    ----------
    noise : on the noise's sigma, relative, with the amplitude and the exponent unknown.
    noise_given_hurst : the same with the exponent known.
    hurst, amplitude : on the exponent and, relative, on the amplitude, with the noise known.
    """

    noise: Array
    noise_given_hurst: Array
    hurst: Array
    amplitude: Array


class _Bases(NamedTuple):
    rotations: Array
    eigenvalues: Array  # over their geometric mean, which is `unit`
    unit: Floats
    bounds: Array  # [kind of bound, exponent, ratio]


@functools.cache
def frequencies(size: int) -> Array:
    """The (i, j) of each coefficient of a sample, in the kernel's order: grouped by parities."""
    return np.array(sorted(np.ndindex(size, size), key=lambda pair: (pair[0] % 2, pair[1] % 2))[1:])


def side_of(samples: Array) -> int:
    """The side of the windows that these samples were taken from."""
    return math.isqrt(samples.shape[1] + 1)


def hurst(position: Array) -> Floats:
    """The grid of exponents. It closes in on 0 and 1, where the likelihood changes fastest."""
    return np.sin(0.14 + 1.41 * position / (EXPONENTS - 1)) ** 2


def amplitude(fits: Fits, noise: Floats, size: int = WINDOW) -> Floats:
    """The standard deviation of the texture's difference between adjacent pixels."""
    grid = np.arange(EXPONENTS)
    # The unit vanishes as 1 - H; what is left is smooth enough to interpolate.
    smooth_part = np.interp(fits.position, grid, np.log(_bases(size).unit / (1 - hurst(grid))))
    return np.sqrt(fits.ratio * noise / (np.exp(smooth_part) * (1 - hurst(fits.position))))


def fit(samples: Array, windows: Array, noise: Floats, threads: int) -> Fits:
    """Fits the amplitude and exponent of `samples[windows]`, given each one's noise variance."""
    bases = _bases(side_of(samples))
    return Fits(*core.fit_fbm(samples, windows, noise, bases.rotations, bases.eigenvalues, threads))


def fit_amplitude(
    samples: Array, windows: Array, noise: Floats, position: Array, threads: int
) -> Fits:
    """The same with each window's exponent given, as a whole position on the grid."""
    bases = _bases(side_of(samples))
    fits = np.empty((4, windows.size), np.float32)
    for step in range(EXPONENTS):
        having, basis = np.flatnonzero(position == step), slice(step, step + 1)
        fits[:, having] = core.fit_fbm(
            samples,
            windows[having],
            noise[having],
            bases.rotations[basis],
            bases.eigenvalues[basis],
            threads,
        )
    fits[0] = position
    return Fits(*fits)


def bounds(fits: Fits, size: int = WINDOW) -> Bounds:
    """The bounds at the fitted parameters, from the nearest entry of a table."""
    table = _bases(size).bounds
    octave = np.log2(np.clip(fits.ratio, 2.0**_LOWEST_OCTAVE, 2.0**_HIGHEST_OCTAVE))
    column = np.rint((octave - _LOWEST_OCTAVE) * _STEPS_PER_OCTAVE).astype(np.intp)
    entry = np.rint(fits.position).astype(np.intp) * table.shape[2] + column
    return Bounds(*table.reshape(len(table), -1).take(entry, axis=1))


@functools.cache
def _bases(size: int) -> _Bases:
    cosines = dct_basis(size)
    transform = np.kron(cosines, cosines)[frequencies(size) @ np.array([size, 1])]
    counts = np.bincount(frequencies(size) % 2 @ (2, 1))
    groups = [slice(end - count, end) for count, end in zip(counts, counts.cumsum(), strict=True)]
    rows, cols = np.divmod(np.arange(size**2), size)
    squared_distance = (rows[:, None] - rows) ** 2 + (cols[:, None] - cols) ** 2
    log_distance = np.log(np.maximum(squared_distance, 1))
    octaves = np.arange(_LOWEST_OCTAVE * _STEPS_PER_OCTAVE, _HIGHEST_OCTAVE * _STEPS_PER_OCTAVE + 1)
    ratios = 2 ** (octaves / _STEPS_PER_OCTAVE)

    rotations, spectra, units, tables = [], [], [], []
    for exponent in hurst(np.arange(EXPONENTS)):
        # Of the fBm's covariance, only this term is left once the mean is taken out.
        variogram = -0.5 * squared_distance**exponent
        covariance = transform @ variogram @ transform.T
        vectors, values = np.zeros_like(covariance), np.zeros(len(covariance))
        for group in groups:
            values[group], vectors[group, group] = np.linalg.eigh(covariance[group, group])
        unit = np.exp(np.log(values).mean())
        rotated = vectors.T @ transform
        derivative = rotated @ (variogram * log_distance) @ rotated.T
        rotations.append(np.concatenate([vectors[group, group].T.ravel() for group in groups]))
        spectra.append(values / unit)
        units.append(unit)
        tables.append(_bounds_of(core.fbm_information(values / unit, derivative / unit, ratios)))
    return _Bases(
        np.array(rotations, np.float32),
        np.array(spectra, np.float32),
        np.array(units),
        np.stack(tables, axis=1).astype(np.float32),
    )


def _bounds_of(information: Floats) -> Floats:
    """The fields of `Bounds` from Fisher's matrices, in log texture, exponent and log noise."""
    (tt, th, tn), (_, hh, hn), (_, _, nn) = np.moveaxis(information, 0, -1)
    # What is left for the other two when the amplitude is unknown.
    hurst_left, noise_left, mutual_left = hh - th**2 / tt, nn - tn**2 / tt, hn - th * tn / tt
    variances = (
        0.25 / (noise_left - mutual_left**2 / hurst_left),
        0.25 / noise_left,
        1 / hurst_left,
        0.25 / (tt - th**2 / hh),
    )
    return np.sqrt(variances)
