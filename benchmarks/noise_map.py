"""Noise that varies across the frame: the figures of docs/noise-map.md.

usage: python benchmarks/noise_map.py [shading|denoising|squares|pastes|even|stars|speed]...

The method's constants were set on the even-numbered photographs of BSD68, counting from 0. The
others are used here. The real JPEGs and raws were seen too, the JPEGs with other squares. `stars`
needs the package sep.
"""

import sys
import warnings
from collections.abc import Iterator
from unittest import mock

import numpy as np
from scipy import ndimage

import noisecurve as nc
from common import DATA, bayer_12mpx, best_time, photographs, print_table, real_pairs, yardstick
from noisecurve.benchmark.families import FAMILIES
from noisecurve.model.field import NoiseField
from noisecurve.sources import SourceOptions, one_image

SIDE = 160
GAIN, READ_NOISE, BLACK = 2.0, 6.0, 256.0


def held_out() -> list[np.ndarray]:
    return photographs("bsd68")[1::2]


def shaded(lift: float, centre: tuple[float, float] = (0.5, 0.5)) -> tuple[np.ndarray, ...]:
    """A 12 Mpx RGGB frame after shading correction; its clean signal; its sigma; and the radius.

    The scene is the D5000's mosaic, with each plane blurred to remove its own noise.
    """
    scene, rng = bayer_12mpx().astype(np.float32), np.random.default_rng(0)
    for site in np.ndindex(2, 2):
        plane = scene[site[0] :: 2, site[1] :: 2]
        plane[...] = ndimage.uniform_filter(ndimage.uniform_filter(plane, 3), 3)
    signal = 40 + scene * np.float32(6000 / scene.max())
    down, across = (
        (np.arange(side, dtype=np.float32) - at * side) ** 2
        for side, at in zip(scene.shape, centre, strict=True)
    )
    radius = down[:, None] + across
    radius /= radius.max()
    field = 1 + (lift - 1) * radius
    sigma = np.sqrt(field * GAIN * signal + (field * READ_NOISE) ** 2)
    noisy = BLACK + signal + sigma * rng.standard_normal(scene.shape, np.float32)
    return np.rint(noisy).clip(0).astype(np.uint16), BLACK + signal, sigma, radius


def shading() -> None:
    rows = []
    for lift, centre in (1.6, (0.5, 0.5)), (3, (0.5, 0.5)), (3, (0.4, 0.6)):
        noisy, clean, sigma, _ = shaded(lift, centre)
        found = nc.noise_map(noisy, cfa="RGGB", black_level=BLACK)
        error = np.quantile(np.abs(found.sigma[::5, ::5] / sigma[::5, ::5] - 1), 0.95)
        model, green = nc.estimate(noisy, cfa="RGGB", black_level=BLACK), np.s_[::6, 1::6]
        factor = model.field.factors()[green]
        known = factor * model.sigma(BLACK + (clean[green] - BLACK) / factor, channel="G1")
        of_model = np.quantile(np.abs(known / sigma[green] - 1), 0.95)
        gain = model.sensor().gain / GAIN - 1
        rows.append((lift, centre, f"{error:.1%}", f"{of_model:.1%}", f"{gain:+.1%}"))
    print_table(["lift", "centre", "95% of sigmas within", "at the true intensity", "gain"], rows)


def denoising() -> None:
    """The truth is the sensor's own line with the true field, and `even` is that line alone."""
    rows = []
    for lift in 1.6, 3:
        noisy, clean, _, radius = shaded(lift)
        blind = nc.estimate(noisy, cfa="RGGB", black_level=BLACK)
        even, truth = (nc.NoiseModel.poisson_gaussian(GAIN, READ_NOISE, BLACK) for _ in range(2))
        truth.field = NoiseField(1 + (lift - 1) * radius[4::8, 4::8], noisy.shape, (0, 0), (BLACK,))
        for method in "pyramid", "nlbayes":
            errors = [
                np.square(nc.denoise(noisy, model, method=method, cfa="RGGB") - clean)
                for model in (truth, blind, even)
            ]
            losses = [
                f"{10 * np.log10(error[part].mean() / errors[0][part].mean()):+.2f}"
                for error in errors[1:]
                for part in (..., radius > 0.7)
            ]
            rows.append((lift, method, *losses))
    print_table(["lift", "method", "dB lost", "in corners", "without field", "in corners"], rows)


def square(shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    top, left = rng.integers(0, np.subtract(shape[:2], SIDE))
    inside = np.zeros(shape[:2], bool)
    inside[top : top + SIDE, left : left + SIDE] = True
    return inside


def is_found(image: np.ndarray, truth: np.ndarray) -> bool:
    outliers = nc.noise_map(image).outliers
    return bool((outliers & truth).sum() >= 0.3 * (outliers | truth).sum())


def squares() -> None:
    rng, rows = np.random.default_rng(1), []
    sets = {"BSD68": held_out(), "Set12": photographs("set12"), "colour": photographs("colour")}
    for name, photos in sets.items():
        counts = []
        for factor in 2, 0.4:
            found = 0
            for photo in photos:
                inside = square(photo.shape, rng)
                noise = rng.normal(0, 6, photo.shape)
                noise[inside] *= factor
                found += is_found(photo + noise, inside)
            counts.append(f"{found} of {len(photos)}")
        rows.append((name, *counts))
    print_table(["photographs", "found at 2 times", "at 0.4 times"], rows)


def pastes() -> None:
    rng, found, centred = np.random.default_rng(1), 0, 0
    for noisy, mean in real_pairs().values():
        inside = square(noisy.shape, rng)
        found += is_found(np.where(inside[..., None], mean, noisy), inside)
        inside = np.pad(np.ones((SIDE, SIDE), bool), (len(noisy) - SIDE) // 2)
        centred += is_found(np.where(inside[..., None], mean, noisy), inside)
    print_table(["pasted means found, of 15: anywhere", "in the middle"], [(found, centred)])


def even_cases() -> Iterator[tuple[str, object]]:
    rng = np.random.default_rng(2)
    grey, colour = held_out(), photographs("colour")
    yield from (("white, sigma 6", photo + rng.normal(0, 6, photo.shape)) for photo in grey)
    for name in FAMILIES:
        photos = colour if name == "camera" else grey
        for index in rng.choice(len(photos), 12, replace=False):
            case = FAMILIES[name](photos[index].astype(np.float32), rng)
            yield "the scoreboard's families", one_image(case.noisy, SourceOptions(**case.options))
    yield from (("real JPEGs", noisy) for noisy, _ in real_pairs().values())
    yield from (("real raws", nc.read(path)) for path in sorted((DATA / "raw").iterdir()))


def even() -> None:
    found: dict[str, list[tuple[bool, bool]]] = {}
    for name, image in even_cases():
        flags = nc.noise_map(image).field is not None, nc.estimate(image).field is not None
        found.setdefault(name, []).append(flags)
    found["all"] = [flags for each in found.values() for flags in each]
    rows = [(name, len(flags), *np.sum(flags, axis=0)) for name, flags in found.items()]
    print_table(["even noise", "images", "reported by noise_map", "by estimate"], rows)


def stars() -> None:
    """A mosaic of exposures of a crowded field. The error is that of the sky's sigma."""
    import sep

    rng, size, sky, rows = np.random.default_rng(3), 1024, 200.0, []
    y, x = np.mgrid[:size, :size] / size
    points = np.zeros((size, size))
    points.flat[rng.integers(0, points.size, 15000)] = 100 * (1 + rng.pareto(1.2, 15000))
    light = ndimage.gaussian_filter(points, 1.5)
    depths = {
        "overlapping tiles": 1.0 + (x < 0.62) + 2 * ((y > 0.3) & (x > 0.35)),
        "shallow rim": np.where(np.maximum(abs(x - 0.5), abs(y - 0.5)) < 0.4, 4.0, 1.0),
        "smooth": 1 + 3 * np.exp(-((x - 0.4) ** 2 + (y - 0.55) ** 2) / 0.15),
    }
    for name, depth in depths.items():
        image = rng.poisson((sky + light) * depth) / depth
        truth, is_sky = np.sqrt((sky + light) / depth), light < 0.05 * sky
        maps = [
            nc.noise_map(image).sigma,
            *(sep.Background(image, bw=b, bh=b).rms() for b in (64, 32)),
        ]
        errors = (np.sqrt(np.mean(np.square(each / truth - 1)[is_sky])) for each in maps)
        rows.append((name, *(f"{error:.1%}" for error in errors)))
    print_table(["depth", "RMS error on the sky: noise_map", "sep", "sep, boxes of 32"], rows)


def speed() -> None:
    raw, unit = bayer_12mpx(), yardstick()
    model = nc.estimate(raw, cfa="RGGB")
    rows = [
        ("map, with a model", best_time(lambda: nc.noise_map(raw, model, threads=2), 9) / unit),
        ("map, blind", best_time(lambda: nc.noise_map(raw, cfa="RGGB", threads=2), 9) / unit),
    ]
    print_table(["12 Mpx Bayer", "Y"], rows)
    photo = photographs("set12")[0]
    small = photo + np.random.default_rng(0).normal(0, 10, photo.shape)
    rows = []
    for name, image, cfa, repeats in (
        ("12 Mpx Bayer", raw, "RGGB", 9),
        ("256 x 256", small, None, 200),
    ):

        def seconds(image=image, cfa=cfa, repeats=repeats) -> float:
            return best_time(lambda: nc.estimate(image, cfa=cfa, threads=2), repeats)

        with mock.patch("noisecurve.place.variation.seems_uneven", return_value=False):
            without = seconds()
        rows.append((name, seconds() / without))
    print_table(["estimate", "time over that without the look for a field"], rows)


if __name__ == "__main__":
    warnings.simplefilter("ignore", nc.NoiseWarning)
    parts = {f.__name__: f for f in (shading, denoising, squares, pastes, even, stars, speed)}
    for part in sys.argv[1:] or parts:
        parts[part]()
