"""The default estimator's block summaries."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from common import KernelCase, bayer_12mpx
from noisecurve._native import core
from noisecurve._native.plane import Plane

_STRIDE = 4
_DCT_FLOPS = 50  # eight points, by butterflies
_ORDER = np.add.outer(range(8), range(8)).ravel()


def cases() -> list[KernelCase]:
    plane = bayer_12mpx()[::2, 1::2]
    bands = core.block_bands(Plane(plane), _STRIDE, 1)
    score = core.white_score(bands, 2, 0.2, 1)
    edges = np.quantile(bands[0], np.linspace(0, 1, 44))
    reference = 0.12 * edges + 2
    return [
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
            "white_score",
            lambda threads: core.white_score(bands, 2, 0.2, threads),
            flops=15 * score.size,
            traffic=4 * score.nbytes,
            baseline=lambda: ndimage.uniform_filter(21 * bands[2] + 15 * bands[3], 5),
        ),
        KernelCase(
            "quiet_means",
            lambda _: core.quiet_means(
                bands, score, edges, reference, 0, [(1.25, 0.03)], False, 24
            ),
            flops=(edges.size + 17) * score.size,
            traffic=bands.nbytes + score.nbytes,
            baseline=lambda: _means(bands, score, edges, reference),
        ),
    ]


def _bands(plane: np.ndarray) -> list[np.ndarray]:
    blocks = sliding_window_view(plane.astype(np.float32), (8, 8))[::_STRIDE, ::_STRIDE]
    power = fft.dctn(blocks, axes=(2, 3), norm="ortho").reshape(-1, 64) ** 2
    ranges = (2, 6), (7, 9), (10, 14)
    return [power[:, (low <= _ORDER) & (high >= _ORDER)].mean(axis=1) for low, high in ranges]


def _means(bands: np.ndarray, score: np.ndarray, edges: np.ndarray, reference: np.ndarray) -> list:
    unit = np.interp(bands[0], edges, reference)
    quiet = score < 1.25 * unit
    bins = np.digitize(bands[0], edges)[quiet]
    return [np.bincount(bins, (band / unit)[quiet]) for band in bands]
