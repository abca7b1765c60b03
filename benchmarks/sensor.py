"""A sensor's data sheet and its training noise, against the truth or against each other.

    python benchmarks/sensor.py [simulated] [banding] [real] [intervals] [emva] [sampling] [speed]

`emva` needs the emva1288 package.
"""

import itertools
import sys
import warnings
from collections.abc import Iterator
from functools import cache

import numpy as np
from PIL import Image
from scipy import stats

import noisecurve as nc
from common import DATA, best_time, photo_mosaic, print_table, real_pairs, yardstick
from noisecurve.model.data_sheet import DataSheet
from noisecurve.simulate import Sensor, dead_leaves, grey_chart, mosaic

SHAPE = 3000, 4000
CAMERAS = "canon-g2", "canon-s40", "nikon-d5000", "canon-550d", "canon-30d", "nikon-d1"


@cache
def scene(name: str) -> np.ndarray:
    if name == "dark":
        return np.zeros(SHAPE, np.float32)
    if name == "chart":
        return grey_chart(SHAPE)
    if name == "leaves":
        return mosaic(dead_leaves(SHAPE, 3, colour=True, min_radius=16))
    # Enlarged, so that the photographs' own noise is not white.
    photos = Image.fromarray(photo_mosaic(SHAPE[0] // 4, SHAPE[1] // 4, seed=1)).convert("F")
    enlarged = np.asarray(photos.resize(SHAPE[::-1], Image.Resampling.BICUBIC))
    return 0.9 * np.clip(enlarged / 255, 0, 1) ** 2.2


def measure(sensor: Sensor, name: str, seed: int = 0) -> DataSheet:
    raw = sensor.capture(scene(name), seed)
    levels = {"black_level": sensor.black_level, "white_level": sensor.white_level}
    return nc.estimate(raw, cfa="RGGB", **levels).sensor()


def shown(sheet: DataSheet, name: str, factor: float = 1) -> str:
    return "{:.4g} ({:.4g} to {:.4g})".format(*sheet.estimate(name).times(factor))


def simulated() -> None:
    rows = []
    for name, prnu in itertools.product(("chart", "leaves", "photos"), (0, 0.005, 0.01)):
        found = measure(
            Sensor(gain=1, read_noise=6, prnu=prnu, pattern_seed=len(rows)), name, len(rows)
        )
        figures = shown(found, "gain"), shown(found, "prnu", 100), shown(found, "read_noise")
        rows.append((name, 100.0 * prnu, *figures))
    print_table(("scene", "true PRNU, %", "gain (1)", "PRNU, %", "read noise (6)"), rows)


def banding() -> None:
    rows = []
    for name, (row, column) in itertools.product(
        ("dark", "chart", "leaves", "photos"), ((0, 1.8), (1.8, 6), (6, 0))
    ):
        found = measure(
            Sensor(gain=1, read_noise=6, row_noise=row, column_noise=column), name, len(rows)
        )
        rows.append((name, row, shown(found, "row_noise"), column, shown(found, "column_noise")))
    print_table(("scene, read noise 6", "rows", "found", "columns", "found"), rows)


def shots(camera: str) -> list[nc.Image]:
    return [nc.read(path) for path in sorted((DATA / "raw").glob(f"{camera}[-.]*"))]


def real() -> None:
    rows = []
    for camera in CAMERAS:
        sheets = [nc.estimate(shot).sensor() for shot in shots(camera)]
        gains = [sheet.gain for sheet in sheets]
        for sheet in sheets:
            figures = shown(sheet, "gain"), shown(sheet, "read_noise"), shown(sheet, "prnu", 100)
            rows.append((camera, *figures, 100 * (max(gains) / min(gains) - 1)))
    print_table(("camera", "gain", "read noise", "PRNU, %", "highest gain over lowest, %"), rows)
    office = sorted((DATA / "raw-frames").glob("office-*"))
    pair = nc.calibrate(office, cfa="RGGB").sensor().gain
    cases = [
        ("office-0, against its pair", nc.estimate(office[0], cfa="RGGB").sensor(), pair),
        (
            "saao-ccd, against its header",
            nc.estimate(DATA / "astronomy/saao-ccd.fits").sensor(),
            1 / 1.9,
        ),
    ]
    rows = [(name, shown(s, "gain"), truth, 100 * (s.gain / truth - 1)) for name, s, truth in cases]
    print_table(("frame", "gain", "reference", "error, %"), rows)


def halves(shot: nc.Image) -> Iterator[DataSheet]:
    down, across = np.indices(shot.pixels.shape, sparse=True)
    for first in down < down.size // 2, across < across.size // 2:
        for half in first, ~first:
            yield nc.estimate(shot, mask=np.broadcast_to(half, shot.pixels.shape)).sensor()


def intervals() -> None:
    """The common value is the whole frames' mean, weighted by the widths of their intervals."""
    rows = []
    by_camera = [[(nc.estimate(s).sensor(), list(halves(s))) for s in shots(c)] for c in CAMERAS]
    for name, kind in itertools.product(("gain", "read_noise", "prnu"), ("frames", "halves")):
        held, widths = [], []
        for frames in by_camera:
            value, low, high = np.array([whole.estimate(name) for whole, _ in frames]).T
            known = np.isfinite(value)
            if not known.any() or (kind == "frames" and len(frames) == 1):
                continue
            common = np.average(value[known], weights=(high - low)[known] ** -2)
            for whole, parts in frames:
                for sheet in [whole] if kind == "frames" else parts:
                    _, start, end = sheet.estimate(name)
                    held.append(not (common < start or common > end))
                    widths.append(50 * (end - start) / common if common else np.nan)
        rows.append((name, kind, f"{sum(held)} of {len(held)}", float(np.nanmedian(widths))))
    print_table(("figure", "over", "hold the common value", "median half width, %"), rows)


def sampling() -> None:
    def figures(noise: np.ndarray) -> tuple[float, ...]:
        centred = noise - noise.mean()
        tail = float(np.quantile(np.abs(centred), 0.999))
        return noise.std(), stats.skew(centred, axis=None), tail, centred.mean(axis=1).std()

    rows, shape = [], (2048, 2048)
    dim = Sensor(gain=4, read_noise=1, quantise=False, row_noise=0.5)
    banded = Sensor(read_noise=6, row_noise=3, read_shape=-0.1)
    darks = [banded.capture(np.zeros(shape), seed) for seed in range(1, 5)]
    for name, sensor, electrons, model in [
        ("one electron", dim, 1, dim.model),
        ("calibrated on four darks", banded, 0, nc.calibrate(darks)),
        ("estimated on one dark", banded, 0, nc.estimate(darks[0])),
    ]:
        light = np.full(shape, electrons * sensor.gain / (sensor.white_level - sensor.black_level))
        truth = figures(sensor.capture(light, 0).astype(float))
        found = figures(model.sample(sensor.clean(light), 0, distribution="sensor").astype(float))
        rows.append((name, *(f"{a:.3f} / {b:.3f}" for a, b in zip(found, truth, strict=True))))
    print_table(("sampled / true", "sigma", "skew", "99.9% tail", "row sigma"), rows)

    to_ycc = np.array([[0.299, 0.587, 0.114], [-0.169, -0.331, 0.5], [0.5, -0.419, -0.081]])
    ratios = []
    for noisy, mean in real_pairs().values():
        drawn, true = nc.estimate(noisy).sample(mean, 0) - mean, noisy - mean.astype(float)
        ratios.append((drawn @ to_ycc.T).std(axis=(0, 1)) / (true @ to_ycc.T).std(axis=(0, 1)))
    print_table(
        ("real JPEGs", "Y", "Cb", "Cr"),
        [("sampled over true sigma", *np.median(ratios, axis=0).tolist())],
    )


def speed() -> None:
    clean = Sensor().clean(scene("photos"))
    few = 512 + (clean - 512) / 500
    plain = nc.NoiseModel.from_sensor(2, 4, black_level=512)
    full = Sensor(prnu=0.01, row_noise=1, column_noise=1, read_shape=-0.1).model
    jpeg = nc.estimate(next(iter(real_pairs().values()))[0])
    photo = photo_mosaic(1000, 1000, colour=True)
    floats = photo.astype(np.float32)
    calls = {
        "sensor, 12 Mpx": lambda: plain.sample(clean, 0, distribution="sensor", threads=2),
        "with every effect": lambda: full.sample(
            clean, 0, distribution="sensor", cfa="RGGB", threads=2
        ),
        "and under 30 electrons": lambda: full.sample(
            few, 0, distribution="sensor", cfa="RGGB", threads=2
        ),
        "a JPEG's model, 1 Mpx of uint8": lambda: jpeg.sample(photo, 0, threads=2),
        "of float32": lambda: jpeg.sample(floats, 0, threads=2),
    }
    print_table(
        ("sample", "Y"), [(name, best_time(call, 12) / yardstick()) for name, call in calls.items()]
    )


def emva() -> None:
    from sensor_checks.emva import compare

    print_table(("figure", "noisecurve", "emva1288", "difference, %"), compare(DATA / "flats"))


if __name__ == "__main__":
    warnings.simplefilter("ignore", nc.NoiseWarning)
    parts = simulated, banding, real, intervals, emva, sampling, speed
    for part in parts:
        if part.__name__ in sys.argv[1:] or not sys.argv[1:]:
            part()
