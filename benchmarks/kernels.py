"""Each kernel on one thread, beside NumPy or SciPy and against this machine's limits.

    python benchmarks/kernels.py [TOPIC ...]

The arithmetic limit is the speed of a float32 matrix product in BLAS, and the memory limit that of
copying a large array. A kernel's limit is whichever takes longer for the work that it must do.
"""

import sys
from importlib import import_module
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from common import KernelCase, best_time, print_table


def limits() -> tuple[float, float]:
    """Operations and bytes a second."""
    matrix, source = np.ones((1536, 1536), np.float32), np.ones(1 << 26, np.float32)
    target = source.copy()
    return (
        2 * len(matrix) ** 3 / best_time(lambda: matrix @ matrix),
        2 * source.nbytes / best_time(lambda: np.copyto(target, source)),
    )


def row(case: KernelCase, flops: float, bandwidth: float) -> list[str]:
    repeats = int(np.clip(1 / best_time(lambda: case.run(1), 1), 2, 30))
    one, two = (best_time(lambda n=n: case.run(n), repeats) for n in (1, 2))
    baseline = best_time(case.baseline, 2) / case.baseline_share
    floors = {"arithmetic": case.flops / flops, "memory": case.traffic / bandwidth}
    bound = max(floors, key=floors.__getitem__)
    return [
        case.name,
        f"{baseline / one:.0f}",
        f"{one / two:.1f}",
        bound,
        f"{floors[bound] / one:.0%}",
    ]


if __name__ == "__main__":
    modules = sorted(Path(__file__).with_name("kernel_cases").glob("[a-z]*.py"))
    topics = sys.argv[1:] or [path.stem for path in modules]
    with threadpool_limits(1, "blas"):
        peak = limits()
        print(f"One core: {peak[0] / 1e9:.0f} GFLOP/s, {peak[1] / 1e9:.1f} GB/s\n")
        print_table(
            ["kernel", "times NumPy's speed", "gain from two threads", "limit", "share reached"],
            (
                row(case, *peak)
                for t in topics
                for case in import_module(f"kernel_cases.{t}").cases()
            ),
        )
