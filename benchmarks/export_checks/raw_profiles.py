"""The raw converters' profiles."""

import json
import shutil
from dataclasses import replace
from pathlib import Path

import numpy as np
from calibrate_darktable import CHART, LEVELS, PATTERNS, bands_of, develop, profiler_variance

import noisecurve as nc
from common import DATA, print_table
from noisecurve.image import from_array, override
from noisecurve.io.write import write_image
from noisecurve.simulate import Sensor, dead_leaves, mosaic

SENSORS = {200: Sensor(gain=0.8, read_noise=3), 3200: Sensor(gain=12, read_noise=16)}
CAMERAS = {"bayer": ("Canon", "Canon EOS 550D"), "xtrans": ("FUJIFILM", "X-T2")}
SHIPPED = Path("/usr/share/darktable/noiseprofiles.json")


def write_raw(path: Path, scene: np.ndarray, kind: str, iso: int, seed: int) -> None:
    sensor, (make, model) = SENSORS[iso], CAMERAS[kind]
    levels = {"black_level": sensor.black_level, "white_level": sensor.white_level}
    image = override(from_array(sensor.capture(scene, seed)), cfa=PATTERNS[kind], **levels)
    write_image(path, replace(image, metadata={"make": make, "model": model, "iso": iso}))


def entries(path: Path) -> dict[tuple[str, int], dict]:
    return {
        (camera["model"], entry["iso"]): entry
        for maker in json.loads(path.read_text())["noiseprofiles"]
        for camera in maker["models"]
        for entry in camera["profiles"]
    }


def against_darktable(folder: Path) -> None:
    """Profiles from simulated photographs, against a grey chart that darktable developed."""
    (folder / "raws").mkdir()
    cases = [(kind, iso) for kind in CAMERAS for iso in SENSORS]
    for seed, (kind, iso) in enumerate(cases):
        scene = mosaic(dead_leaves((1200, 1800), seed, colour=True, min_radius=24), PATTERNS[kind])
        write_raw(folder / f"raws/{seed}.dng", scene, kind, iso, seed)
    nc.export.darktable_profile(folder / "raws", folder / "ours.json", progress=False)
    ours, rows = entries(folder / "ours.json"), []
    for kind, iso in cases:
        write_raw(folder / "chart.dng", CHART, kind, iso, 9)
        options = "--noiseprofiles", str(folder / "ours.json"), "-d", "control"
        picture, log = develop(folder / "chart.dng", *options)
        measured = [profiler_variance(band) for band in bands_of(picture)]
        name = CAMERAS[kind][1].removeprefix("Canon ")
        error = 100 * np.abs(
            (np.outer(LEVELS, ours[name, iso]["a"]) + ours[name, iso]["b"]) / measured - 1
        )
        rows.append((kind, iso, f"found {name}" in log, error.mean(), error.max()))
    header = "darktable finds it", "error of variance, mean %", "worst %"
    print_table(("simulated sensor", "ISO", *header), rows)


def against_shipped(folder: Path) -> None:
    raws = sorted(DATA.glob("raw/nikon-d5000-*"))
    shipped, rows = entries(SHIPPED), []
    for sensor in ("bayer", "bayer-ppg"):
        nc.export.darktable_profile(raws, folder / "real.json", sensor=sensor, progress=False)
        for (camera, iso), ours in entries(folder / "real.json").items():
            theirs = [entry for (name, _), entry in shipped.items() if name == camera]
            slope = np.interp(iso, [e["iso"] for e in theirs], [e["a"][1] for e in theirs])
            rows.append((camera, iso, sensor, ours["a"][1], slope, ours["a"][1] / slope))
    print_table(("real camera", "ISO", "scale", "our green a", "darktable's own", "ratio"), rows)


def against_tag() -> None:
    model = nc.estimate(DATA / "raw/gopro-hero7-chart.dng")
    lines = nc.export.dng_noise_profile(model)[1], model.metadata["noise_profile"]
    row = "GoPro HERO7", *np.sqrt(np.dot(lines, [0.18, 1]))
    print_table(("lossy DNG", "our green sigma at 0.18", "its tag's"), [row])


def run(folder: Path, full: bool) -> None:
    against_tag()
    if not shutil.which("darktable-cli"):
        print("Skipped: darktable is absent.\n")
        return
    against_darktable(folder)
    if SHIPPED.exists():
        against_shipped(folder)
