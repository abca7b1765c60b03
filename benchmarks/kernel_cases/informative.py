"""The windows and the fBm fit of ni-dct and ni-fbm, and the band moments of nss."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, linalg, ndimage

from common import KernelCase, bayer_12mpx
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.estimators.informative import fbm

# Two 9 x 9 products, and three weighted sums of squares.
_WINDOW_FLOPS = 2 * 2 * 9**3 + 7 * (fbm.WINDOW**2 - 1)
# For each exponent a rotation in four groups, and two Newton steps of 14 operations a coefficient.
_NEWTON_STEPS = 2
_FIT_FLOPS = fbm.EXPONENTS * (
    2 * (24**2 + 2 * 20**2 + 16**2) + _NEWTON_STEPS * 14 * (fbm.WINDOW**2 - 1)
)
# Per pixel: 8 vertical filters and 64 symmetric horizontal ones with their squares, then a blur of
# 10 operations at half of the pixels, and another with the sums at a quarter.
_BAND_FLOPS = 8 * 15 + 64 * (12 + 10 / 2 + 13 / 4)
_SHARE = 30


def cases() -> list[KernelCase]:
    plane = bayer_12mpx()[::2, 1::2]
    strip, weights = plane[: len(plane) // _SHARE], np.ones((3, fbm.WINDOW**2 - 1))
    means, samples, _ = core.window_samples(Plane(plane), weights, 1)
    windows, noise = np.arange(means.size), 1 + 0.13 * means.ravel()
    some = windows[::_SHARE]
    edges = np.quantile(means, np.arange(1, 16) / 16)
    return [
        KernelCase(
            "window_samples",
            lambda threads: core.window_samples(Plane(plane), weights, threads),
            flops=_WINDOW_FLOPS * means.size,
            traffic=plane.size * plane.itemsize + samples.nbytes,
            baseline=lambda: _window_samples(plane, weights),
        ),
        KernelCase(
            "fit_fbm",
            lambda threads: fbm.fit(samples, windows, noise, threads),
            flops=_FIT_FLOPS * means.size,
            traffic=samples.nbytes,
            baseline=lambda: _fit(samples[some] / np.sqrt(noise[some, None])),
            baseline_share=some.size / windows.size,
        ),
        KernelCase(
            "band_moments",
            lambda threads: core.band_moments(Plane(plane), edges, False, threads),
            flops=_BAND_FLOPS * plane.size,
            traffic=plane.size * plane.itemsize,
            baseline=lambda: _band_moments(strip),
            baseline_share=(len(strip) - 7) / (len(plane) - 7),
        ),
    ]


def _window_samples(plane: np.ndarray, weights: np.ndarray) -> np.ndarray:
    windows = sliding_window_view(plane, (9, 9))[::9, ::9].astype(np.float32)
    samples = fft.dctn(windows, axes=(2, 3), norm="ortho").reshape(-1, 81)[:, 1:]
    return samples**2 @ weights.T.astype(np.float32)


def _fit(whitened: np.ndarray) -> np.ndarray:
    bases, costs = fbm._bases(fbm.WINDOW), []
    ratio, sizes = np.full((len(whitened), 1), 0.1, np.float32), np.array([24, 20, 20, 16])
    for rotation, eigenvalues in zip(bases.rotations, bases.eigenvalues, strict=True):
        groups = zip(np.split(rotation, np.cumsum(sizes**2)[:-1]), sizes, strict=True)
        matrix = linalg.block_diag(*(group.reshape(size, size) for group, size in groups))
        energy = (whitened @ matrix.T) ** 2
        for _ in range(_NEWTON_STEPS):
            variance = 1 + ratio * eigenvalues
            t, u = eigenvalues / variance, energy / variance
            by_t, by_tu, by_ttu = (x.sum(axis=1, keepdims=True) for x in (t, t * u, t * t * u))
            ratio = np.maximum(ratio + (by_tu / by_t - 1) * by_tu / (by_ttu + 1e-30), 0)
        costs.append((u + np.log(variance)).sum(axis=1))
    return np.argmin(costs, axis=0)


def _band_moments(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    blocks = sliding_window_view(plane.astype(np.float32), (8, 8))
    squares = fft.dctn(blocks, axes=(2, 3), norm="ortho") ** 2
    field = ndimage.gaussian_filter(squares, 7 / 6, radius=3, axes=(0, 1))[::2, ::2]
    return field.sum(axis=(0, 1)), (field**2).sum(axis=(0, 1))
