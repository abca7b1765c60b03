"""The search for constant areas and defects that comes before every method."""

import numpy as np
from scipy import ndimage

from common import KernelCase, bayer_12mpx
from noisecurve._native import core
from noisecurve._native.plane import Plane

_SQUARE, _RUN, _DEVIATIONS = 5, 32, 8.0
# Three comparisons for equality, and 18 to set a pixel against its eight neighbours.
_FLOPS_PER_PIXEL = 21


def cases() -> list[KernelCase]:
    plane = bayer_12mpx()[::2, 1::2]
    return [
        KernelCase(
            "screen",
            lambda threads: core.screen(Plane(plane), _SQUARE, _RUN, 1, _DEVIATIONS, threads),
            flops=_FLOPS_PER_PIXEL * plane.size,
            traffic=(2 * plane.itemsize + 1) * plane.size,
            baseline=lambda: _with_scipy(plane[: len(plane) // 10]),
            baseline_share=0.1,
        )
    ]


def _with_scipy(plane: np.ndarray) -> np.ndarray:
    values = plane.astype(np.float32)
    ignored = np.zeros(plane.shape, bool)
    for size in (_SQUARE, _SQUARE), (1, _RUN), (_RUN, 1):
        constant = ndimage.minimum_filter(values, size) == ndimage.maximum_filter(values, size)
        ignored |= ndimage.maximum_filter(constant, size)
    mean = (25 * ndimage.uniform_filter(values, 5) - values) / 24
    variance = (25 * ndimage.uniform_filter(values**2, 5) - values**2) / 24 - mean**2
    return ~(ignored | ((values - mean) ** 2 > _DEVIATIONS**2 * variance))
