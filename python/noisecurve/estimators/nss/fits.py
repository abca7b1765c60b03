"""The two fits of a noise variance s to the moments of the 63 bands."""

import functools
from collections.abc import Callable

import numpy as np

from noisecurve._common.dct import dct_basis, frequency_order
from noisecurve._common.types import Floats

# The authors' lower bound on the variance of the normalised signal.
LEAST_NORMALISED_VARIANCE = 1.05

_FREQUENCY = frequency_order(8).ravel()[1:]
_HIGHEST, _MIDDLE = _FREQUENCY >= 11, np.abs(_FREQUENCY - 7) <= 1
# A white signal could not be told from noise. In the highest bands a scene has at most this share
# of its energy in the middle ones; power that falls as the square of frequency gives a third.
_WHITEST = 1 / 2
_FAINTEST = 0.01
_GRID, _ZOOMS = 48, 3
# Excess kurtosis: no distribution has under -2, and Laplace noise has 3.
_KURTOSIS_RANGE = (-2.0, 12.0)
# Decides for normal noise where the bands are too alike to tell kurtosis from signal.
_KURTOSIS_COST = 1e-4


def highest_bands(mean: Floats) -> Floats:
    """The mean energy at the highest frequencies, which the noise cannot exceed."""
    return mean[..., _HIGHEST].mean(axis=-1)


def middle_excess(mean: Floats) -> Floats:
    """The share by which the middle frequencies exceed the highest. White noise alone has none."""
    return np.maximum(np.median(mean[..., _MIDDLE], axis=-1) / highest_bands(mean) - 1, 0)


def field_form(mean: Floats, spread: Floats) -> float:
    """From the `mean` and the variance (`spread`) of z^2 in each band.

    With S = mean - s the signal's share, spread = k S^2 + q (s^2 + 2 s S) + kurtosis p s^2. The
    signal's squared coefficient of variation k is the same in all bands, and q and p are known.
    """
    unit = float(highest_bands(mean))
    mean, spread = mean / unit, spread / unit**2
    normal, tails = _white_noise_spread()
    # Relative misses. Where the signal is strong they show only how k varies, so count less.
    weight = (spread * mean**2) ** -2

    def dot(first: Floats, second: Floats) -> Floats:
        return (first * second) @ weight[:, None]

    def misfit(noise: Floats) -> Floats:
        signal = np.maximum(mean - noise, 0)
        left = spread - normal * noise * (noise + 2 * signal)
        by_k, by_tails = signal**2, tails * noise**2
        size, overlap = dot(by_k, by_k) + 1e-30, dot(by_k, by_tails)
        kurtosis = (dot(by_tails, left) - overlap * dot(by_k, left) / size) / (
            dot(by_tails, by_tails) - overlap**2 / size + _KURTOSIS_COST
        )
        kurtosis = kurtosis.clip(*_KURTOSIS_RANGE)
        left -= kurtosis * by_tails
        left -= np.maximum(dot(by_k, left) / size, 0) * by_k
        return dot(left, left) + _KURTOSIS_COST * kurtosis**2

    most_signal = float(middle_excess(mean)) * _WHITEST / (1 - _WHITEST)
    return unit * _least(misfit, max(1 - most_signal, _FAINTEST), 1)


def authors_form(response: Floats, field: Floats) -> float:
    """From the mean of y^2 and of z^2 in each band: the least sum of absolute misses of
    (response - s) / |field - s| from a constant."""

    def misfit(noise: Floats) -> Floats:
        ratio = (response - noise) / np.maximum(np.abs(field - noise), 1e-12 * noise)
        constant = np.maximum(np.median(ratio, axis=1), LEAST_NORMALISED_VARIANCE)
        return np.abs(ratio - constant[:, None]).sum(axis=1)

    return _least(misfit, _FAINTEST * field.min(), field.min())


def _least(misfit: Callable[[Floats], Floats], lowest: float, highest: float) -> float:
    """The variance with the least misfit, on ever finer grids: there are local minima."""
    sigmas = np.linspace(lowest**0.5, highest**0.5, _GRID)
    for _ in range(_ZOOMS):
        index = int(np.argmin(misfit(sigmas[:, None] ** 2)))
        best = sigmas[index]
        sigmas = np.linspace(sigmas[max(index - 1, 0)], sigmas[min(index + 1, _GRID - 1)], _GRID)
    return float(best**2)


@functools.cache
def _white_noise_spread() -> tuple[Floats, Floats]:
    """Var(z^2) in each band for unit white noise: if normal, and per unit of excess kurtosis."""
    cosines = dct_basis(8)
    window = np.exp(-0.5 * (np.arange(-3, 4) / (7 / 6)) ** 2)
    window /= window.sum()
    # The filters and the window are separable, so both sums are products of one per axis.
    overlap = np.correlate(window, window, "full")
    normal = [np.correlate(row, row, "full")[1:-1] ** 2 @ overlap for row in cosines]
    tails = [(np.convolve(row**2, window) ** 2).sum() for row in cosines]
    return 2 * np.outer(normal, normal).ravel()[1:], np.outer(tails, tails).ravel()[1:]
