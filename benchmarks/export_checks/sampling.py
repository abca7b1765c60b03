"""A model against its own sample, measured directly and blind: errors of sigma, in per cent."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

import noisecurve as nc
from common import DATA, print_table, real_pairs
from noisecurve.image import from_array, override
from noisecurve.simulate import Camera, dead_leaves, mosaic

SHAPE = (1500, 2000)


def models(full: bool) -> Iterator[tuple[str, nc.NoiseModel]]:
    scene = dead_leaves((1000, 1500), 0, colour=True, min_radius=24)
    yield "simulated raw", nc.estimate(Camera().raw(scene, 0), cfa="RGGB")
    yield "simulated grey JPEG", nc.estimate(Camera().capture(scene[..., 1], 0))
    yield "simulated, demosaiced", nc.estimate(Camera(jpeg_quality=None).capture(scene, 0))
    yield "simulated JPEG", nc.estimate(Camera().capture(scene, 0))
    yield "Canon 550D raw", nc.estimate(DATA / "raw/canon-550d-chart.dng")
    for name, (noisy, _) in list(real_pairs().items())[:: 1 if full else 5]:
        yield f"real JPEG {name}", nc.estimate(noisy)


def clean_image(model: nc.NoiseModel, scene: np.ndarray) -> np.ndarray:
    """The scene stretched over the intensities that the model measured."""
    ranges = np.array([model.curve(channel).range for channel in model.channels], np.float32)
    low, high = ranges[[0, len(ranges) // 2, -1]].T
    clean = low + (high - low) * np.sqrt(scene / scene.max())
    return {1: clean[..., 0], 3: clean, 4: mosaic(clean)}[len(model.channels)]


def direct_error(model: nc.NoiseModel, clean: nc.Image, noisy: nc.Image) -> float:
    """Of the noise that was added, over five equal bins of intensity in each channel."""
    errors = []
    for channel in range(len(model.channels)):
        levels = clean.plane(channel).ravel()
        unit = (noisy.plane(channel).ravel() - levels) / model.sigma(levels, channel=channel)
        errors += [abs(part.std() - 1) for part in np.array_split(unit[np.argsort(levels)], 5)]
    return 100 * float(max(errors))


def run(folder: Path, full: bool) -> None:
    scene, rows = dead_leaves(SHAPE, 1, colour=True, min_radius=32), []
    for name, model in models(full):
        clean = clean_image(model, scene)
        cfa = "RGGB" if len(model.channels) == 4 else None
        noisy = model.sample(clean, 2, cfa=cfa)
        again = nc.estimate(noisy, cfa=cfa)
        curves, spectra = [], []
        for channel in model.channels:
            at = np.quantile(again._channel(channel).quantiles, np.linspace(0.05, 0.95, 10))
            curves.append(again.sigma(at, channel=channel) / model.sigma(at, channel=channel))
            spectra.append(
                again.spectrum(at, channel=channel) / model.spectrum(at, channel=channel)
            )
        curve, spectrum = (100 * np.abs(np.array(ratios) - 1) for ratios in (curves, spectra))
        correlation = np.nan_to_num(np.abs(again.correlation() - model.correlation())).max()
        direct = direct_error(model, *(override(from_array(x), cfa=cfa) for x in (clean, noisy)))
        rows.append(
            (name, direct, curve.mean(), curve.max(), spectrum.mean(), f"{correlation:.3f}")
        )
    header = "direct, worst", "blind, mean", "worst", "spectrum, mean", "correlation, worst miss"
    print_table(("model of", *header), rows)
