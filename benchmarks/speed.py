"""Every estimator and denoiser beside its peers, by size, thread count and instruction set.

    python benchmarks/speed.py [--only NAME ...] [--quick]

Prints the table, and writes speed.json and speed.png (error against time) to benchmarks/results.
Times are in Y, the time of scikit-image's `estimate_sigma` on 3000 x 4000 uint16 in the same run.
"""

import argparse
import functools
import itertools
import json
import os
import platform
import subprocess
import sys
import warnings
from collections.abc import Callable, Sequence

import numpy as np
from threadpoolctl import threadpool_limits

import noisecurve as nc
from accuracy import white_rmse
from clips import noisy, panned
from common import RESULTS, bayer_12mpx, best_time, photographs, print_table, real_pairs, yardstick
from contenders import DENOISERS, ESTIMATORS
from noisecurve._native import simd

SIZES = {1: (866, 1154), 12: (3000, 4000), 120: (9486, 12648)}
# A case is left out if the next smaller size says that it would take longer than this, in seconds.
PATIENCE = 15
VIDEO = "video pair, 540 x 960"


@functools.lru_cache(1)
def picture(megapixels: int, colour: bool) -> np.ndarray:
    """A real raw's mosaic, or real JPEG crops side by side."""
    height, width = SIZES[megapixels]
    tile = np.hstack([crop for crop, _ in real_pairs().values()]) if colour else bayer_12mpx()
    repeats = -(-height // tile.shape[0]), -(-width // tile.shape[1]), 1
    return np.ascontiguousarray(np.tile(tile, repeats[: tile.ndim])[:height, :width])


def call_of(name: str, megapixels: int) -> Callable[[], object]:
    if name == VIDEO:
        frames = noisy(panned(2, colour=True), 0.8)
        return lambda: nc.estimate_video(frames)
    colour = name in DENOISERS or name.endswith(", RGB")
    image = picture(megapixels, colour)
    if colour:
        return functools.partial((DENOISERS | ESTIMATORS)[name.removesuffix(", RGB")], image)
    return functools.partial(ESTIMATORS[name], image, cfa="RGGB")


def seconds(name: str, megapixels: int, threads: int) -> float:
    import cv2

    cv2.setNumThreads(threads)
    call = call_of(name, megapixels)
    with threadpool_limits(threads), warnings.catch_warnings(action="ignore"):
        first = best_time(call, 1)
        return first if first > 4 else min(first, best_time(call, int(np.clip(2 / first, 1, 9))))


def on_level(level: str, name: str, megapixels: int) -> float:
    """The instruction set is chosen at import, so each takes a process."""
    code = f"import speed; print(speed.seconds({name!r}, {megapixels}, 2))"
    environment = os.environ | {"NOISECURVE_SIMD": level}
    folder = os.path.dirname(os.path.abspath(__file__))
    return float(subprocess.check_output([sys.executable, "-c", code], env=environment, cwd=folder))


def measure(name: str, quick: bool) -> dict[str, float]:
    times, sizes = {}, [1] if name == VIDEO else list(SIZES)[: 2 if quick else 3]
    for size in sizes:
        times[f"{size} Mpx"], reached = seconds(name, size, 2), size
        if 11 * times[f"{size} Mpx"] > PATIENCE:
            break
    # The comparisons are made at the largest size up to 12 Mpx that is quick.
    size = 12 if reached >= 12 and times["12 Mpx"] < PATIENCE / 3 else 1
    one, two = seconds(name, size, 1), times[f"{size} Mpx"]
    # A shared machine has slow spells, which may outlast all the repeats of a short call.
    for _ in range(2 if two < 0.5 else 0):
        two, one = min(two, seconds(name, size, 2)), min(one, seconds(name, size, 1))
    times[f"{size} Mpx"] = two
    result = {key: value / yardstick() for key, value in times.items()}
    result["one thread"] = one / two
    if name.removesuffix(", RGB") not in ("scikit-image", "OpenCV non-local means"):
        for level in simd.available_levels()[-2 : -3 if quick else None : -1]:
            result[level] = on_level(level, name, size) / two
    return result


def small_calls() -> dict[str, float]:
    """Over the corners of eleven photographs, whose content decides how much work there is."""
    from skimage.restoration import estimate_sigma

    rng = np.random.default_rng(0)
    images = [rng.normal(image[:256, :256], 15) for image in photographs("bsd68")[3::6]]
    calls = {"peer": estimate_sigma, "estimate_sigma": nc.estimate_sigma, "estimate": nc.estimate}
    times = dict.fromkeys(calls, 0.0)
    with warnings.catch_warnings(action="ignore"):
        for image, name in itertools.product(images, calls):
            times[name] += best_time(functools.partial(calls[name], image), 60)
    return {name: times[name] / times["peer"] for name in list(calls)[1:]}


def plot(times: dict[str, dict[str, float]], errors: dict[str, float]) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4.5), layout="constrained")
    axes = figure.subplots()
    for name, error in errors.items():
        cost = times[name].get("12 Mpx", 12 * times[name]["1 Mpx"])
        axes.loglog(cost, error, "o", color="C3" if name == "scikit-image" else "C0")
        axes.annotate(name, (cost, error), xytext=(6, 4), textcoords="offset points")
    axes.set(xlabel="time on 12 Mpx Bayer, in Y", ylabel="RMSE of sigma 15 on BSD68")
    axes.margins(0.15)
    axes.grid(which="both", alpha=0.25)
    figure.savefig(RESULTS / "speed.png", dpi=130)


def main(names: Sequence[str], quick: bool) -> None:
    print(f"Y = {yardstick():.3f} s; {simd.level}; {os.cpu_count()} cores\n")
    print("Sizes are in Y on two threads; the other columns are times over that of two threads.\n")
    columns = [*(f"{size} Mpx" for size in SIZES), "one thread", *simd.available_levels()[-2::-1]]
    times: dict[str, dict[str, float]] = {}
    print_table(
        ["", *columns],
        ([n, *map(times.setdefault(n, measure(n, quick)).get, columns, [""] * 9)] for n in names),
    )
    small = small_calls()
    print_table(["256 x 256", "time over scikit-image's"], small.items())

    images = photographs("bsd68")
    errors = {
        name: white_rmse(name, "Gaussian", 15, images) for name in names if name in ESTIMATORS
    }
    RESULTS.mkdir(exist_ok=True)
    plot(times, errors)
    machine = {"platform": platform.platform(), "cores": os.cpu_count(), "simd": simd.level}
    results = {"machine": machine, "Y": yardstick(), "times": times, "small": small, "rmse": errors}
    (RESULTS / "speed.json").write_text(json.dumps(results, indent=2))


if __name__ == "__main__":
    everyone = [*ESTIMATORS, "auto, RGB", "scikit-image, RGB", VIDEO, *DENOISERS]
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=everyone, default=everyone)
    parser.add_argument("--quick", action="store_true", help="no 120 Mpx, and no baseline build")
    options = parser.parse_args()
    main(options.only, options.quick)
