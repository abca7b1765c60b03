"""The pmse and ponomarenko methods, and `calibrate`: speed, memory and accuracy.

python benchmarks/pmse.py [speed] [accuracy] [calibration] [--full]
"""

import argparse
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import noisecurve as nc
from common import DATA, bayer_12mpx, best_time, photographs, print_table, real_pairs, yardstick
from noisecurve import simulate

METHODS = {
    "pmse, size 4": {"method": "pmse"},
    "pmse, size 8": {"method": "pmse", "size": 8},
    "ponomarenko": {"method": "ponomarenko"},
}
# Run in a fresh process, whose peak is not that of an earlier call. Linux only.
_MEMORY = """
import re, sys, numpy as np, noisecurve as nc
def kilobytes(name):
    return int(re.search(name + r":\\s+(\\d+)", open("/proc/self/status").read())[1])
mosaic = np.load(sys.argv[1])
nc.estimate(mosaic[:200, :200], cfa="RGGB", **{options})
before = kilobytes("VmRSS")
nc.estimate(mosaic, cfa="RGGB", threads=2, **{options})
print((kilobytes("VmHWM") - before) * 1024 / mosaic.size)
"""


def extra_bytes_per_pixel(mosaic: np.ndarray, options: dict) -> float:
    if sys.platform != "linux":
        return np.nan
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "mosaic.npy"
        np.save(path, mosaic)
        command = [sys.executable, "-Wignore", "-c", _MEMORY.format(options=options), path]
        return float(subprocess.check_output(command))


def speed(full: bool) -> None:
    mosaic, repeats = bayer_12mpx(), 5 if full else 2

    def row(name: str, options: dict) -> tuple:
        one, two = (
            best_time(lambda n=n: nc.estimate(mosaic, cfa="RGGB", threads=n, **options), repeats)
            for n in (1, 2)
        )
        return name, two / yardstick(), one / two, extra_bytes_per_pixel(mosaic, options)

    print(f"12 Mpx Bayer uint16; Y = {yardstick():.3f} s\n")
    header = "method", "Y, two threads", "gain from the second thread", "extra bytes a pixel"
    print_table(header, (row(name, options) for name, options in METHODS.items()))


def mean_sigma(model: nc.NoiseModel, intensity: np.ndarray, channel: str) -> np.ndarray:
    """Over all frequencies but DC."""
    spectra = model.spectrum(intensity, channel=channel)
    return spectra.reshape(len(spectra), -1)[:, 1:].mean(axis=1)


def validation_rows(frames: int):
    camera = simulate.Camera()
    chart = simulate.grey_chart((1200, 1800), colour=True)
    raws = [camera.raw(chart, seed) for seed in range(frames)]
    jpegs = [camera.develop(raw) for raw in raws]
    for name, burst, cfa in ("raw", raws, "RGGB"), ("JPEG 92", jpegs, None):
        for size in 4, 8:
            truth = nc.calibrate(burst, kind="burst", size=size, cfa=cfa)
            model = nc.estimate(burst[0], method="pmse", size=size, cfa=cfa)
            errors = []
            for channel in model.channels:
                at = model.curve(channel).intensity[model.curve(channel).usable]
                errors += [*(mean_sigma(model, at, channel) / mean_sigma(truth, at, channel) - 1)]
            yield name, size, f"{np.mean(errors):+.1%}", f"{np.abs(errors).mean():.1%}"


def white_rows(images: list[np.ndarray]):
    for name, options in METHODS.items():
        rng, row = np.random.default_rng(0), [name]
        for sigma in 5, 15, 25, 50:
            found = [nc.estimate(rng.normal(image, sigma), **options).sigma() for image in images]
            row.append(float(np.sqrt(np.mean(np.square(np.array(found) - sigma)))))
        yield row


def real_jpeg_row(size: int) -> tuple:
    errors = []
    for noisy, mean in real_pairs().values():
        model = nc.estimate(noisy, method="pmse", size=size)
        for index, channel in enumerate(model.channels):
            noise = noisy[..., index].astype(np.float32) - mean[..., index]
            truth = nc.kernels.block_dct(noise, size, stride=size - 1).std(axis=(0, 1))
            spectra = model.spectrum(mean[::16, ::16, index].ravel(), channel=channel)
            errors.append((np.sqrt((spectra**2).mean(axis=0)) / truth - 1).ravel()[1:])
    return size, f"{np.mean(errors):+.0%}", f"{np.abs(errors).mean():.0%}"


def accuracy(full: bool) -> None:
    print("One frame of a simulated chart against its burst, sigma averaged over frequencies\n")
    print_table(("frames", "size", "bias", "mean error"), validation_rows(100 if full else 8))
    images = photographs("bsd68")[:: 1 if full else 3]
    print(f"RMSE of sigma on {len(images)} BSD68 images with white noise\n")
    print_table(("method", "5", "15", "25", "50"), white_rows(images))
    print("Real JPEGs against noisy minus mean, sigma at each frequency\n")
    print_table(("size", "bias", "mean error"), map(real_jpeg_row, (4, 8)))


def calibration(full: bool) -> None:
    burst = nc.calibrate(DATA / "flats/burst").sigma() ** 2
    real = nc.calibrate(DATA / "flats/pairs").details["sensor"]["gray"]
    rows = [
        ("real burst: variance", "553", f"{burst:.1f}"),
        ("real pairs: gain", "0.28", f"{real['gain']:.4f}"),
        ("real pairs: dark variance", "9.4", f"{real['dark_variance']:.2f}"),
    ]
    for kind, each, prnu in ("pairs", 2, 0.01), ("flat", 1, 0.0), ("flat", 1, 0.01):
        lights, gains = np.repeat(np.linspace(0, 0.95, 12) ** 2, each), []
        for seed in range(20 if full else 5):
            sensor, rng = simulate.Sensor(prnu=prnu, pattern_seed=seed), np.random.default_rng(seed)
            frames = (sensor.capture(np.full((512, 512), light), rng) for light in lights)
            model = nc.calibrate(frames, kind=kind, black_level=sensor.black_level)
            gains.append(model.details["sensor"]["gray"]["gain"])
        found = f"{np.mean(gains):.3f} ± {np.std(gains, ddof=1):.3f}"
        rows.append((f"simulated {kind}, PRNU {prnu:.0%}: gain", "2", found))
    print_table(("figure", "truth", "measured"), rows)

    chart = simulate.grey_chart((3000, 4000))
    frames = [simulate.Sensor().capture(chart, seed) for seed in range(2)] * 4
    seconds = best_time(lambda: nc.calibrate(frames, kind="burst", cfa="RGGB", threads=2), 1)
    print(f"A burst of 12 Mpx Bayer frames: {seconds / len(frames) / yardstick():.2f} Y a frame\n")


if __name__ == "__main__":
    parts = {"speed": speed, "accuracy": accuracy, "calibration": calibration}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)}; all by default")
    parser.add_argument("--full", action="store_true", help="more frames, images and repeats")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(parts):
        parser.error(f"unknown parts: {', '.join(unknown)}")
    warnings.simplefilter("ignore", nc.NoiseWarning)
    for part in arguments.parts or parts:
        parts[part](arguments.full)
