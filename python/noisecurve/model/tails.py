"""The tails of read noise, as Tukey's lambda distribution.

Its quantile function is (u**shape - (1 - u)**shape) / shape. Wei, Fu, Zheng and Yang use it for
read noise in "Physics-based noise modeling for extreme low-light photography".
"""

import math
from functools import cache

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve.model.readout import READ_SHAPES

_SHAPES = np.arange(READ_SHAPES[0], 0.5, 0.01) + 0.005
# The characteristic function is compared where a normal one has fallen to these values.
_WIDE, _NARROW = 0.9, 0.4
_FREQUENCIES = np.geomspace(0.02, 2.5, 64)


def tukey_quantile(probability: Floats, shape: float) -> Floats:
    near, far = np.log(probability), np.log1p(-probability)
    return (np.expm1(shape * near) - np.expm1(shape * far)) / shape if shape else near - far


def tukey_sigma(shape: float) -> float:
    """The standard deviation of the distribution."""
    if abs(shape) < 1e-4:
        return math.pi / math.sqrt(3)
    overlap = math.gamma(shape + 1) ** 2 / math.gamma(2 * shape + 2)
    return math.sqrt(2 * (1 / (1 + 2 * shape) - overlap)) / abs(shape)


def tail_shape(values: Array, frames: int, step: float) -> float:
    """The shape of noise of zero mean, each value being a sum or difference of `frames` rounded
    pixels.

    It matches the characteristic function at two frequencies. Unlike kurtosis that is bounded, so
    hot pixels hardly move it, and sums and rounding only multiply it.
    """
    sigma = 1.2533 * float(np.abs(values).mean())
    frequencies = np.sqrt(-2 * np.log([_WIDE, _NARROW])) / sigma
    pieces = np.array_split(values.ravel(), 16)
    found = np.array(
        [sum(np.cos(p * np.float32(f)).sum(dtype=float) for p in pieces) for f in frequencies]
    )
    found /= values.size
    wide, narrow = -np.log(found) / frames + np.log(np.sinc(frequencies * step / (2 * np.pi)))
    ratios = []
    for decay in _decays():
        at = np.interp(math.log(narrow), decay, np.log(_FREQUENCIES))
        ratios.append(
            np.interp(at + math.log(frequencies[0] / frequencies[1]), np.log(_FREQUENCIES), decay)
        )
    # The heavier the tails, the sooner the function starts to fall.
    return float(np.interp(-math.log(wide), -np.array(ratios), _SHAPES))


@cache
def _decays() -> Floats:
    """log(-log) of each shape's characteristic function, in units of its quartile."""
    logit = np.linspace(0, 14, 1401)[:-1] + 0.005
    tail = 1 / (1 + np.exp(logit))
    weights = tail * (1 - tail) / (tail * (1 - tail)).sum()
    decays = []
    for shape in _SHAPES:
        quantiles = tukey_quantile(tail, shape) / tukey_quantile(np.array(0.25), shape)
        characteristic = np.cos(np.outer(_FREQUENCIES / 1.5, quantiles).astype("f4")) @ weights
        decays.append(np.log(-np.log(np.maximum(characteristic, 1e-3))))
    return np.array(decays)
