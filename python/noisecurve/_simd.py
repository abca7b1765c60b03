"""Chooses the build of the kernels that suits this processor."""

import os
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from noisecurve._cpu import level_count

LEVELS = ("baseline", "avx2", "avx512")


def available_levels() -> list[str]:
    """The instruction sets that are both built and runnable here, slowest first."""
    return [name for name in LEVELS[:level_count] if find_spec(f"noisecurve._core_{name}")]


def load(name: str) -> ModuleType:
    if name not in available_levels():
        raise ImportError(
            f"NOISECURVE_SIMD={name} is not available here; choose from "
            + ", ".join(available_levels())
        )
    return import_module(f"noisecurve._core_{name}")


level = os.environ.get("NOISECURVE_SIMD", "").strip().lower() or available_levels()[-1]
extension = load(level)
