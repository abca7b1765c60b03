"""The true noise model of an image whose clean version is known."""

import numpy as np
from scipy.fft import dctn

from noisecurve import NoiseModel
from noisecurve.image import default_channels
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.curve import Curve

BLOCK, SCALES = 8, 4
MOST_BINS, BLOCKS_PER_BIN = 6, 400
# Odd, so that blocks fall on and off a JPEG's grid alike.
STRIDE = 3


def oracle_model(noisy: np.ndarray, clean: np.ndarray) -> NoiseModel:
    """What `auto` would return if it could see noisy minus clean."""
    clean = np.atleast_3d(clean).astype(np.float32)
    residual = np.atleast_3d(noisy) - clean
    levels = [(residual - residual.mean(axis=(0, 1)), clean)]
    while len(levels) < SCALES and min(levels[-1][0].shape[:2]) >= 4 * BLOCK:
        levels.append(tuple(_halved(image) for image in levels[-1]))
    channels = []
    for index, name in enumerate(default_channels(clean.shape[2])):
        binned = [_binned(noise[..., index], picture[..., index]) for noise, picture in levels]
        intensity, power = binned[0]
        variance = power.mean(axis=(1, 2))
        spectra = tuple(
            Spectrum(at, power / np.interp(at, intensity, variance)[:, None, None])
            for at, power in binned
        )
        curve = Curve(intensity, variance, variance / 50, np.full(len(variance), BLOCKS_PER_BIN))
        channels.append(ChannelNoise(name, curve, spectra))
    pixels = (noise.reshape(-1, len(channels)).T for noise, _ in levels)
    correlations = [np.atleast_2d(np.corrcoef(values)) for values in pixels]
    return NoiseModel(channels, method="oracle", correlations=correlations)


def _halved(image: np.ndarray) -> np.ndarray:
    rows, cols = image.shape[0] // 2, image.shape[1] // 2
    return image[: 2 * rows, : 2 * cols].reshape(rows, 2, cols, 2, -1).mean(axis=(1, 3))


def _binned(noise: np.ndarray, picture: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The intensity of each bin, and the mean square of its blocks' DCT coefficients."""

    def blocks(plane: np.ndarray) -> np.ndarray:
        windows = np.lib.stride_tricks.sliding_window_view(plane, (BLOCK, BLOCK))
        return windows[::STRIDE, ::STRIDE].reshape(-1, BLOCK, BLOCK)

    power = dctn(blocks(noise), axes=(1, 2), norm="ortho") ** 2
    means = blocks(picture).mean(axis=(1, 2), dtype=float)
    bins = np.array_split(np.argsort(means), np.clip(len(means) // BLOCKS_PER_BIN, 1, MOST_BINS))
    return (
        np.array([means[members].mean() for members in bins]),
        np.array([power[members].mean(axis=0, dtype=float) for members in bins]),
    )
