"""The compiled kernels on plain arrays, for building other estimators. See docs/kernels.md."""

from noisecurve.kernels._dct import block_dct
from noisecurve.kernels._mad import binned_mad
from noisecurve.kernels._matching import difference_dct, pre_blur, ring_match
from noisecurve.kernels._pmse import nearest_pmse

__all__ = [
    "binned_mad",
    "block_dct",
    "difference_dct",
    "nearest_pmse",
    "pre_blur",
    "ring_match",
]
