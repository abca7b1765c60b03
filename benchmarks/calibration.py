"""Accuracy and speed of `calibrate`: python benchmarks/calibration.py [PART ...] [--full]"""

import numpy as np

import noisecurve as nc
from command import run_parts
from common import DATA, best_time, print_table, yardstick
from noisecurve import simulate


def accuracy(full: bool) -> None:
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


def speed(full: bool) -> None:
    chart = simulate.grey_chart((3000, 4000))
    frames = [simulate.Sensor().capture(chart, seed) for seed in range(2)] * 4
    seconds = best_time(
        lambda: nc.calibrate(frames, kind="burst", cfa="RGGB", threads=2), 3 if full else 1
    )
    print(f"A burst of 12 Mpx Bayer frames: {seconds / len(frames) / yardstick():.2f} Y a frame\n")


if __name__ == "__main__":
    run_parts(__doc__, accuracy, speed)
