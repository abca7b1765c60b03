"""The compiled kernels, from the build that `_simd` chose. Their types are in `_core.pyi`."""

from noisecurve import _simd


def __getattr__(name: str) -> object:
    return getattr(_simd.extension, name)
