"""Accuracy and speed of ni-dct and ni-fbm, and the fBm fit against its Cramér-Rao bound."""

import argparse
import warnings
from functools import partial

import numpy as np
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from common import bayer_12mpx, best_time, photo_mosaic, plain_kernels, print_table, yardstick
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.estimators.informative import fbm

dense = plain_kernels("fbm")

METHODS = ("ni-dct", "ni-fbm")
# The green channel of the paper's Nikon D80, at 12 bits.
CONSTANT, SLOPE, WHITE = 5.08, 0.135, 4095


def d80(blur: float, seed: int) -> np.ndarray:
    """Sixty-four photographs side by side, blurred, with the D80's noise."""
    clean = gaussian_filter(photo_mosaic(2560, 3840, seed=seed) * np.float32(WHITE / 255), blur)
    noise = np.random.default_rng(seed).standard_normal(clean.shape, np.float32)
    noisy = clean + noise * np.sqrt(CONSTANT + SLOPE * clean)
    return np.rint(noisy).clip(0, WHITE).astype(np.uint16)


def slopes(seeds: int) -> None:
    print(f"The D80's noise on a 10 Mpx mosaic of photographs, {seeds} seeds\n")
    rows = []
    for blur in 1.0, 0.7, 0.5:
        fits = {method: [] for method in METHODS}
        for seed in range(seeds):
            image = d80(blur, seed)
            for method in METHODS:
                fit = nc.estimate(image, method=method, white_level=WHITE).fit()
                fits[method].append([*fit.coefficients, fit.stderr[1]])
        for method in METHODS:
            constant, slope, stderr = np.transpose(fits[method])
            bias, spread = slope.mean() / SLOPE - 1, slope.std(ddof=1) / SLOPE
            percentages = f"{bias:+.1%}", f"{spread:.1%}", f"{stderr.mean() / SLOPE:.1%}"
            rows.append([blur, method, *percentages, constant.mean()])
    print_table(["blur", "method", "slope's bias", "spread", "stated error", "constant"], rows)


def recovery(count: int) -> None:
    print(f"The fit on {count} windows of synthetic fBm, in noise of sigma 1\n")
    rng, rows = np.random.default_rng(0), []
    for amplitude in 2.0, 10.0:
        for hurst in 0.2, 0.4, 0.6, 0.8:
            plane = Plane(dense.draw(rng, count, amplitude, hurst, 1))
            samples = core.window_samples(plane, np.ones((1, fbm.WINDOW**2 - 1)), 2)[1]
            fits = fbm.fit(samples, np.arange(count), np.ones(count), 2)
            found = np.array([fbm.amplitude(fits, np.ones(count)), fbm.hurst(fits.position)])
            covariance = np.linalg.inv(dense.information(amplitude, hurst, 1)[:2, :2])
            bound = np.sqrt(np.diag(covariance)) * (amplitude, 1)
            rows.append([amplitude, hurst, *found.mean(axis=1), *found.std(axis=1) / bound])
    header = ["amplitude", "H", "mean amplitude", "mean H"]
    print_table([*header, "amplitude's spread / bound", "H's spread / bound"], rows)


def speed() -> None:
    mosaic, rows = bayer_12mpx(), []
    for method in METHODS:
        time = best_time(partial(nc.estimate, mosaic, method=method, cfa="RGGB", threads=2))
        rows.append([method, time, time / yardstick()])
    print_table(["12 Mpx Bayer", "seconds", "Y"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--full", action="store_true", help="more seeds and windows")
    parser.add_argument("--only", choices=["slopes", "recovery", "speed"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", nc.NoiseWarning)
    if arguments.only in (None, "slopes"):
        slopes(16 if arguments.full else 4)
    if arguments.only in (None, "recovery"):
        recovery(50_000 if arguments.full else 5000)
    if arguments.only in (None, "speed"):
        speed()
