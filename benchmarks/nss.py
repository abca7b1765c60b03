"""Accuracy of both forms of nss on photographs with unclipped white noise, and their speed."""

import argparse
import warnings
from functools import partial

import numpy as np

import noisecurve as nc
from common import DATA, bayer_12mpx, best_time, photographs, print_table, yardstick

SIGMAS = (5, 15, 25, 50)
NOISES = {
    "normal": lambda rng, shape: rng.standard_normal(shape),
    "Laplace": lambda rng, shape: rng.laplace(0, 0.5**0.5, shape),
    "uniform": lambda rng, shape: rng.uniform(-(3**0.5), 3**0.5, shape),
}
FORMS = {"field": {}, "authors": {"form": "authors"}}


def accuracy(folder: str, forms: dict[str, dict[str, object]]) -> None:
    images, rng, rows = photographs(folder), np.random.default_rng(0), []
    print(f"RMSE of sigma on {folder}, {len(images)} images\n")
    for kind, draw in NOISES.items():
        errors = np.empty((len(forms), len(SIGMAS), len(images)))
        for index, image in enumerate(images):
            for step, sigma in enumerate(SIGMAS):
                noisy = (image + sigma * draw(rng, image.shape)).astype(np.float32)
                for row, options in enumerate(forms.values()):
                    model = nc.estimate(noisy, method="nss", threads=1, **options)
                    errors[row, step, index] = model.sigma() - sigma
        rmse = np.sqrt((errors**2).mean(axis=2))
        rows += [[form, kind, *values] for form, values in zip(forms, rmse, strict=True)]
    rows.sort(key=lambda row: list(forms).index(row[0]))
    print_table(["form", "noise", *(f"sigma {sigma}" for sigma in SIGMAS)], rows)


def held_out(draws: int = 4) -> None:
    """No constant was chosen on these. The errors have a long tail, hence several draws."""
    grey = [image.mean(axis=2) for image in photographs("colour")]
    frames = sorted(DATA.glob("video/*/*.png"))[::3]
    sets = {
        "Set12": photographs("set12"),
        "colour photographs, as grey": grey,
        "their corners of 256 x 256": [image[:256, :256] for image in grey],
        "video frames": [np.atleast_3d(nc.read(path).pixels).mean(axis=2) for path in frames],
    }
    rng, rows = np.random.default_rng(0), []
    for name, images in sets.items():
        found = [nc.estimate(rng.normal(x, 5), method="nss").sigma() for x in images * draws]
        errors = np.abs(np.array(found) - 5)
        rows.append([name, np.sqrt(np.mean(errors**2)), np.median(errors), errors.max()])
    print_table(["sigma 5", "RMSE", "median error", "worst"], rows)


def speed() -> None:
    mosaic, rows = bayer_12mpx(), []
    for form in FORMS:
        time = best_time(
            partial(nc.estimate, mosaic, method="nss", form=form, cfa="RGGB", threads=2)
        )
        rows.append([form, time, time / yardstick()])
    print_table(["12 Mpx Bayer", "seconds", "Y"], rows)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "--full", action="store_true", help="also Set12, and the field form's bins=1"
    )
    parser.add_argument("--only", choices=["accuracy", "speed"])
    arguments = parser.parse_args()
    warnings.simplefilter("ignore", nc.NoiseWarning)
    if arguments.only != "speed":
        forms = {**FORMS, "field, one bin": {"bins": 1}} if arguments.full else FORMS
        for folder in ("bsd68", "set12") if arguments.full else ("bsd68",):
            accuracy(folder, forms)
        held_out()
    if arguments.only != "accuracy":
        speed()
