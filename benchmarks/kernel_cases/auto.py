"""The default estimator's block summaries."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from common import KernelCase, bayer_12mpx, plain_kernels
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.estimators.auto import settings

_STRIDE = 4
_DCT_FLOPS = 50  # eight points, by butterflies
_ORDER = np.add.outer(range(8), range(8)).ravel()


def cases() -> list[KernelCase]:
    plane = bayer_12mpx()[::2, 1::2]
    bands = core.block_bands(Plane(plane), _STRIDE, 1)
    score = core.quiet_score(bands, 2, 0.2, 1)
    edges = np.quantile(bands[0], np.linspace(0, 1, 44))
    reference = 0.12 * edges + 2
    shells = bands, score, edges, reference, settings.SHELL_ENDS
    crop, noise, plain = plane[:240, :240], [(edges, reference)], plain_kernels("shells")
    crop_bands = core.block_bands(Plane(crop), 2, 1)
    crop_maps = [Plane(crop)], [crop_bands], [core.quiet_score(crop_bands, 4, 0.2, 1)]
    request = settings.SHELL_ENDS, 128, 0.2, 0.01, np.ones((1, 1)), np.ones((13, 64))
    measured = len(settings.SHELL_ENDS) * 128
    return [
        KernelCase(
            "halve",
            lambda threads: core.halve(Plane(plane), threads),
            flops=plane.size,
            traffic=3 * plane.nbytes // 2,
            baseline=lambda: sum(plane[y::2, x::2] / np.float32(4) for y, x in np.ndindex(2, 2)),
        ),
        KernelCase(
            "block_bands",
            lambda threads: core.block_bands(Plane(plane), _STRIDE, threads),
            # Each block adds four rows to transform, then eight columns, then 61 squares.
            flops=score.size * ((_STRIDE + 8) * _DCT_FLOPS + 2 * 61),
            traffic=2 * plane.nbytes + bands.nbytes,
            baseline=lambda: _bands(plane[: len(plane) // 10]),
            baseline_share=0.1,
        ),
        KernelCase(
            "quiet_score",
            lambda threads: core.quiet_score(bands, 2, 0.2, threads),
            flops=15 * score.size,
            traffic=4 * score.nbytes,
            baseline=lambda: ndimage.uniform_filter(
                25 * bands[1] + 19 * bands[2] + 15 * bands[3], 5
            ),
        ),
        KernelCase(
            "shell_means",
            lambda _: core.shell_means(*shells),
            flops=(edges.size + 20) * score.size,
            traffic=bands.nbytes + score.nbytes,
            baseline=lambda: plain.shell_means(*shells),
        ),
        KernelCase(
            "shell_spectra",
            lambda threads: core.shell_spectra(
                *crop_maps, noise, 2, 1, request[:2], ((), 1), *request[2:], threads
            ),
            flops=measured * (16 * _DCT_FLOPS + 2 * 64 * 14),
            traffic=2 * crop_bands[0].nbytes + measured * 8 * 64,
            baseline=lambda: plain.shell_spectra([crop.astype(float)], noise, 2, *request),
        ),
    ]


def _bands(plane: np.ndarray) -> list[np.ndarray]:
    blocks = sliding_window_view(plane.astype(np.float32), (8, 8))[::_STRIDE, ::_STRIDE]
    power = fft.dctn(blocks, axes=(2, 3), norm="ortho").reshape(-1, 64) ** 2
    ranges = (2, 6), (7, 9), (10, 14)
    return [power[:, (low <= _ORDER) & (high >= _ORDER)].mean(axis=1) for low, high in ranges]
