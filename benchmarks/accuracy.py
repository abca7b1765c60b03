"""Every estimator on the same cases.

    python benchmarks/accuracy.py [TOPIC ...] [--only NAME ...] [--full]

The topics are white, raw, jpeg, sensors and intervals. `--full` takes more seeds, and all four
sigmas for Laplace and uniform noise.
"""

import argparse
from collections.abc import Iterable, Sequence

import numpy as np

import noisecurve as nc
from cases import RAW_SCENES, camera_jpegs, raw_from_photographs, white_noise
from common import DATA, photographs, print_table, real_pairs
from contenders import ESTIMATORS, Estimate

SIGMAS = 5, 15, 25, 50


def white_rmse(name: str, kind: str, sigma: float, images: Sequence[np.ndarray]) -> float:
    rng = np.random.default_rng(0)
    found = [
        Estimate(name, image + sigma * white_noise(kind, image.shape, rng)).sigma()
        for image in images
    ]
    return float(np.sqrt(np.mean(np.square(np.subtract(found, sigma)))))


def white(names: Sequence[str], full: bool) -> None:
    images = photographs("bsd68")
    columns = [("Gaussian", sigma) for sigma in SIGMAS]
    columns += [(kind, s) for kind in ("Laplace", "uniform") for s in (SIGMAS if full else (15,))]
    print("White noise on BSD68, unclipped: RMSE of sigma\n")
    print_table(
        ["estimator", *(f"{kind} {sigma}" for kind, sigma in columns)],
        ([name, *(white_rmse(name, *column, images) for column in columns)] for name in names),
    )


def raw(names: Sequence[str], _: bool) -> None:
    cells: dict[str, list[str]] = {name: [] for name in names}
    for scene, sensor in RAW_SCENES.items():
        pixels = raw_from_photographs(scene, 0)
        for name in names:
            found = Estimate(name, pixels, cfa="RGGB", white_level=sensor.white_level)
            gains, sigmas = [], []
            for channel in range(4):
                plane = pixels[channel // 2 :: 14, channel % 2 :: 14]
                at = np.quantile(plane, np.linspace(0.05, 0.9, 35))
                at = at[at < sensor.white_level]
                gains.append(found.gain(channel)[0] / sensor.gain - 1)
                sigmas += list(found.sigma(channel, at) / sensor.model.sigma(at) - 1)
            cells[name].append(f"{_worst(gains)} / {_worst(sigmas)}")
    print(
        "12 Mpx Poisson-Gaussian Bayer, 5% clipped, 0.1% hot, black level not given: worst "
        "channel's error of gain / of sigma from the 5th to the 90th percentile\n"
    )
    print_table(["estimator", *RAW_SCENES], ([name, *row] for name, row in cells.items()))


def jpeg(names: Sequence[str], _: bool) -> None:
    real = [(x, np.std(x.astype(float) - mean, axis=(0, 1))) for x, mean in real_pairs().values()]
    sets = {"real": real, "simulated": list(camera_jpegs())}

    def cells(name: str, shots: Sequence[tuple[np.ndarray, np.ndarray]]) -> list[str]:
        found = [(Estimate(name, image), true) for image, true in shots]
        errors = np.array([[f.sigma(c) / true[c] - 1 for c in range(3)] for f, true in found])
        warned = sum(estimate.warned for estimate, _ in found)
        return [
            f"{np.median(abs(errors)):.1%}",
            f"{np.median(errors):+.1%}",
            f"{warned}/{len(shots)}",
        ]

    print("Camera JPEGs: median error of each channel's sigma, its median bias, images warned of\n")
    print_table(
        [
            "estimator",
            *(f"{title} {part}" for title in sets for part in ("error", "bias", "warned")),
        ],
        ([name, *(c for shots in sets.values() for c in cells(name, shots))] for name in names),
    )


def sensors(names: Sequence[str], _: bool) -> None:
    pairs = {
        "S40 chart, texture": ("canon-s40-chart.crw", "canon-s40-texture.crw"),
        "D5000 dark, mid": ("nikon-d5000-dark.dng", "nikon-d5000-mid.dng"),
        "D5000 mid, bright": ("nikon-d5000-mid.dng", "nikon-d5000-bright.dng"),
    }
    print(
        "Real sensors. Two shots: the largest difference of sigma in any channel, over the middle "
        "half of the darker one. Flats: the largest error of one frame against its pair\n"
    )
    names = [name for name in names if name != "scikit-image"]
    print_table(
        ["estimator", *pairs, "flats below 1700"],
        ([n, *(_disagreement(n, *pair) for pair in pairs.values()), _flats(n)] for n in names),
    )


def _disagreement(name: str, *files: str) -> str:
    images = sorted((nc.read(DATA / "raw" / file) for file in files), key=lambda i: i.pixels.mean())
    darker, other = (Estimate(name, image) for image in images)
    differences = []
    for channel in range(4):
        at = np.quantile(images[0].plane(channel)[::3, ::3], np.linspace(0.25, 0.75, 21))
        differences += list(other.sigma(channel, at) / darker.sigma(channel, at) - 1)
    return _worst(differences) + (", warns" if darker.warned or other.warned else "")


def _flats(name: str) -> str:
    errors = []
    for path in sorted((DATA / "flats/pairs").glob("light-*-1.png")):
        first, second = (nc.read(str(path).replace("-1.png", f"-{k}.png")).pixels for k in (1, 2))
        if first.mean() < 1700:
            true = np.std(first.astype(float) - second) / np.sqrt(2)
            errors.append(Estimate(name, first).sigma() / true - 1)
    return _worst(errors)


def intervals(_: Sequence[str], full: bool) -> None:
    def row(scene: str) -> list[str]:
        sensor, fits = RAW_SCENES[scene], []
        for seed in range(1, 11 if full else 4):
            pixels = raw_from_photographs(scene, seed)
            found = Estimate("auto", pixels, cfa="RGGB", white_level=sensor.white_level)
            fits += [found.gain(channel) for channel in range(4)]
        gain, error = np.transpose(fits) / sensor.gain
        held = f"{np.count_nonzero(abs(gain - 1) < 1.96 * error)}/{gain.size}"
        rms = np.sqrt(np.mean((gain - 1) ** 2))
        return [scene, held, f"±{np.median(1.96 * error):.1%}", f"{rms:.1%}"]

    print("The 95% interval for the gain from auto, on 12 Mpx scenes, each channel apart\n")
    print_table(["scene", "holds the truth", "median width", "RMS error"], map(row, RAW_SCENES))


def _worst(errors: Iterable[float]) -> str:
    values = np.array(list(errors))
    return "none" if np.isnan(values).any() else f"{values[np.abs(values).argmax()]:+.1%}"


TOPICS = {topic.__name__: topic for topic in (white, raw, jpeg, sensors, intervals)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", default=list(TOPICS))
    parser.add_argument("--only", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--full", action="store_true")
    options = parser.parse_args()
    for topic in options.topics:
        TOPICS[topic](options.only, options.full)
