"""Chooses the build of the kernels that suits this processor."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from importlib.util import find_spec
from types import ModuleType

from noisecurve._native._cpu import level_count

LEVELS = ("baseline", "avx2", "avx512")
# Enough to bridge one parallel loop and the next within a kernel.
_SPINS = "3000"


def available_levels() -> list[str]:
    """The instruction sets that are both built and runnable here, slowest first."""
    return [name for name in LEVELS[:level_count] if find_spec(f"noisecurve._native._core_{name}")]


def load(name: str) -> ModuleType:
    if name not in available_levels():
        raise ImportError(
            f"NOISECURVE_SIMD={name} is not available here; choose from "
            + ", ".join(available_levels())
        )
    with _brief_spinning():
        return import_module(f"noisecurve._native._core_{name}")


@contextmanager
def _brief_spinning() -> Iterator[None]:
    """GCC's OpenMP reads this as it loads. By default its threads spin for milliseconds as they
    wait, which makes a call many times slower when other processes want the cores."""
    ours = os.environ.keys().isdisjoint(("OMP_WAIT_POLICY", "GOMP_SPINCOUNT"))
    if ours:
        os.environ["GOMP_SPINCOUNT"] = _SPINS
    try:
        yield
    finally:
        if ours:
            os.environ.pop("GOMP_SPINCOUNT", None)


def _is_the_command() -> bool:
    started = sys.argv[0] if sys.argv else ""
    if started == "-m":  # Python is still looking for the module, whose name ends its own options.
        started = sys.orig_argv[-len(sys.argv)].removeprefix("-m")
    return os.path.splitext(os.path.basename(started))[0] == "noisecurve"


level = os.environ.get("NOISECURVE_SIMD", "").strip().lower() or available_levels()[-1]
try:
    extension = load(level)
except ImportError as error:
    # The command cannot catch this, since it is raised before any of its code is loaded.
    if _is_the_command():
        sys.exit(f"error: {error}")
    raise
