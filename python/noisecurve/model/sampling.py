"""Drawing noise that follows a model."""

from collections.abc import Iterator, Sequence
from functools import lru_cache, reduce
from operator import iadd

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve.errors import InputError
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import ModelContents
from noisecurve.model.layout import Site
from noisecurve.model.lookup import float_type, pointwise
from noisecurve.model.power import bands, channel_power, coherences, correlation_root

# Filtering wraps around: this many pixels of the coarsest scale keep opposite edges apart.
_MARGIN = 4


def add_noise(
    model: ModelContents, clean: Array, sites: Sequence[Site], random: np.random.Generator
) -> Array:
    noisy = clean.astype(float_type(clean))
    if not clean.size:
        return noisy
    noise = [model._noise[site.channel] for site in sites]
    axes = [_axis(model, clean, sites, site) for site in sites]
    mixing = _mixing(model, tuple(site.channel for site in sites))
    if any(channel.spectra for channel in noise):
        fields = _filtered_fields(noise, axes, mixing, random)
    else:
        fields = _white_fields(axes, mixing, random)
    for site, channel, axis, field in zip(sites, noise, axes, fields, strict=True):
        noisy[site.where] += field * _sigma(channel, axis)
    return noisy


def _sigma(noise: ChannelNoise, intensity: Array) -> Array:
    return pointwise(lambda values: np.sqrt(noise.variance(values)), intensity)


def _axis(model: ModelContents, clean: Array, sites: Sequence[Site], site: Site) -> Array:
    """The intensities that a site's noise depends on."""
    noise = model._noise[site.channel]
    if noise.curve.axis == noise.name:
        return clean[site.where]
    for other in sites:
        if model.channels[other.channel] == noise.curve.axis:
            return clean[other.where]
    raise InputError(
        f"the noise of channel {noise.name} depends on {noise.curve.axis}: pass the channels "
        "together, at one size"
    )


@lru_cache(maxsize=16)
def _mixing(model: ModelContents, channels: tuple[int, ...]) -> Array | None:
    """For each band, the matrix that correlates the channels; None if they are independent."""
    indices = list(channels)
    if not 1 < len(indices) == len(set(indices)) or not model._correlations:
        return None
    matrices = coherences(model)[:, indices][:, :, indices]
    return np.array([correlation_root(matrix) for matrix in matrices], np.float32)


def _largest_shape(planes: Sequence[Array]) -> tuple[int, ...]:
    return tuple(map(max, zip(*(plane.shape for plane in planes), strict=True)))


def _white_fields(
    axes: Sequence[Array], mixing: Array | None, random: np.random.Generator
) -> Iterator[Array]:
    fields = random.standard_normal((len(axes), *_largest_shape(axes)), np.float32)
    if mixing is not None:
        fields = np.tensordot(mixing[0], fields, 1)
    for field, axis in zip(fields, axes, strict=True):
        yield field[tuple(map(slice, axis.shape))]


def _filtered_fields(
    noise: Sequence[ChannelNoise],
    axes: Sequence[Array],
    mixing: Array | None,
    random: np.random.Generator,
) -> Iterator[Array]:
    from scipy.fft import next_fast_len

    if axes[0].ndim != 2:
        raise InputError(
            f"correlated noise is added to images, not to shape {axes[0].shape}: "
            "pass channel_axis= for a stack of planes"
        )
    margin = _MARGIN << (max(len(channel.spectra) for channel in noise) - 1)
    height, width = (
        2 * next_fast_len((side + margin + 1) // 2, True) for side in _largest_shape(axes)
    )
    down, across = np.fft.fftfreq(height).astype(np.float64), np.arange(width // 2 + 1) / width
    # White noise is white in frequency too, so it is drawn there.
    white = random.standard_normal((len(axes), height, 2 * across.size), np.float32)
    white = white.view(np.complex64)
    band = bands(down, across, 1 if mixing is None else len(mixing))
    for index, (channel, axis) in enumerate(zip(noise, axes, strict=True)):
        waves = white[index]
        if mixing is not None:
            terms = zip(mixing[:, index].T, white, strict=True)
            waves = reduce(iadd, (weights[band] * source for weights, source in terms))
        yield _shaped(channel, axis, waves, down, across)


def _shaped(noise: ChannelNoise, axis: Array, waves: Array, down: Floats, across: Floats) -> Array:
    """Unit noise with the spectrum of each pixel's intensity: a blend of filterings of `waves`."""
    from scipy.fft import irfft2

    power = channel_power(noise)
    knots = np.arange(power.intensity.size)
    position = pointwise(lambda x: np.interp(x, power.intensity, knots), axis)
    position = np.nan_to_num(position, copy=False).astype(np.float32, copy=False)
    # A column stands for its mirror image too, but for the first and last, of which the inverse
    # transform keeps only half the power.
    copies = np.where((across == 0) | (across == 0.5), 1, 2).astype(np.float32)
    total, variance = np.zeros(axis.shape, np.float32), np.zeros(axis.shape, np.float32)
    previous = None
    for knot in range(int(position.min()), int(np.ceil(position.max())) + 1):
        amplitude = np.sqrt(power.on_grid((knots == knot) * 1.0, down, across), dtype=np.float32)
        amplitude /= np.sqrt((amplitude**2 @ copies).sum())
        field = irfft2(waves * (amplitude / np.sqrt(copies)), norm="forward", overwrite_x=True)
        weight = np.maximum(1 - np.abs(position - knot), 0)
        total += weight * field[: axis.shape[0], : axis.shape[1]]
        variance += weight**2
        if previous is not None:
            overlap = ((amplitude * previous[0]) @ copies).sum()
            variance += 2 * overlap * weight * previous[1]
        previous = amplitude, weight
    return total / np.sqrt(variance)
