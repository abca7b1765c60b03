"""The pmse and ponomarenko methods: speed, memory and accuracy.

python benchmarks/pmse.py [speed] [accuracy] [--full]
"""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

import noisecurve as nc
from command import run_parts
from common import bayer_12mpx, best_time, photographs, print_table, real_pairs, yardstick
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
    methods = METHODS | {"auto": {"method": "auto"}}
    print_table(header, (row(name, options) for name, options in methods.items()))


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


if __name__ == "__main__":
    run_parts(__doc__, speed, accuracy)
