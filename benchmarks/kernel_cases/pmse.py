"""The kernels of pmse and ponomarenko, on one site of a real mosaic."""

import numpy as np

from common import KernelCase, bayer_12mpx, plain_kernels
from noisecurve import kernels
from noisecurve._native import core
from noisecurve._native.plane import Plane

reference = plain_kernels("blocks")

# Operations in the butterflies of a line of 4 or 8 points.
_BUTTERFLIES = {4: 14, 8: 50}
_BINS, _SHARE = 71, 0.005


def cases() -> list[KernelCase]:
    plane = bayer_12mpx()[::2, 1::2]
    return [
        *(case for size in (4, 8) for case in _search_cases(plane, size)),
        _smoothest_case(plane),
        _mad_case(),
    ]


def _edges(plane: np.ndarray, size: int) -> list[float]:
    means = core.block_means(Plane(plane), size, 9, 1)
    return np.quantile(means, np.arange(1, _BINS) / _BINS).tolist()


def _search_cases(plane: np.ndarray, size: int) -> list[KernelCase]:
    part, corner, edges = plane[:400, :1000], plane[:96, :96], _edges(plane, size)
    pairs = 2 * (15 - size) ** 2  # for each block, as a pair is computed once
    return [
        KernelCase(
            f"block_dct {size}",
            lambda threads: kernels.block_dct(part, size, threads=threads),
            flops=(size + 1) * _BUTTERFLIES[size] * part.size,
            traffic=(2 + 4 * size**2) * part.size,
            baseline=lambda: reference.block_dct(part[:100], size),
            baseline_share=100 / len(part),
        ),
        KernelCase(
            f"nearest_pmse {size}",
            lambda threads: kernels.nearest_pmse(part, size, radii=(size, 14), threads=threads),
            flops=(3 * size**2 + 2) * pairs * part.size,
            traffic=6 * part.size,
            baseline=lambda: reference.nearest_pmse(corner, size, (size, 14)),
            baseline_share=corner.size / part.size,
        ),
        KernelCase(
            f"best_matched_blocks {size}",
            lambda threads: core.best_matched_blocks(
                Plane(plane), size, size, 14, edges, _SHARE, 32, threads
            ),
            # A pair's bound: a difference, its square, a box sum by doubling, and two comparisons.
            # In 16 bits each costs half as much as an operation on floats.
            flops=(4 + 2 * np.log2(size)) / 2 * pairs * plane.size,
            traffic=12 * plane.size,
            baseline=lambda: reference.nearest_pmse(corner, size, (size, 14)),
            baseline_share=corner.size / plane.size,
        ),
    ]


def _smoothest_case(plane: np.ndarray) -> KernelCase:
    edges, order = _edges(plane, 8), np.add.outer(range(8), range(8))
    low = (order > 0) & (order < 9)
    return KernelCase(
        "smoothest_blocks 8",
        lambda threads: core.smoothest_blocks(Plane(plane), 8, edges, _SHARE, 32, threads),
        flops=(9 * _BUTTERFLIES[8] + 2 * low.sum()) * plane.size,
        traffic=16 * plane.size,
        baseline=lambda: (reference.block_dct(plane[:57], 8)[..., low] ** 2).sum(axis=-1),
        baseline_share=50 / len(plane),
    )


def _mad_case() -> KernelCase:
    rng = np.random.default_rng(0)
    values, bins = rng.normal(size=(60000, 16)), rng.integers(0, 4 * _BINS, 60000)
    return KernelCase(
        "binned_mad",
        lambda threads: kernels.binned_mad(values, bins, threads=threads),
        flops=8 * values.size,  # two selections of about three comparisons a value, and |x - m|
        traffic=values.nbytes + bins.nbytes,
        baseline=lambda: reference.binned_mad(values, bins),
    )
