"""Checks that a refactoring changes no result on the sample data.

    python benchmarks/same_results.py record before.pkl [--only TEXT ...]
    python benchmarks/same_results.py compare before.pkl after.pkl

`record` uses only the public interface, so PYTHONPATH can point it at any version. `compare` exits
with 1 if a case differs beyond rounding. Records are pickles: compare only your own.
"""

import argparse
import dataclasses
import hashlib
import json
import pickle
import sys
import tempfile
import time
import warnings
from collections import defaultdict
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

import noisecurve as nc
from common import DATA, print_table

Case = tuple[str, str, Callable[[], object]]  # method, name of the input, call
Result = dict[str, Any]  # field -> a float array, or a value that must match exactly
Record = dict[tuple[str, str], Result]  # by method and name of the input

TOLERANCE = 1e-5  # relative; the kernels compute in float32
PIXEL_TOLERANCE = 1e-3  # RMS change in denoised pixels, over the RMS of the noise removed
SAMPLED_PIXELS = 20_000
# The side of the central crop that each method is given. "auto" also gets every file whole.
CROPS = {"pmse": 768, "ponomarenko": 768, "nss": 512, "ni-dct": 384, "ni-fbm": 256}
# Each pattern, and the step between the files that are taken from it.
IMAGES = {
    "astronomy/*": 1,
    "bands/*": 1,
    "burst/0.png": 1,
    "clean/*/*": 10,
    "flats/pairs/*-1.png": 4,
    "formats/*/*.[!tm]*": 12,
    "formats/*/*.tif*": 6,
    "microscopy/*.tif": 1,
    "microscopy/*/*1.png": 1,
    "old-photos/*": 1,
    "phone-and-web/*": 1,
    "raw/*": 1,
    "raw-frames/*-0.tif": 1,
    "real-jpeg/*_real.png": 1,
    "video/*/*1.png": 1,
}


def files(pattern: str) -> list[Path]:
    return sorted(DATA.glob(pattern))


def crop(image: nc.Image, side: int) -> nc.Image:
    """The centre, from a multiple of 48 pixels so as to keep a mosaic's phase and a JPEG's grid."""
    starts = (max(length - side, 0) // 96 * 48 for length in image.pixels.shape[:2])
    window = tuple(slice(start, start + side) for start in starts)
    arrays = {name: getattr(image, name) for name in ("pixels", "mask", "alpha")}
    return dataclasses.replace(
        image, **{name: array[window] for name, array in arrays.items() if array is not None}
    )


def with_defects(frames: np.ndarray) -> np.ndarray:
    """A copy in which the same 0.8% of each frame's pixels are hot."""
    hot = np.random.default_rng(0).random(frames.shape[-2:]) < 0.008
    return np.where(hot, 1.5 * frames.max(), frames).astype(np.float32)


def images() -> Iterator[tuple[str, Callable[[], nc.Image]]]:
    """Sample files, and variants of one that reach the handling of units, masks and clipping."""
    for pattern, step in IMAGES.items():
        for path in files(pattern)[::step]:
            yield str(path.relative_to(DATA)), partial(nc.read, path)
    dump = "raw-frames/dark-1920x1080-bggr.raw"
    yield dump, partial(nc.read, DATA / dump, shape=(1080, 1920), dtype="uint16", cfa="BGGR")

    clean = nc.read(DATA / "clean/set12/08.png").pixels
    noisy = np.random.default_rng(0).normal(clean, np.sqrt(9 + 0.5 * clean))
    variants = {
        "unit range": (noisy / 255).astype(np.float32),
        "pedestal": noisy + 1e7,
        "clipped": np.clip(2 * noisy - 120, 0, 255).round().astype(np.uint8),
        "NaN": np.where(clean > 180, np.nan, noisy),
        "padded": np.pad(noisy[:200, :200], 60),
        "hot pixels": with_defects(noisy),
    }
    for name, pixels in variants.items():
        yield f"simulated, {name}", partial(nc.Image, pixels, ("gray",))


def denoised(image: nc.Image, method: str) -> Result:
    pixels = nc.denoise(image, method=method).pixels
    sample = np.random.default_rng(0).integers(pixels.size, size=SAMPLED_PIXELS)
    return {
        "layout": f"{pixels.dtype} {pixels.shape}",
        "hash": hashlib.sha256(pixels.tobytes()).hexdigest(),
        "removed": image.pixels.flat[sample].astype(float) - pixels.flat[sample],
    }


def informative(image: nc.Image) -> Result:
    maps = nc.informative_map(image)
    fields = ("noise", "texture", "used", "bound", "hurst", "amplitude", "edges", "information")
    return describe(maps.model) | {
        f"maps.{index}.{field}": np.asarray(getattr(maps.channel(index), field), float)
        for index in range(len(maps.channels))
        for field in fields
    }


def sigmas(image: nc.Image) -> Result:
    axis = -1 if image.pixels.ndim == 3 else None
    return {"sigma": np.atleast_1d(nc.estimate_sigma(image.pixels, channel_axis=axis))}


def image_cases() -> Iterator[Case]:
    for name, read in images():
        try:
            image = read()
        except (nc.InputError, ImportError):
            yield "read", name, read
            continue
        yield "auto", name, partial(nc.estimate, image)
        yield "estimate_sigma", name, partial(sigmas, crop(image, 1024))
        # The slower methods get smaller crops of an image with many bands.
        shrink = 4 if len(image.channels) > 9 else 1
        for method, side in CROPS.items():
            yield method, name, partial(nc.estimate, crop(image, side // shrink), method=method)
        small = crop(image, 256 // shrink)
        yield "informative_map", name, partial(informative, small)
        for method in ("nlbayes", "pyramid"):
            yield method, name, partial(denoised, small, method)
    for name in ("microscopy/scmos-stack.tif", "astronomy/gmos.fits"):
        yield "auto", f"{name}, by path", partial(nc.estimate, DATA / name)
    for method in ("auto", "pmse"):
        yield method, "burst, pooled", partial(nc.estimate, files("burst/[0-2].png"), method=method)


def frame_cases() -> Iterator[Case]:
    flats = np.stack([nc.read(path).pixels for path in files("flats/burst/*")])
    bursts: dict[str, tuple[Any, dict[str, Any]]] = {
        "burst": (files("burst/[0-3].png"), {}),
        "flats/burst": (DATA / "flats/burst", {}),
        "flats/burst, hot pixels": (with_defects(flats), {}),
        "microscopy/scmos-stack.tif": (DATA / "microscopy/scmos-stack.tif", {}),
        "microscopy/fmd/Confocal_FISH": (files("microscopy/fmd/Confocal_FISH_?.png"), {}),
        "microscopy/fmd/WideField": (files("microscopy/fmd/WideField_BPAE_G_?.png"), {}),
        "raw-frames/office": (files("raw-frames/office-*"), {"cfa": "RGGB"}),
        "raw/canon-g2": (files("raw/canon-g2-*"), {}),
    }
    clips = bursts | {str(path.relative_to(DATA)): (path, {}) for path in files("video/*")}
    settings: dict[str, dict[str, Any]] = {
        "video": {"pairs": 3},
        "video paper": {"pairs": 1, "preset": "paper"},
        "video fixed_pattern": {"pairs": 1, "fixed_pattern": True},
    }
    for name, (source, layout) in clips.items():
        for method, options in settings.items():
            yield method, name, partial(nc.estimate_video, source, **layout, **options)

    for name, (source, layout) in bursts.items():
        yield "calibrate burst", name, partial(nc.calibrate, source, kind="burst", **layout)
    for kind, pattern in [
        ("pairs", "flats/pairs/*"),
        ("flat", "flats/pairs/*-1.png"),
        ("auto", "flats/pairs/*"),
        ("auto", "flats/pairs/*-1.png"),
        ("auto", "flats/burst/*"),
        ("auto", "video/city/*"),
    ]:
        yield f"calibrate {kind}", pattern, partial(nc.calibrate, files(pattern), kind=kind)


def flatten(value: Any, field: str) -> Iterator[tuple[str, Any]]:
    """The leaves of a JSON value by dotted name, with numbers and tables of them as arrays."""
    if isinstance(value, dict):
        for key, item in value.items():
            # Messages may be reworded, and paths and versions differ between checkouts.
            if key not in ("message", "path", "library_version"):
                yield from flatten(item, f"{field}.{key}")
        return
    cells = np.array(value, object)
    if all(cell is None or isinstance(cell, int | float) for cell in cells.flat):
        yield field, cells.astype(float)
    elif isinstance(value, list) and not all(isinstance(item, str) for item in value):
        for index, item in enumerate(value):
            yield from flatten(item, f"{field}.{index}")
    else:
        yield field, value


def describe(model: nc.NoiseModel) -> Result:
    """All that the model file holds, and the sigmas that are computed from it."""
    with tempfile.TemporaryDirectory() as folder:
        model.save(path := Path(folder, "model.json"))
        document = json.loads(path.read_text())
    result = dict(flatten(document, "model"))
    result["sigma"] = np.array([model.sigma(channel=name) for name in model.channels])
    for name in model.channels[:4]:
        intensities = np.linspace(*model.curve(name).range, 9)
        result[f"curve.{name}.sigma"] = model.sigma(intensities, channel=name)
    return result


def run(call: Callable[[], object]) -> Result:
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        try:
            value = call()
            result = value if isinstance(value, dict) else describe(value)
        except Exception as error:
            result = {"error": type(error).__name__, "error message": str(error)}
    codes = {getattr(one.message, "code", one.category.__name__) for one in caught}
    return result | {"warnings": sorted(codes)}


def record(path: Path, only: list[str]) -> None:
    results: Record = {}
    seconds: dict[str, float] = defaultdict(float)
    for cases in (image_cases(), frame_cases()):
        for method, name, call in cases:
            if not only or any(text in f"{method} {name}" for text in only):
                start = time.perf_counter()
                results[method, name] = run(call)
                seconds[method] += time.perf_counter() - start
    path.write_bytes(pickle.dumps(results))
    print(f"Recorded {len(results)} cases from {Path(nc.__file__).parent}\n")
    errors = [method for (method, _), result in results.items() if "error" in result]
    print_table(
        ["method", "errors", "seconds"],
        ([method, errors.count(method), spent] for method, spent in seconds.items()),
    )


def agree(before: Any, after: Any) -> bool:
    if not (isinstance(before, np.ndarray) and isinstance(after, np.ndarray)):
        return type(before) is type(after) and bool(before == after)
    # An entry near zero carries the rounding of the larger ones beside it.
    floor = 1e-3 * TOLERANCE * np.abs(before[np.isfinite(before)]).max(initial=0)
    return before.shape == after.shape and np.allclose(after, before, TOLERANCE, floor, True)


def sigma_change(before: Result, after: Result) -> float:
    """The largest relative change in sigma; for a denoiser, the RMS change over that removed."""
    field = "removed" if "removed" in before else "sigma"
    if field not in before or field not in after or before[field].shape != after[field].shape:
        return np.nan
    old, new = np.nan_to_num(before[field]), np.nan_to_num(after[field])
    tiny = np.finfo(np.float32).tiny
    if field == "removed":
        return float(np.linalg.norm(new - old) / max(np.linalg.norm(old), tiny))
    return float(np.max(np.abs(new - old) / np.maximum(old, tiny)))


def differences(before: Result, after: Result) -> list[str]:
    """What differs beyond rounding. Errors and warnings come first, with both of their values."""
    fields = [field for field in before | after if not agree(before.get(field), after.get(field))]
    if sigma_change(before, after) <= PIXEL_TOLERANCE:
        fields = [field for field in fields if field not in ("hash", "removed")]
    spelled = [field for field in ("error", "error message", "warnings") if field in fields]
    # Indices are dropped, so that a field is named once for all channels and parts.
    names = (".".join(part for part in field.split(".") if not part.isdigit()) for field in fields)
    return [f"{field}: {before.get(field)} -> {after.get(field)}" for field in spelled] + [
        name.removeprefix("model.") for name in dict.fromkeys(names) if name not in spelled
    ]


def compare(before: Record, after: Record) -> bool:
    """Prints each case that differs, and a summary by method. True if there is none."""
    shared = [case for case in before if case in after]
    changes: dict[str, list[float]] = {method: [] for method, _ in shared}
    for method, name in shared:
        old, new = before[method, name], after[method, name]
        if found := differences(old, new):
            changes[method].append(change := sigma_change(old, new))
            more = f"; and {len(found) - 8} more" if len(found) > 8 else ""
            print(f"{method}, {name}: sigma {change:.3%}\n    {'; '.join(found[:8])}{more}")
    print(f"\n{len(shared)} cases compared; {len(before.keys() ^ after.keys())} in one file only\n")
    methods = [method for method, _ in shared]
    print_table(
        ["method", "cases", "differ", "largest change in sigma"],
        (
            [method, methods.count(method), len(sizes), f"{np.nanmax([0, *sizes]):.3%}"]
            for method, sizes in changes.items()
        ),
    )
    return bool(shared) and not any(changes.values())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    commands = parser.add_subparsers(dest="command", required=True)
    recording = commands.add_parser("record")
    recording.add_argument("output", type=Path)
    recording.add_argument("--only", nargs="+", default=[], help="text in a case's method or input")
    commands.add_parser("compare").add_argument("records", type=Path, nargs=2)
    arguments = parser.parse_args()
    if arguments.command == "record":
        record(arguments.output, arguments.only)
    elif not compare(*(pickle.loads(path.read_bytes()) for path in arguments.records)):
        sys.exit(1)


if __name__ == "__main__":
    main()
