"""The calibration kernels, on one site of a 12 Mpx mosaic."""

import numpy as np

from common import KernelCase, bayer_12mpx, plain_kernels
from noisecurve._native import core
from noisecurve._native.plane import Plane

blocks, temporal = plain_kernels("blocks"), plain_kernels("temporal")

_SIZE, _STRIDE, _BINS = 8, 7, 32


def cases() -> list[KernelCase]:
    sites = bayer_12mpx()[::2, 1::2], bayer_12mpx()[1::2, ::2]
    frames = np.array(sites, np.float32)
    scene, mean = frames[0], frames[0].copy()
    residual = frames[1] - scene
    planes = Plane(residual), Plane(scene)
    levels = core.survey_residual(*planes, _SIZE, _STRIDE, 1)[0].ravel()
    edges = np.quantile(levels, np.arange(1, _BINS) / _BINS).astype(np.float32)
    labels = core.label_bins(levels, edges)

    def binned_power() -> np.ndarray:
        squares = blocks.block_dct(residual, _SIZE, _STRIDE).reshape(labels.size, -1) ** 2
        return (labels == np.arange(_BINS)[:, None]) @ squares

    return [
        KernelCase(
            "take_residual",
            lambda threads: core.take_residual(Plane(sites[1]), mean, 1, 0.01, 2, threads),
            flops=7 * scene.size,
            traffic=16 * scene.size,
            baseline=lambda: temporal.take_residual(frames, 1, 0.01),
        ),
        KernelCase(
            "survey_residual",
            lambda threads: core.survey_residual(*planes, _SIZE, _STRIDE, threads),
            flops=16 * _SIZE**2 * levels.size,
            traffic=8 * scene.size + 36 * levels.size,
            baseline=lambda: temporal.survey_residual(residual, scene, _SIZE, _STRIDE),
        ),
        KernelCase(
            "label_bins",
            lambda _: core.label_bins(levels, edges),
            flops=2 * edges.size * levels.size,
            traffic=8 * levels.size,
            baseline=lambda: np.searchsorted(edges, levels, "right"),
        ),
        KernelCase(
            "binned_power",
            lambda threads: core.binned_power(planes[0], _SIZE, _STRIDE, labels, _BINS, threads),
            flops=(4 * _SIZE + 2) * _SIZE**2 * levels.size,
            traffic=4 * scene.size + 4 * levels.size,
            baseline=binned_power,
        ),
    ]
