"""Ways to give a scene noise whose variance is known."""

import io
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import cache
from typing import Any

import numpy as np
from scipy import fft

from noisecurve._common.types import Array
from noisecurve.model.censoring import DEEPEST, REACH, clipped
from noisecurve.simulate import mosaics

Rng = np.random.Generator
Shape = tuple[int, ...]
# From the frequencies down and across, in cycles per pixel, to a filter's gain.
Transfer = Callable[[Array, Array], Array]
_STEPS = 64  # of the table of clipping, in each deviation
_BINS, _PIXELS_PER_BIN = 16, 3000


@dataclass(frozen=True, eq=False)
class Case:
    """A noisy image and the truth about it.

    Attributes
    ----------
    variance : of each stored pixel.
    noise : a sample of the same noise, for its spectrum.
    options : what an estimator may be told, as keywords of `estimate`.
    """

    noisy: Array
    variance: Array
    noise: Array
    options: Mapping[str, Any] = field(default_factory=dict)

    def sigmas(self) -> Array:
        """For each channel, over the pixels that have any noise."""
        variance = np.atleast_3d(self.variance)
        has_noise = variance > 1e-4 * variance.mean()
        return np.sqrt(variance.sum((0, 1), np.float64) / has_noise.sum((0, 1)))


# Fields of unit variance.


def normal(shape: Shape, rng: Rng) -> Array:
    return rng.standard_normal(shape, np.float32)


def laplace(shape: Shape, rng: Rng) -> Array:
    first, second = rng.standard_exponential((2, *shape), np.float32)
    return (first - second) / 2**0.5


def uniform(shape: Shape, rng: Rng) -> Array:
    return (rng.random(shape, np.float32) - 0.5) * 12**0.5


def student(shape: Shape, rng: Rng, freedom: float) -> Array:
    return rng.standard_t(freedom, shape).astype(np.float32) * (1 - 2 / freedom) ** 0.5


def filtered(shape: Shape, rng: Rng, transfer: Transfer) -> Array:
    height, width = (fft.next_fast_len(side, real=True) for side in shape[:2])
    down, across = fft.fftfreq(height).astype("f4")[:, None], fft.fftfreq(width).astype("f4")
    gain = np.broadcast_to(transfer(down, across), (height, width))
    spectrum = fft.rfft2(normal((*shape[2:], height, width), rng))
    spectrum *= gain[:, : width // 2 + 1] / np.sqrt(np.mean(np.square(gain)))
    planes = fft.irfft2(spectrum, (height, width))[..., : shape[0], : shape[1]]
    return np.moveaxis(planes, 0, -1) if len(shape) == 3 else planes


def gaussian(down: float, across: float, angle: float = 0.0) -> Transfer:
    """The gain of a Gaussian kernel with these widths in pixels, turned by `angle` radians."""
    y, x = np.mgrid[-8:9, -8:9]
    u, v = y * np.cos(angle) - x * np.sin(angle), y * np.sin(angle) + x * np.cos(angle)
    return convolution(np.exp(-0.5 * ((u / down) ** 2 + (v / across) ** 2)))


def convolution(kernel: Array) -> Transfer:
    def gain(down: Array, across: Array) -> Array:
        rows, cols = (
            np.exp(2j * np.pi * np.outer(frequency, np.arange(side))).astype(np.complex64)
            for frequency, side in zip((down, across), kernel.shape, strict=True)
        )
        return np.abs(rows @ (kernel / np.abs(kernel).sum()).astype(np.complex64) @ cols.T)

    return gain


def enlarged(shape: Shape, rng: Rng, factor: float, method: str) -> Array:
    """`method` names one of Pillow's filters."""
    from PIL import Image

    small = normal((*(shape[2:] or (1,)), *(int(side / factor) + 1 for side in shape[:2])), rng)
    resample = Image.Resampling[method.upper()]
    size = shape[1], shape[0]
    planes = [np.asarray(Image.fromarray(plane).resize(size, resample)) for plane in small]
    return _unit(np.dstack(planes).reshape(shape))


def demosaiced(shape: Shape, rng: Rng, method: str) -> Array:
    """Of a grey shape, one of the three colours."""
    colours = mosaics.demosaic(normal(shape[:2], rng), mosaics.site_colours("RGGB"), method)
    return _unit(colours if len(shape) == 3 else colours[..., rng.integers(3)])


# Cases.


def additive(
    clean: Array, sigma: Array | float, unit_noise: Array, *, white_level: float | None = None
) -> Case:
    """With a `white_level` the result is rounded and clipped, as in a file."""
    noise = np.float32(sigma) * unit_noise
    variance = np.broadcast_to(np.square(sigma, dtype=np.float32), clean.shape)
    if white_level is None:
        return Case(clean + noise, variance, noise)
    return stored(Case(clean + noise, variance, noise), white_level)


def stored(case: Case, white_level: float, *, reaches_zero: bool = True) -> Case:
    """Rounded, and clipped at 0 and the white level. The truth takes the noise to be normal."""
    clean, variance = case.noisy - case.noise, case.variance + np.float32(1 / 12)
    shift, share = _clipping_by_depth()
    for level, inward in ((white_level, -1), (0, 1))[: 1 + reaches_zero]:
        sigma = np.sqrt(variance)
        place = ((clean - level) * (inward * _STEPS) / sigma + (0.5 - _STEPS * DEEPEST)).astype(
            np.int32
        )
        if place.min() < share.size - _STEPS:
            clean = clean + inward * sigma * shift.take(place, mode="clip")
            variance = variance * share.take(place, mode="clip")
    noisy = np.rint(case.noisy).clip(0, white_level)
    dtype = np.uint8 if white_level <= 255 else np.uint16
    return Case(noisy.astype(dtype), variance, noisy - clean.clip(0, white_level), case.options)


def photons(mean_count: Array, rng: Rng, read_noise: float = 0.0, spread: float = 0.0) -> Case:
    """In electrons. `spread` is the relative variance of a photon's pulse, as from a multiplier."""
    noisy = rng.poisson(mean_count).astype(np.float32)
    if spread:
        noisy = rng.standard_gamma(noisy / spread, dtype=np.float32) * np.float32(spread)
    if read_noise:
        noisy += np.float32(read_noise) * normal(noisy.shape, rng)
    variance = (1 + spread) * mean_count + read_noise**2
    return Case(noisy, variance.astype(np.float32), noisy - mean_count)


def speckle(clean: Array, rng: Rng, looks: float) -> Case:
    noisy = clean * rng.standard_gamma(looks, clean.shape, np.float32) / np.float32(looks)
    return Case(noisy, np.square(clean) / np.float32(looks), noisy - clean)


def from_repeats(shoot: Callable[[], Array]) -> Case:
    """For noise that has no formula: the truth is measured on the difference of two shots."""
    first, second = shoot(), shoot().astype(np.float32)
    return from_residual(first, (first + second) / 2, (first - second) * np.float32(0.5**0.5))


def from_residual(noisy: Array, clean: Array, noise: Array) -> Case:
    """The variance is taken to depend on intensity alone."""
    variance: Array = np.empty(np.atleast_3d(noise).shape, np.float32)
    for index in range(variance.shape[2]):
        level, values = np.atleast_3d(clean)[..., index], np.atleast_3d(noise)[..., index]
        count = min(level.size // _PIXELS_PER_BIN + 1, _BINS)
        edges = np.quantile(level[::3, ::3], np.arange(1, count) / count).astype(level.dtype)
        bins = sum((level > edge for edge in np.unique(edges)), np.zeros(level.shape, np.uint8))
        squares = np.square(values - values.mean()).ravel()
        means = np.bincount(bins.ravel(), squares) / np.maximum(np.bincount(bins.ravel()), 1)
        variance[..., index] = means.astype(np.float32)[bins]
    return Case(noisy, variance.reshape(noise.shape), noise)


def jpeg(image: Array, quality: int, subsampling: str = "4:2:0") -> Array:
    from PIL import Image

    file, pixels = io.BytesIO(), np.rint(image).clip(0, 255).astype(np.uint8)
    chroma = {"subsampling": subsampling} if pixels.ndim == 3 else {}
    Image.fromarray(pixels).save(file, "JPEG", quality=quality, **chroma)
    return np.asarray(Image.open(file))


@cache
def _clipping_by_depth() -> tuple[Array, Array]:
    """What clipping adds to the mean of unit noise, and leaves of its variance."""
    depths = np.arange(DEEPEST, REACH, 1 / _STEPS)
    means, variances = clipped(depths, np.ones_like(depths), (0, np.inf))
    return (means - depths).astype(np.float32), variances.astype(np.float32)


def _unit(values: Array) -> Array:
    return (values / np.sqrt(np.square(values).mean(axis=(0, 1)))).astype(np.float32)
