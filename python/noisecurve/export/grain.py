"""AV1's grain: white noise through a causal filter with integer coefficients."""

from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Array, Floats

# Frequencies along each axis. A grain template is about this wide, so finer detail is lost anyway.
SIDE = 64
FREQUENCIES = np.fft.fftfreq(SIDE).astype(np.float64)
LONGEST_LAG = 3
# The standard deviation of the white noise that goes in, in 8-bit levels.
_SOURCE_SIGMA = 32
# Grain is clipped at 128, which takes under 0.5% off a sigma as large as this.
_LARGEST_SIGMA = 44
_LARGEST_SOURCE_SHIFT = 3
_LARGEST_GAIN = _LARGEST_SIGMA / _SOURCE_SIGMA * 2**_LARGEST_SOURCE_SHIFT
# White noise is added to the target, in these shares, to find a filter that is stable.
_WHITE_SHARES = np.geomspace(1e-4, 1, 13)
# A milder filter is worth this much error per halving: its grain is scaled in finer steps.
_GAIN_COST = 0.01
_COEFFICIENTS = np.arange(-128, 128)


@dataclass(frozen=True)
class Grain:
    """
    Attributes
    ----------
    lag, coefficient_shift, source_shift : AV1's ar_coeff_lag, ar_coeff_shift, grain_scale_shift.
    coefficients : for each plane. Chroma has one more, which weights the luma grain.
    sigmas : each plane's standard deviation before scaling, in 8-bit levels.
    """

    lag: int
    coefficient_shift: int
    source_shift: int
    coefficients: list[Array]
    sigmas: list[float]


def fit_grain(powers: list[Floats], with_luma: list[float], steps: tuple[int, int]) -> Grain:
    """The grain nearest to these spectra of luma and chroma, each on its plane's `FREQUENCIES`.

    `with_luma` is each chroma plane's correlation with the luma averaged over it, and `steps` the
    size of a chroma pixel.
    """
    powers = [power / power.mean() if power.any() else np.ones_like(power) for power in powers]
    lag = LONGEST_LAG if any(np.ptp(power) > 0.02 for power in powers) else 0
    coarsest = [_coefficients(power, lag, 6) / 2**6 for power in powers]
    largest = max([*np.abs(coarsest).flat, *(2 * abs(value) for value in with_luma), 0])
    shift = next((shift for shift in (9, 8, 7) if largest * 2**shift < 120), 6)
    whole = [_coefficients(power, lag, shift) for power in powers]
    whitening = [_whitening(plane / 2**shift, lag) for plane in whole]
    gains = [_gain(whitening[0])]
    luma = averaged(np.abs(whitening[0]) ** -2, steps)
    for index, correlation in enumerate(with_luma, start=1):
        weight, gain = _luma_weight(whitening[index], luma, correlation, shift)
        whole[index] = np.append(whole[index], weight)
        gains.append(gain)
    needed = np.ceil(np.log2(_SOURCE_SIGMA * max(gains) / _LARGEST_SIGMA))
    source_shift = int(np.clip(needed, 0, _LARGEST_SOURCE_SHIFT))
    sigmas = [_SOURCE_SIGMA * gain / 2**source_shift for gain in gains]
    return Grain(lag, shift, source_shift, whole, sigmas)


def averaged(power: Floats, steps: tuple[int, int]) -> Floats:
    """The power of a plane's means over blocks of `steps`, from its power at `FREQUENCIES`."""
    covariance = np.fft.ifft2(power).real
    for axis, step in enumerate(steps):
        if step == 2:
            beside = np.roll(covariance, 1, axis) + np.roll(covariance, -1, axis)
            halved = np.take((2 * covariance + beside) / 4, np.arange(0, SIDE, 2), axis)
            near, far = np.split(halved, 2, axis)
            covariance = np.concatenate([near, np.zeros_like(halved), far], axis)
    return np.fft.fft2(covariance).real


def _neighbours(lag: int) -> Array:
    """The offsets of the pixels that come before one, in raster order."""
    square = np.indices((2 * lag + 1,) * 2).reshape(2, -1).T - lag
    return square[: len(square) // 2]


def _coefficients(power: Floats, lag: int, shift: int) -> Array:
    """Of the stable filters tried, the one whose spectrum of amplitude is nearest."""
    best, least = np.zeros(len(_neighbours(lag)), int), np.inf
    for share in _WHITE_SHARES:
        matrix, wanted = _yule_walker(power + share, lag)
        whole = _whole_solution(matrix, wanted * 2**shift)
        whitening = _whitening(whole / 2**shift, lag)
        if _is_stable(whitening) and (gain := _gain(whitening)) < _LARGEST_GAIN:
            error = np.mean((1 / np.abs(gain * whitening) - np.sqrt(power)) ** 2)
            error += _GAIN_COST * np.log2(gain)
            if error < least:
                best, least = whole, error
    return best


def _yule_walker(power: Floats, lag: int) -> tuple[Floats, Floats]:
    """The equations for the best prediction of a pixel from its neighbours."""
    covariance, offsets = np.fft.ifft2(power).real, _neighbours(lag)
    apart = offsets[:, None] - offsets
    between = covariance[apart[..., 0], apart[..., 1]]
    return between, covariance[offsets[:, 0], offsets[:, 1]]


def _whole_solution(matrix: Floats, wanted: Floats) -> Array:
    """Rounds one coefficient at a time, and lets those that remain make up for it."""
    whole = np.zeros(wanted.size, int)
    for index in range(wanted.size):
        rest = np.linalg.solve(matrix[index:, index:], (wanted - matrix @ whole)[index:])
        whole[index] = np.clip(np.rint(rest[0]), -128, 127)
    return whole


def _whitening(coefficients: Floats, lag: int) -> Array:
    """The frequency response that undoes the filter."""
    taps, offsets = np.zeros((SIDE, SIDE)), _neighbours(lag)
    taps[-offsets[:, 0], -offsets[:, 1]] = -coefficients
    taps[0, 0] = 1
    return np.fft.fft2(taps)


def _gain(whitening: Array) -> float:
    return float(np.sqrt(np.mean(np.abs(whitening) ** -2)))


def _is_stable(whitening: Array) -> bool:
    # By Jensen's formula, the mean logarithm is zero only if the recursion dies away.
    size = np.abs(whitening)
    return bool(whitening[0, 0].real > 0 and size.min() > 0.03 and abs(np.log(size).mean()) < 2e-3)


def _luma_weight(
    whitening: Array, luma: Floats, correlation: float, shift: int
) -> tuple[int, float]:
    """The weight of luma that gives chroma this correlation with it, and chroma's gain then."""
    weights, passed = _COEFFICIENTS / 2**shift, np.abs(whitening) ** -2
    gains = np.sqrt(passed.mean() + weights**2 * (luma * passed).mean())
    reached = weights * (luma / whitening).real.mean() / (gains * np.sqrt(luma.mean()))
    best = np.argmin(np.abs(reached - correlation) + 2 * (gains > _LARGEST_GAIN))
    return int(_COEFFICIENTS[best]), float(gains[best])
