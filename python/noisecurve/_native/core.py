"""The compiled kernels, from the build that `simd` chose. Their types are in `core.pyi`."""

from noisecurve._native import simd


def __getattr__(name: str) -> object:
    return getattr(simd.extension, name)
