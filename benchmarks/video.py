"""Accuracy and speed of `estimate_video`: python benchmarks/video.py [PART ...] [--full]"""

import time

import numpy as np

import clips
import noisecurve as nc
from command import run_parts
from common import DATA, best_time, print_table, yardstick

LEVELS = (0.2, 0.8, 3.2)
SINGLE_IMAGE_METHODS = ("auto", "ponomarenko", "pmse")
PUBLISHED = ["Li et al., on their own footage", "4.9 / 4.5", "2.7 / 2.2", "1.8 / 1.2"]


def relative_error(model: nc.NoiseModel, level: float) -> float:
    """The paper's mean relative error of variance, in percent. Flagged bins count too."""
    curve = model.curve()
    return 100 * float(np.abs(curve.variance / (level * (1 + curve.intensity)) - 1).mean())


def error_rows(clean: np.ndarray, settings: dict[str, dict], stills: int) -> list[list[str]]:
    rows = {name: [name] for name in settings}
    rows |= {method: [f"one frame, {method}"] for method in SINGLE_IMAGE_METHODS}
    for level in LEVELS:
        frames = clips.noisy(clean, level)
        for name, options in settings.items():
            model = nc.estimate_video(frames, **options)
            per_pair = np.mean([relative_error(part, level) for part in model.parts])
            rows[name].append(f"{per_pair:.2f} / {relative_error(model, level):.2f}")
        # These bin as they see fit, so their curves are read where the video's bins lie.
        at = model.curve().intensity
        for method in SINGLE_IMAGE_METHODS:
            found = [nc.estimate(frame, method=method).variance(at) for frame in frames[:stills]]
            rows[method].append(f"{100 * np.abs(found / (level * (1 + at)) - 1).mean():.2f}")
    return list(rows.values())


def paper(full: bool) -> None:
    print("Panned photographs: mean relative error of variance in %, per pair / fused\n")
    settings = {"defaults": {}, "paper's settings": {"preset": "paper"}}
    if full:
        settings["paper's, quarter pixels"] = {"preset": "paper", "subpixel": 4}
    rows = error_rows(clips.panned(), settings, 20 if full else 3)
    print_table(["a = b", *map(str, LEVELS)], [*rows, PUBLISHED])


def footage(full: bool) -> None:
    print("Real motion, with the same noise added\n")
    settings = {"defaults": {}, "paper's settings": {"preset": "paper"}}
    for name in ("aspen", "city"):
        rows = error_rows(clips.footage(name), settings, 6 if full else 2)
        print_table([name, *map(str, LEVELS)], rows)


def texture(full: bool) -> None:
    print("Panned grain, with the same noise added\n")
    settings = {"defaults": {}, "paper's settings": {"preset": "paper"}}
    print_table(
        ["a = b", *map(str, LEVELS)], error_rows(clips.texture(), settings, 6 if full else 1)
    )


def processed(full: bool) -> None:
    print("A simulated camera: sigma found over the truth, for R, G and B\n")
    light = 0.8 * (clips.panned(8 if full else 3, colour=True) / 255) ** 2.2
    rows = []
    for gain, quality in ((8, None), (8, 92), (1, 92), (1, 75)):
        sensor = nc.simulate.Sensor(gain=gain, read_noise=2 * gain)
        camera = nc.simulate.Camera(sensor=sensor, jpeg_quality=quality)
        panning = [camera.capture(scene, seed) for seed, scene in enumerate(light)]
        still = [panning[0], camera.capture(light[0], len(light))]
        truth = np.subtract(*still, dtype=float).std(axis=(0, 1)) / 2**0.5
        cells = []
        for model in map(nc.estimate_video, (panning, still)):
            ratios = (model.sigma(channel=index) / truth[index] for index in range(3))
            cells.append(", ".join(f"{ratio:.2f}" for ratio in ratios))
        rows.append([gain, quality or "none", float(truth[1]), *cells])
    print_table(["gain", "JPEG quality", "sigma of G", "panning", "still"], rows)


def files(full: bool) -> None:
    print("Camera files, which have no ground truth\n")
    rows = []
    for name in ("nikon-d90-mjpeg.avi", "iphone-xr-hevc.mov", "bikes.mp4"):
        start = time.perf_counter()
        model = nc.estimate_video(DATA / "video" / name, end=None if full else 42)
        seconds, details = time.perf_counter() - start, model.details
        rows.append(
            [
                name,
                ", ".join(f"{model.sigma(channel=channel):.2f}" for channel in model.channels),
                float(np.median([part.sigma(channel="Y") for part in model.parts])),
                f"{details['fused_pairs']} of {details['pairs']}",
                details["scene_cuts"],
                ", ".join(doubt.code for doubt in model.warnings),
                seconds / details["frames"] / yardstick(),
            ]
        )
    header = ["sigma of Y, U, V", "Y, median pair", "pairs fused", "cuts", "warnings", "time, Y"]
    print_table(["file", *header], rows)


def speed(full: bool) -> None:
    print(f"One 540 x 960 RGB pair, on two threads. Y = {yardstick():.3f} s\n")
    frames = np.rint(clips.noisy(clips.panned(9, colour=True), 0.8)).clip(0, 255).astype(np.uint8)
    rows = []
    for name, count, options, repeats, target in (
        ("defaults, two frames", 2, {}, 7, 0.5),
        ("defaults, in a clip", 9, {}, 3, 0.15),
        ("paper's settings", 2, {"preset": "paper"}, 2, 4.0),
    ):

        def run(count: int = count, options: dict = options) -> None:
            nc.estimate_video(frames[:count], threads=2, **options)

        seconds = best_time(run, repeats * (3 if full else 1)) / (count - 1)
        rows.append([name, seconds / yardstick(), target, 1 / seconds])
    print_table(["settings", "time, Y", "target, Y", "pairs a second"], rows)


if __name__ == "__main__":
    run_parts(__doc__, paper, footage, texture, processed, files, speed)
