"""Error, interval coverage, silent misses and false warnings, on real and simulated noise.

    python benchmarks/scoreboard.py [TOPIC ...] [--only NAME ...] [--draws N]

The topics are real, simulated, white and stability. What the default estimator's weights were
fitted on is reported apart from what was held out, as docs/methods/auto.md lists them.
"""

import argparse
import warnings
from collections.abc import Iterable, Mapping, Sequence

import numpy as np

import noisecurve as nc
from common import DATA, photographs, print_table
from noisecurve.benchmark.families import FAMILIES, HELD_OUT
from noisecurve.benchmark.noises import Case, additive, normal
from noisecurve.benchmark.peers import chen_pca, liu_weak_texture
from noisecurve.benchmark.scoring import Score, by_channel, joined, score
from references import REAL_SETS, pixels

ESTIMATORS = {
    "auto": nc.estimate,
    "Chen": by_channel(chen_pca),
    "Liu": by_channel(liu_weak_texture),
}
COLUMNS = {
    "median_error": "median error",
    "mean_error": "mean",
    "worst_error": "worst",
    "over_15_percent": "over 15%",
    "bias": "bias",
    "coverage": "interval holds",
    "half_width": "half width",
    "silent_misses": "silent misses",
    "false_warnings": "false warnings",
}
Row = dict[str, Score]


def scenes(*, held_out: bool) -> list[np.ndarray]:
    bsd68 = [p for k, p in enumerate(photographs("bsd68")) if (k % 4 == 2) == held_out]
    return [p.astype(np.float32) for p in (bsd68 + photographs("set12") if held_out else bsd68)]


def scored(cases: Iterable[Case], names: Sequence[str]) -> Row:
    cases = list(cases)
    return {name: score(ESTIMATORS[name], cases) for name in names}


def together(rows: Iterable[Row]) -> Row:
    rows = list(rows)
    return {name: joined(row[name] for row in rows) for name in rows[0]}


def show(title: str, rows: Mapping[str, Row]) -> None:
    """All columns for the first estimator, and the median and mean error of the others."""

    def cells(row: Row) -> list[str]:
        first, *others = (one.summary() for one in row.values())
        own = [f"{first[key]:.1%}".replace("nan%", "") for key in COLUMNS]
        peers = [f"{one['median_error']:.1%} / {one['mean_error']:.1%}" for one in others]
        return [str(first["estimates"]), *own, *peers]

    name, *peers = next(iter(rows.values()))
    print(f"{title}: sigma from {name}, and the peers' median / mean error\n")
    print_table(["", "n", *COLUMNS.values(), *peers], ([k, *cells(row)] for k, row in rows.items()))


def real(names: Sequence[str], _: int) -> None:
    rows = {name: scored(cases(), names) for name, (cases, _) in REAL_SETS.items()}
    held_out = {name: row for name, row in rows.items() if REAL_SETS[name][1]}
    show("Real images, held out", held_out | {"all": together(held_out.values())})
    show("Real images, fitted on", {n: row for n, row in rows.items() if n not in held_out})


def simulated(names: Sequence[str], draws: int) -> None:
    def rows(families: Iterable[str], images: Sequence[np.ndarray]) -> dict[str, Row]:
        found = {}
        for family in families:
            rng = np.random.default_rng(list(FAMILIES).index(family))
            found[family] = scored((FAMILIES[family](x, rng) for x in images), names)
        return found | {"all": together(found.values())}

    known, unseen = [name for name in FAMILIES if name not in HELD_OUT], scenes(held_out=True)
    show("Held-out scenes and held-out noise", rows(HELD_OUT, draws * unseen))
    show("Held-out scenes", rows(known, draws * unseen))
    show("Scenes that were fitted on", {"all": rows(known, scenes(held_out=False)[::3])["all"]})


def white(names: Sequence[str], _: int) -> None:
    rng, rows = np.random.default_rng(0), {}
    parts = {"BSD68": photographs("bsd68")}
    parts |= {"its held-out quarter": parts["BSD68"][2::4], "Set12, held out": photographs("set12")}
    for sigma in 5, 15, 25, 50:
        for part, images in parts.items():
            cases = (additive(x.astype(np.float32), sigma, normal(x.shape, rng)) for x in images)
            for name, found in scored(cases, names).items():
                rows.setdefault((name, part), []).append(sigma * np.mean(found.error**2) ** 0.5)
    print("White noise, unclipped: RMSE of sigma\n")
    print_table(
        ["estimator", "images", "5", "15", "25", "50"], ([*k, *rows[k]] for k in sorted(rows))
    )


def stability(names: Sequence[str], _: int) -> None:
    def spread(name: str, image: np.ndarray) -> float:
        views = (
            image,
            image[::-1],
            image[:, ::-1],
            image.swapaxes(0, 1),
            image[3:, 1:],
            image[:-2, 5:],
        )
        ones = (np.ones(view.shape, np.float32) for view in views)
        found = score(ESTIMATORS[name], (Case(v, o, o) for v, o in zip(views, ones, strict=True)))
        sigmas = 1 + found.error.reshape(len(views), -1)
        return float((sigmas.max(axis=0) / np.maximum(sigmas.min(axis=0), 1e-9)).max())

    rng, unseen = np.random.default_rng(0), scenes(held_out=True)
    frames = [pixels(path) for path in sorted((DATA / "video").glob("*/*1.png"))]
    sets = {
        "clean, held out": [scene.astype(np.uint8) for scene in unseen] + frames,
        "clean, fitted on": [x.astype(np.uint8) for x in scenes(held_out=False)]
        + photographs("colour"),
        "simulated noise": [
            FAMILIES[f](x, rng).noisy for f in ("white", "blurred") for x in unseen
        ],
        "real noise": [next(iter(cases())).noisy for cases, _ in REAL_SETS.values()]
        + [pixels(path) for path in sorted((DATA / "real-jpeg").glob("*_real.png"))],
    }
    print("Flips, transposition and crops of a few pixels: the largest sigma over the smallest\n")
    print_table(
        ["estimator", "images", "n", "median", "within 1.1", "within 1.5", "worst"],
        (
            [name, title, len(images), float(np.median(spreads))]
            + [f"{np.mean(spreads <= limit):.0%}" for limit in (1.1, 1.5)]
            + [float(spreads.max())]
            for name in names[:1]
            for title, images in sets.items()
            for spreads in [np.array([spread(name, image) for image in images])]
        ),
    )


TOPICS = {topic.__name__: topic for topic in (real, simulated, white, stability)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("topics", nargs="*", default=list(TOPICS))
    parser.add_argument("--only", nargs="+", choices=ESTIMATORS, default=list(ESTIMATORS))
    parser.add_argument("--draws", type=int, default=3, help="of noise for each scene and family")
    options = parser.parse_args()
    warnings.simplefilter("ignore", nc.NoiseWarning)
    for topic in options.topics:
        TOPICS[topic](options.only, options.draws)
