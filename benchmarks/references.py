"""The real images of the sample data whose noise is known, from a mean or from a second frame."""

from collections.abc import Iterator

import numpy as np

import noisecurve as nc
from common import DATA, real_pairs
from noisecurve.benchmark.noises import Case, from_residual


def pixels(path) -> np.ndarray:
    return nc.read(path).pixels


def against_mean(noisy: np.ndarray, mean: np.ndarray) -> Case:
    return from_residual(noisy, mean.astype(np.float32), noisy - mean.astype(np.float32))


def against_twin(noisy: np.ndarray, twin: np.ndarray, **options) -> Case:
    difference = (noisy.astype(np.float32) - twin) * np.float32(0.5**0.5)
    case = from_residual(noisy, twin.astype(np.float32), difference)
    return Case(case.noisy, case.variance, case.noise, options)


def fmd() -> Iterator[Case]:
    for mean in sorted((DATA / "microscopy/fmd").glob("*_mean.png")):
        for frame in range(1, 5):
            yield against_mean(pixels(str(mean).replace("_mean", f"_{frame}")), pixels(mean))


def w2s() -> Iterator[Case]:
    """Each file was stretched apart, so the mean is first fitted to the frame."""
    for path in sorted((DATA / "microscopy/w2s").glob("*_mean.png")):
        noisy, mean = pixels(str(path).replace("_mean", "")), pixels(path).astype(float)
        yield against_mean(noisy, np.polyval(np.polyfit(mean.ravel(), noisy.ravel(), 1), mean))


def jpegs() -> Iterator[Case]:
    return (against_mean(*pair) for pair in real_pairs().values())


def burst() -> Iterator[Case]:
    for frame in range(6):
        yield against_mean(pixels(DATA / f"burst/{frame}.png"), pixels(DATA / "burst/mean.png"))


def flats() -> Iterator[Case]:
    """Those that do not saturate. One frame also holds the fixed pattern, which the truth lacks."""
    for path in sorted((DATA / "flats/pairs").glob("*-1.png")):
        first, second = (pixels(str(path).replace("-1.png", f"-{k}.png")) for k in (1, 2))
        if first.mean() < 3000:
            yield against_twin(first, second)


def office() -> Iterator[Case]:
    frames = [pixels(DATA / f"raw-frames/office-{k}.tif") for k in (0, 1)]
    for first, second in frames, frames[::-1]:
        for site in np.ndindex(2, 2):
            plane = np.s_[site[0] :: 2, site[1] :: 2]
            yield against_twin(first[plane], second[plane])


def scmos() -> Iterator[Case]:
    """Its strong fixed pattern is noise to one frame, and is not in the temporal truth."""
    frames = [page.pixels for page in nc.io.read_pages(DATA / "microscopy/scmos-stack.tif")]
    for index in range(0, 8, 2):
        yield against_twin(frames[index], frames[index + 1])


# For each set: its cases, and whether it is held out from the fit.
REAL_SETS = {
    "fmd": (fmd, True),
    "w2s": (w2s, True),
    "burst": (burst, True),
    "flats": (flats, True),
    "office raw": (office, True),
    "sCMOS": (scmos, True),
    "real-jpeg": (jpegs, False),
}
