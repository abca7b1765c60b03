"""Drawing normal noise that has a model's spectra: the tables that the kernel works from."""

import math
from collections.abc import Iterator, Sequence
from functools import lru_cache

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve._native import core
from noisecurve.errors import InputError
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import ModelContents, correlations_of, noise_of
from noisecurve.model.power import bands, channel_power, coherences, correlation_root

# A tile spans at least this many pixels of the coarsest scale, and its fades this many.
_TILE, _OVERLAP = 16, 2
_SIDES = 16, 128, 512  # the least, the usual and the greatest
_LEAST_OVERLAP = 16
# The spectra of all intensities are blends of a few, to this relative error in amplitude.
_MOST_SHAPES, _SHAPE_ERROR = 4, 0.03
# A polyline follows the variance to this relative error.
_VARIANCE_ERROR, _MOST_KNOTS = 0.004, 64


def draw(
    model: ModelContents, channels: list[int], axes: Sequence[Array], key: int, threads: int
) -> Iterator[Array]:
    """The noise of each of `channels`, at the intensities of its axis, whose last two dimensions
    are rows and columns."""
    if axes[0].ndim < 2:
        raise InputError(f"correlated noise is added to images, not to shape {axes[0].shape}")
    noise = [noise_of(model)[channel].unbanded for channel in channels]
    height, width = (max(axis.shape[side] for axis in axes) for side in (-2, -1))
    side, overlap = _tiling(max(len(channel.spectra) for channel in noise), max(height, width))
    intensity = np.zeros((math.prod(axes[0].shape[:-2]), len(axes), height, width), np.float32)
    shapes, sigmas = [], []
    for index, (channel, axis) in enumerate(zip(noise, axes, strict=True)):
        plane = intensity[:, index, : axis.shape[-2], : axis.shape[-1]]
        # The kernel computes in float32, which a large pedestal or a tiny variance would defeat.
        offset = channel.curve.range[0] if axis.dtype.itemsize > 4 and len(channel.curve) else 0.0
        plane[...] = (axis - offset if offset else axis).reshape(plane.shape)
        at, variance = _variance_polyline(channel, *(end + offset for end in _ends(plane)))
        sigmas.append(math.sqrt(variance.max()) or 1.0)
        amplitudes, knots, blend = _shapes(channel, side)
        ramps = (knots - offset, blend), (at - offset, variance / sigmas[-1] ** 2)
        shapes.append((amplitudes, *((x.tolist(), y.ravel().tolist()) for x, y in ramps)))
    tables = _mixing_tables(model, tuple(channels), side)
    fields = core.correlated_noise(intensity, shapes, tables, side, overlap, key, threads)  # type: ignore[arg-type]
    for index, (sigma, axis) in enumerate(zip(sigmas, axes, strict=True)):
        field = fields[:, index, : axis.shape[-2], : axis.shape[-1]]
        field *= sigma
        yield field.reshape(axis.shape)


@lru_cache(maxsize=16)
def mixing(model: ModelContents, channels: tuple[int, ...]) -> Array | None:
    """For each band, the matrix that correlates the channels; None if they are independent."""
    indices = list(channels)
    if not 1 < len(indices) == len(set(indices)) or not correlations_of(model):
        return None
    matrices = coherences(model)[:, indices][:, :, indices]
    return np.array([correlation_root(matrix) for matrix in matrices], np.float32)


def _tiling(scales: int, longest: int) -> tuple[int, int]:
    """The side of a tile, and how far it overlaps the next."""
    least, usual, greatest = _SIDES
    side = min(max(_TILE << (scales - 1), usual), greatest)
    overlap = min(max(_OVERLAP << (scales - 1), _LEAST_OVERLAP), side // 4)
    while side > least and longest + 2 * overlap <= side // 2:
        side //= 2
    return side, overlap


def _ends(values: Array) -> tuple[float, float]:
    ends = float(values.min()), float(values.max())
    if math.isfinite(sum(ends)):
        return ends
    known = values[np.isfinite(values)]
    return _ends(known) if known.size else (0.0, 0.0)


def _variance_polyline(noise: ChannelNoise, low: float, high: float) -> tuple[Floats, Floats]:
    """As few knots as follow the variance from `low` to `high`."""
    first, last = np.clip(noise.curve.range, low, high)
    beyond = np.geomspace(1e-4, 1, 48)
    parts = first + (low - first) * beyond, last + (high - last) * beyond, noise.curve.intensity
    at = np.unique(np.clip(np.concatenate([np.linspace(first, last, 129), *parts]), low, high))
    variance, kept = noise.variance(at), np.isin(np.arange(at.size), [0, at.size - 1])
    for _ in range(_MOST_KNOTS):
        miss = (
            np.abs(np.interp(at, at[kept], variance[kept]) - variance) - _VARIANCE_ERROR * variance
        )
        if miss.max() <= 0:
            break
        kept[(miss / (variance + np.finfo(float).tiny)).argmax()] = True
    return at[kept], variance[kept]


@lru_cache(maxsize=64)
def _shapes(noise: ChannelNoise, side: int) -> tuple[Array, Floats, Floats]:
    """Orthonormal amplitude spectra on a tile, some intensities, and their weights at those."""
    power, frequency = channel_power(noise), np.fft.fftfreq(side).astype(np.float64)
    grids = [power.on_grid(one, frequency, frequency).T for one in np.eye(power.intensity.size)]
    amplitudes = np.sqrt(grids).reshape(len(grids), -1)
    amplitudes /= np.linalg.norm(amplitudes, axis=1, keepdims=True)
    # Relative to the mean spectrum, so that faint frequencies count as much as strong ones.
    relative = amplitudes / amplitudes.mean(axis=0)
    squares, directions = np.linalg.eigh(relative @ relative.T)
    count = int((np.cumsum(squares) > _SHAPE_ERROR**2 * squares.sum()).sum())
    directions = directions[:, -min(count, _MOST_SHAPES) :]
    basis, triangle = np.linalg.qr(amplitudes.T @ directions)
    tables = np.ascontiguousarray(basis.T, np.float32).reshape(-1, side, side)
    return tables, power.intensity, triangle @ directions.T


@lru_cache(maxsize=8)
def _mixing_tables(model: ModelContents, channels: tuple[int, ...], side: int) -> Array | None:
    if (matrices := mixing(model, channels)) is None:
        return None
    frequency = np.fft.fftfreq(side).astype(np.float64)
    by_frequency = matrices[bands(frequency, frequency, len(matrices))]
    return np.ascontiguousarray(by_frequency.transpose(2, 3, 1, 0))
