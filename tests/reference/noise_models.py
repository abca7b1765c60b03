"""Models measured directly on pure noise, so that tests of their consumers need no estimator."""

import numpy as np
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter

from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import Curve
from noisecurve.model.noise_model import NoiseModel


def halved(plane):
    height, width = plane.shape[0] // 2, plane.shape[1] // 2
    return plane[: 2 * height, : 2 * width].reshape(height, 2, width, 2).mean(axis=(1, 3))


def pyramid(plane, scales):
    levels = [plane]
    while len(levels) < scales:
        levels.append(halved(levels[-1]))
    return levels


def dct_variances(plane, size=8):
    """The mean square of each orthonormal DCT coefficient over the plane's blocks."""
    rows, cols = plane.shape[0] // size, plane.shape[1] // size
    blocks = plane[: rows * size, : cols * size].reshape(rows, size, cols, size)
    return (dctn(blocks, axes=(1, 3), norm="ortho") ** 2).mean(axis=(0, 2))


def blurred_noise(rng, shape, width):
    """Gaussian-filtered noise of unit variance."""
    noise = gaussian_filter(rng.normal(size=shape), width, mode="wrap")
    return noise / noise.std()


def exact_curve(variance, intensity, axis=""):
    intensity = np.asarray(intensity, float)
    values = np.broadcast_to(variance(intensity), intensity.shape)
    return Curve(intensity, values, 1e-3 * values, np.full(intensity.size, 1000), axis=axis)


def curve_model(variances, intensity=None, *, axes=None, correlation=None, metadata=None, **fields):
    """White noise with a function of intensity for each named channel, or one for grey."""
    variances = variances if isinstance(variances, dict) else {"gray": variances}
    intensity = np.linspace(4, 251, 32) if intensity is None else np.asarray(intensity, float)
    noise = [
        ChannelNoise(
            name,
            exact_curve(variance, intensity, (axes or {}).get(name, "")),
            quantiles=intensity,
            **fields,
        )
        for name, variance in variances.items()
    ]
    correlations = [] if correlation is None else [np.array(correlation, float)]
    return NoiseModel(noise, method="auto", correlations=correlations, metadata=metadata)


def field_model(field, *, scales=4, shape=lambda intensity: 1.0, names=None, axes=None):
    """The model of an (H, W) or (H, W, C) field of noise, its variance times `shape(intensity)`."""
    planes = np.moveaxis(np.atleast_3d(field), 2, 0)
    names = names or (["gray"] if len(planes) == 1 else "RGB")
    pyramids = [pyramid(plane, scales) for plane in planes]
    intensity, noise = np.linspace(4, 251, 32), []
    for name, levels in zip(names, pyramids, strict=True):
        variance = np.mean(levels[0] ** 2)
        spectra = tuple(
            Spectrum(np.array([128.0]), dct_variances(level)[None] / variance) for level in levels
        )
        curve = exact_curve(
            lambda x, v=variance: v * shape(x), intensity, (axes or {}).get(name, "")
        )
        noise.append(ChannelNoise(name, curve, spectra, quantiles=intensity))
    correlations = [
        np.atleast_2d(np.corrcoef([levels[scale].ravel() for levels in pyramids]))
        for scale in range(scales)
    ]
    return NoiseModel(noise, method="auto", correlations=correlations)
