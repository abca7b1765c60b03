"""What the benchmarks share: the sample data, the timer and the yardstick."""

import functools
import os
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path
from types import ModuleType

import numpy as np

DATA = Path(os.environ.get("NOISECURVE_DATA", Path(__file__).resolve().parents[2] / "shared/data"))
RESULTS = Path(__file__).resolve().parent / "results"


@dataclass(frozen=True)
class KernelCase:
    """One kernel on one input. Each module of `kernel_cases` has `cases()`, which yields them."""

    name: str
    run: Callable[[int], object]  # takes the thread count
    flops: float  # float32 operations that the algorithm needs; a multiply-add is two
    traffic: float  # bytes that it must read and write
    baseline: Callable[[], object]  # the same maths in NumPy or SciPy
    baseline_share: float = 1.0  # the share of the input that `baseline` covers


def plain_kernels(name: str) -> ModuleType:
    """A module of the plain NumPy kernels that the tests compare with."""
    tests = str(Path(__file__).resolve().parents[1] / "tests")
    if tests not in sys.path:
        sys.path.append(tests)
    return import_module(f"reference.{name}")


def best_time(call: Callable[[], object], repeats: int = 5) -> float:
    """The least wall time of several calls, in seconds."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        call()
        times.append(time.perf_counter() - start)
    return min(times)


@functools.cache
def yardstick() -> float:
    """Y: the seconds that scikit-image's `estimate_sigma` takes on 3000 x 4000 uint16."""
    from skimage.restoration import estimate_sigma

    array = np.random.default_rng(0).normal(2000, 20, (3000, 4000)).astype(np.uint16)
    return best_time(lambda: estimate_sigma(array), 15)


@functools.cache
def bayer_12mpx() -> np.ndarray:
    """3000 x 4000 uint16 of a real RGGB mosaic, mirrored where the sensor is smaller."""
    import rawpy

    with rawpy.imread(str(DATA / "raw/nikon-d5000-mid.dng")) as raw:
        red = np.argwhere(raw.raw_colors_visible[:2, :2] == 0)[0]
        mosaic = raw.raw_image_visible[red[0] :, red[1] :][:3000, :4000]
        return np.pad(mosaic, [(0, 3000 - mosaic.shape[0]), (0, 4000 - mosaic.shape[1])], "reflect")


def photographs(folder: str) -> list[np.ndarray]:
    """The images of clean/`folder` ("bsd68", "colour" or "set12"), as uint8."""
    from PIL import Image

    return [np.asarray(Image.open(path)) for path in sorted((DATA / "clean" / folder).iterdir())]


def photo_mosaic(height: int, width: int, *, colour: bool = False, seed: int = 0) -> np.ndarray:
    """Clean photographs side by side in a random order, as uint8."""
    rng = np.random.default_rng(seed)
    tiles = [
        (tile if tile.shape[0] < tile.shape[1] else tile.swapaxes(0, 1))[:320, :480]
        for tile in photographs("colour" if colour else "bsd68")
    ]
    rows, cols = -(-height // 320), -(-width // 480)
    order = rng.permutation(max(rows * cols, len(tiles)))[: rows * cols] % len(tiles)
    strips = [np.hstack([tiles[index] for index in row]) for row in order.reshape(rows, cols)]
    return np.vstack(strips)[:height, :width]


def real_pairs() -> dict[str, tuple[np.ndarray, np.ndarray]]:
    """Real camera crops by name, each as (noisy, mean of a long burst), uint8 RGB."""
    from PIL import Image

    return {
        path.stem.removesuffix("_real"): (
            np.asarray(Image.open(path)),
            np.asarray(Image.open(path.with_name(path.name.replace("_real", "_mean")))),
        )
        for path in sorted((DATA / "real-jpeg").glob("*_real.png"))
    }


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """Prints Markdown, with floats at three significant digits."""
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        cells = (f"{cell:.3g}" if isinstance(cell, float) else str(cell) for cell in row)
        print("| " + " | ".join(cells) + " |", flush=True)
    print()
