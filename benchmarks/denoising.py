"""Quality and speed of the denoisers.

    python benchmarks/denoising.py [TOPIC ...] [--full] [--peers] [--crops N]

The topics are real, white, ideas, clean and speed. `--peers` adds bm3d and OpenCV's non-local
means, which take minutes; `--crops` keeps that many images of each set.
"""

import argparse
import resource
import subprocess
import sys
import tempfile
import time
import warnings
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

import noisecurve as nc
from common import best_time, photo_mosaic, photographs, print_table, real_pairs, yardstick
from noisecurve._native import core
from noisecurve.denoisers import pyramid
from noisecurve.denoisers.entry import denoise_pixels
from noisecurve.denoisers.recipe import Recipe
from noisecurve.image import from_array
from noisecurve.simulate import Camera, Sensor
from noisecurve.simulate.scenes import blurred
from oracle import oracle_model

Pair = tuple[np.ndarray, np.ndarray]
Denoiser = Callable[[np.ndarray, np.ndarray], np.ndarray]  # the clean image is for oracles only
METHODS = "nlbayes", "pyramid"


def psnr(image: np.ndarray, clean: np.ndarray) -> float:
    error = np.mean((np.clip(image, 0, 255).astype(float) - clean) ** 2)
    return 10 * np.log10(255**2 / error) if error else np.inf


def some(items: Sequence, count: int | None) -> list:
    count = min(count or len(items), len(items))
    return [items[index * len(items) // count] for index in range(count)]


def ours(label: str, model_of: Callable[..., nc.NoiseModel | None]) -> dict[str, Denoiser]:
    def run(method: str, noisy: np.ndarray, clean: np.ndarray) -> np.ndarray:
        return nc.denoise(noisy, model_of(noisy, clean), method=method)

    return {f"{method}, {label}": partial(run, method) for method in METHODS}


def peers() -> dict[str, Denoiser]:
    import bm3d
    import cv2
    from skimage.restoration import estimate_sigma

    def sigma(noisy: np.ndarray) -> float:
        return estimate_sigma(noisy, True, channel_axis=-1 if noisy.ndim == 3 else None)

    def with_bm3d(noisy: np.ndarray, _: np.ndarray) -> np.ndarray:
        run = bm3d.bm3d_rgb if noisy.ndim == 3 else bm3d.bm3d
        return 255 * run(noisy / 255, sigma(noisy) / 255)

    def with_opencv(noisy: np.ndarray, _: np.ndarray) -> np.ndarray:
        pixels, h = np.clip(np.rint(noisy), 0, 255).astype(np.uint8), sigma(noisy)
        if noisy.ndim == 2:
            return cv2.fastNlMeansDenoising(pixels, None, h)
        return cv2.fastNlMeansDenoisingColored(pixels[..., ::-1], None, h, h)[..., ::-1]

    return {"bm3d, scikit-image's sigma": with_bm3d, "OpenCV, scikit-image's sigma": with_opencv}


def compare(title: str, pairs: Sequence[Pair], denoisers: dict[str, Denoiser]) -> None:
    before = np.array([psnr(*pair) for pair in pairs])

    def row(name: str, denoiser: Denoiser) -> list[str]:
        start = time.perf_counter()
        after = np.array([psnr(denoiser(noisy, clean), clean) for noisy, clean in pairs])
        megapixels = sum(noisy.shape[0] * noisy.shape[1] for noisy, _ in pairs) / 1e6
        cost = (time.perf_counter() - start) / megapixels / yardstick()
        timed = "" if "oracle" in name else f"{cost:.3g}"
        return [name, f"{after.mean():.2f}", f"{(after - before).min():+.2f}", timed]

    print(f"{title}: {len(pairs)} images, {before.mean():.2f} dB as they are\n")
    header = ["denoiser", "mean PSNR", "least gain", "Y per Mpx"]
    print_table(header, (row(*entry) for entry in denoisers.items()))


def real(options: argparse.Namespace) -> None:
    rows = ours("blind", lambda *_: None) | ours("oracle model", oracle_model)
    pairs = some(list(real_pairs().values()), options.crops)
    compare("Real JPEG crops", pairs, rows | (peers() if options.peers else {}))


def white(options: argparse.Namespace) -> None:
    rng = np.random.default_rng(0)
    rows = ours("blind", lambda *_: None) | ours("true sigma", lambda *_: nc.NoiseModel.white(25))
    sets = {"Set12": "set12"} | ({"Colour photographs": "colour"} if options.full else {})
    for title, folder in sets.items():
        pairs = [(image + rng.normal(0, 25, image.shape), image) for image in photographs(folder)]
        compare(
            f"{title}, sigma 25",
            some(pairs, options.crops),
            rows | (peers() if options.peers else {}),
        )


def photographed(photograph: np.ndarray, quality: int | None, seed: int, gain: float = 48) -> Pair:
    """Through a simulated camera, whose lens softens it to what a sensor sees."""
    scene = blurred(0.02 + 0.85 * (photograph / np.float32(255)) ** 2.2, 1.0)
    camera = Camera(sensor=Sensor(gain=gain, read_noise=1.5 * gain), jpeg_quality=quality)
    return camera.capture(scene, seed), camera.clean(scene)


def ideas(options: argparse.Namespace) -> None:
    """Lim et al.'s experiment. Each stage gets its best strength for each image."""
    one_level = replace(pyramid.SETTINGS, levels=1, guidance=0)
    stages = {
        "bilateral filter": (one_level, False),
        "+ pyramid": (replace(pyramid.SETTINGS, guidance=0), False),
        "+ intensity dependence": (replace(pyramid.SETTINGS, guidance=0), True),
        "+ luminance guidance": (pyramid.SETTINGS, True),
    }
    scenes = some(photographs("colour"), options.crops or (None if options.full else 4))
    gains: dict[str, list[float]] = {}
    for quality in (None, 75):
        found: dict[str, list[float]] = {}
        for seed, photograph in enumerate(scenes):
            noisy, clean = photographed(photograph, quality, seed)
            model = nc.estimate(noisy)
            results = {
                name: [
                    _stage(noisy, model if varies else _constant(model), settings, strength)
                    for strength in 2 ** np.arange(-1, 2.1, 0.5)
                ]
                for name, (settings, varies) in stages.items()
            }
            results |= {f"{m}, as shipped": [nc.denoise(noisy, method=m)] for m in METHODS[::-1]}
            for name, tries in results.items():
                best = max(psnr(result, clean) for result in tries)
                found.setdefault(name, []).append(best - psnr(noisy, clean))
        for name, values in found.items():
            gains.setdefault(name, []).append(np.mean(values))
    print(f"Simulated camera, {len(scenes)} scenes: mean gain in dB\n")
    rows = ([name, *(f"{gain:.2f}" for gain in row)] for name, row in gains.items())
    print_table(["filter", "uncompressed", "JPEG 75"], rows)


def _stage(
    noisy: np.ndarray, model: nc.NoiseModel, settings: pyramid.Settings, strength: float
) -> np.ndarray:
    run = partial(pyramid.denoise, settings=settings)
    recipe = Recipe(run, strength, threads=core.default_threads())
    return denoise_pixels(from_array(noisy), model, recipe, lambda _: None)


def _constant(model: nc.NoiseModel) -> nc.NoiseModel:
    """The model with its mean variance and one spectrum at every intensity."""
    noise = [
        replace(
            channel,
            formula=(channel.mean_variance(),),
            spectra=tuple(
                replace(s, intensity=np.zeros(1), relative=s.relative.mean(axis=0)[None])
                for s in channel.spectra
            ),
        )
        for channel in model._noise
    ]
    return nc.NoiseModel(noise, method=model.method, correlations=model._correlations)


def clean(options: argparse.Namespace) -> None:
    rows = []
    for folder in ("set12", "colour", "bsd68"):
        images = some(photographs(folder), options.crops or (None if options.full else 6))
        for method in METHODS:
            # An image that comes back identical counts as 60 dB.
            scores = [min(psnr(nc.denoise(image, method=method), image), 60) for image in images]
            share = f"{np.count_nonzero(np.less(scores, 42))} of {len(scores)}"
            rows.append([folder, method, f"{np.mean(scores):.1f}", f"{min(scores):.1f}", share])
    print("Clean photographs, denoised blind: PSNR against themselves\n")
    print_table(["set", "method", "mean", "least", "under 42 dB"], rows)


def speed(options: argparse.Namespace) -> None:
    tile = photographed(photo_mosaic(1000, 1000, colour=True), 92, 0, gain=16)[0]
    large = np.tile(tile, (3, 4, 1))
    cases = [("pyramid", large), ("nlbayes", large if options.full else tile)]
    rows = []
    for method, image in cases:
        cost = best_time(partial(nc.denoise, image, method=method), 3) / yardstick()
        megapixels = image[..., 0].size / 1e6
        rows.append([method, megapixels, cost, cost / megapixels])
    print("Speed on RGB, estimation included\n")
    print_table(["method", "Mpx", "Y", "Y per Mpx"], rows)
    if options.full:
        with tempfile.TemporaryDirectory() as folder:
            source, result = Path(folder, "noisy.npy"), Path(folder, "clean.npy")
            np.save(source, np.tile(tile, (4, 6, 1)))
            command = [sys.executable, "-m", "noisecurve", "denoise", source, "-o", result]
            subprocess.run(command, check=True, capture_output=True)
        peak = resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss * 1024
        print(f"Peak memory of nlbayes on 24 Mpx RGB: {peak / 1e9:.2f} GB\n")


def main() -> None:
    topics = {topic.__name__: topic for topic in (real, white, ideas, clean, speed)}
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("topics", nargs="*")
    parser.add_argument("--full", action="store_true")
    parser.add_argument("--peers", action="store_true")
    parser.add_argument("--crops", type=int)
    options = parser.parse_args()
    if not set(options.topics) <= set(topics):
        parser.error(f"the topics are {', '.join(topics)}")
    warnings.simplefilter("ignore", nc.NoiseWarning)
    for name in options.topics or topics:
        topics[name](options)


if __name__ == "__main__":
    main()
