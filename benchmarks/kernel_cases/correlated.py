"""The default estimator's kernels for correlated noise, on real JPEG crops side by side."""

import numpy as np

from common import KernelCase, plain_kernels, real_pairs
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.estimators.auto.blocks import MEAN, measure_blocks

reference = plain_kernels("quiet_places")

_PLACE_FLOPS = 16 * 50 + 3 * 64  # sixteen lines by butterflies, and sums of their squares
_PLACE_TRAFFIC = 8 * 64  # a cache line for each row
_MOST_POOLED = 4000
_LOW_BANDS = [([0], [10])] * 3


def cases() -> list[KernelCase]:
    image = np.hstack([crop for crop, _ in real_pairs().values()])
    planes = list(np.moveaxis(image, -1, 0))
    blocks = [measure_blocks(Plane(plane), 1) for plane in planes]
    bands, grid = [one.bands for one in blocks], (blocks[0].stride, blocks[0].overlap)
    edges = [np.quantile(one[MEAN], np.linspace(0, 1, 25)).tolist() for one in bands]
    own, score = core.joint_score(blocks, _LOW_BANDS, 1)
    measured = sum(table[:, 2].sum() for table in core.bin_spectra(blocks, score, edges, 1))
    return [
        KernelCase(
            "halve",
            lambda threads: core.halve(blocks[0].plane, threads),
            flops=planes[0].size,
            traffic=image.nbytes + planes[0].size,
            baseline=lambda: sum(
                planes[0][y::2, x::2] / np.float32(4) for y, x in np.ndindex(2, 2)
            ),
        ),
        KernelCase(
            "joint_score",
            lambda threads: core.joint_score(blocks, _LOW_BANDS, threads),
            flops=(3 * 6 + 10) * score.size,
            traffic=(3 * 2 + 2) * score.nbytes,
            baseline=lambda: reference.joint_score(bands, _LOW_BANDS, grid[0]),
        ),
        KernelCase(
            "bin_spectra",
            lambda threads: core.bin_spectra(blocks, score, edges, threads),
            flops=_PLACE_FLOPS * measured,
            traffic=(3 * 2 + 1) * score.nbytes + _PLACE_TRAFFIC * measured,
            baseline=lambda: reference.bin_spectra(planes[0], bands[0], *grid, score, edges[0]),
            baseline_share=1 / 3,
        ),
        KernelCase(
            "pooled_spectrum",
            lambda threads: core.pooled_spectrum(
                blocks, _LOW_BANDS, own, score, 200, True, threads
            ),
            flops=3 * _MOST_POOLED * _PLACE_FLOPS,
            traffic=2 * score.nbytes + 3 * _MOST_POOLED * _PLACE_TRAFFIC,
            baseline=lambda: reference.pooled_spectrum(
                planes, bands, *grid, _LOW_BANDS, own, score, 200
            ),
        ),
    ]
