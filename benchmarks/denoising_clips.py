"""Denoising of clips, microscopy and few photons.

    python benchmarks/denoising_clips.py [TOPIC ...]

The topics are clips, others, peers, flicker, microscopy, photons, stars, speed and length. `peers`
needs OpenCV and the ffmpeg program, and keeps their scores in benchmarks/results/.
"""

import json
import subprocess
import sys
import time
import tracemalloc
import warnings
from collections import deque
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice, product

import av
import numpy as np
from PIL import Image
from scipy import ndimage

import noisecurve as nc
from common import DATA, RESULTS, best_time, photo_mosaic, photographs, print_table, yardstick
from oracle import oracle_model

METHODS = "nlbayes", "pyramid"
LUMA = np.float32([0.299, 0.587, 0.114])
# Settings were chosen on parts of these fields. The others are held out.
TUNED_ON = "Confocal_BPAE_B", "TwoPhoton_BPAE_G", "WideField_BPAE_G", "w2s 1", "w2s 2"
FFMPEG_FILTERS = {
    "hqdn3d": [f"hqdn3d={s}:{s}:{t}:{t}" for s, t in product((8, 16, 32, 64), (6, 16, 40))],
    "atadenoise": [f"atadenoise=0a={a}:0b={4 * a}:s=5" for a in (0.04, 0.08, 0.16, 0.3)],
    "nlmeans": [f"nlmeans=s={s}:p={p}" for s, p in product((4, 6, 8, 11, 15, 20), (5, 7))],
    "fftdnoiz": [
        f"fftdnoiz=sigma={s}:block=16:overlap=0.75:prev={n}:next={n}"
        for s, n in product((7, 10, 14, 20, 28, 40, 56, 80, 100), (0, 1))
    ],
}


def psnr(result: np.ndarray, clean: np.ndarray) -> float:
    return float(10 * np.log10(255**2 / np.mean((np.asarray(result, float) - clean) ** 2)))


def read(*parts: str) -> np.ndarray:
    return np.asarray(Image.open(DATA.joinpath(*parts)))


def footage(name: str) -> np.ndarray:
    return np.float32([read(str(path)) for path in sorted((DATA / "video" / name).iterdir())])


def with_noise(clean: np.ndarray, sigma: float) -> np.ndarray:
    return clean + sigma * np.random.default_rng(1).standard_normal(clean.shape, np.float32)


def together(frames: np.ndarray, method: str) -> np.ndarray:
    return np.stack(list(nc.denoise_video(frames, method=method)))


def apart(frames: np.ndarray, method: str) -> np.ndarray:
    return np.stack([nc.denoise(frame, method=method) for frame in frames])


def gains(title: str, cases: Iterator[tuple[str, np.ndarray, np.ndarray]]) -> None:
    def row(name: str, frames: np.ndarray, clean: np.ndarray) -> list[str]:
        cells = [name]
        for method in METHODS:
            single, joint = apart(frames, method), together(frames, method)
            truths = np.broadcast_to(clean, frames.shape)
            least = min(
                psnr(b, c) - psnr(a, c) for a, b, c in zip(single, joint, truths, strict=True)
            )
            gain = psnr(joint, clean) - psnr(single, clean)
            cells += [f"{psnr(single, clean):.2f}", f"{gain:+.2f}", f"{least:+.2f}"]
        return cells

    print(f"{title}, blind: PSNR frame by frame, the gain as a clip, and the least in a frame\n")
    header = [cell for method in METHODS for cell in (method, "gain", "least")]
    print_table(["clip", *header], (row(*case) for case in cases))


def clips() -> None:
    def cases() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        for name, kind, sigma in product(("aspen", "city"), ("grey", "RGB"), (10, 20)):
            clean = footage(name) @ LUMA if kind == "grey" else footage(name)
            yield f"{name}, {kind}, {sigma}", with_noise(clean, sigma), clean
        burst = np.stack([read("burst", f"{index}.png") for index in range(6)])
        yield "real burst", burst, read("burst", "mean.png")

    gains("Six frames", cases())


def others() -> None:
    """Held out. The frames are halved in size, which leaves little of their own noise."""

    def cases() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
        files = ("bikes.mp4", 24, 2), ("nikon-d90-mjpeg.avi", 60, 2), ("iphone-xr-hevc.mov", 20, 4)
        for name, start, step in files:
            with av.open(str(DATA / "video" / name)) as file:
                pictures = islice(file.decode(video=0), start, start + 12)
                clean = np.float32([each.to_image().reduce(step) for each in pictures])
            for sigma in (10, 20):
                yield f"{name}, {sigma}", with_noise(clean, sigma), clean

    gains("Twelve frames of other clips in RGB", cases())


def _ffmpeg(description: str, frames: np.ndarray) -> np.ndarray:
    raw = ["-f", "rawvideo", "-pix_fmt", "gray"]
    size = f"{frames.shape[2]}x{frames.shape[1]}"
    command = ["ffmpeg", "-v", "error", *raw, "-s", size, "-i", "-", "-vf", description, *raw, "-"]
    done = subprocess.run(command, input=frames.tobytes(), capture_output=True, check=True)
    return np.frombuffer(done.stdout, np.uint8).reshape(frames.shape)


def _opencv(strength: float, window: int, frames: np.ndarray) -> np.ndarray:
    import cv2

    # It needs neighbours on both sides, so the ends get those from the other side.
    order = [sorted(range(len(frames)), key=lambda k: abs(k - t)) for t in range(len(frames))]
    results = []
    for own, *near in order:
        chosen = [*near[: window // 2], own, *near[window // 2 : window - 1]]
        arguments = window // 2, window, None, strength, 7, 13
        results.append(cv2.fastNlMeansDenoisingMulti(list(frames[chosen]), *arguments))
    return np.stack(results)


def peers() -> None:
    """All get the same 8-bit frames. A peer gets its best settings for each clip; we are blind."""
    path = RESULTS / "denoising-peers.json"
    known = json.loads(path.read_text()) if path.exists() else {}
    rows: dict[str, list[str]] = {}
    cases = ("aspen", 10), ("city", 20)
    for name, sigma in cases:
        clean = footage(name)[:, -256:, -320:] @ LUMA
        frames = np.rint(with_noise(clean, sigma)).clip(0, 255).astype(np.uint8)
        tries: dict[str, list[Callable[[np.ndarray], np.ndarray]]] = {
            f"FFmpeg {label}": [partial(_ffmpeg, each) for each in settings]
            for label, settings in FFMPEG_FILTERS.items()
        }
        tries["OpenCV, multi-frame"] = [
            partial(_opencv, share * sigma, 5) for share in (0.55, 0.7, 0.85, 1, 1.2)
        ]
        for label, runs in tries.items():
            if (key := f"{label}, {name}, {sigma}") not in known:
                known[key] = [psnr(run(frames), clean) for run in runs]
                RESULTS.mkdir(exist_ok=True)
                path.write_text(json.dumps(known))
            rows.setdefault(label, []).append(f"{max(known[key]):.2f}")
        for method in METHODS[::-1]:
            rows.setdefault(method, []).append(f"{psnr(together(frames, method), clean):.2f}")
    print("PSNR on a corner of 320 x 256, in 8-bit grey\n")
    header = ["denoiser", *(f"{name}, {sigma}" for name, sigma in cases)]
    print_table(header, ([label, *cells] for label, cells in rows.items()))


def flicker() -> None:
    still = with_noise(np.repeat(footage("city")[:1, -256:, :256] @ LUMA, 16, axis=0), 10)
    burst = np.stack([read("burst", f"{index}.png") for index in range(6)])

    def share(frames: np.ndarray, method: str) -> float:
        ours, single = (
            np.diff(np.float32(run(frames, method)), axis=0) for run in (together, apart)
        )
        return float(ours.std() / single.std())

    print("The change between frames of a still scene, over that of frame by frame\n")
    cases = {"16 frames, sigma 10": still, "real burst": burst}
    rows = (
        [name, *(share(frames, method) for method in METHODS)] for name, frames in cases.items()
    )
    print_table(["scene", *METHODS], rows)


def fields() -> Iterator[tuple[str, np.ndarray, np.ndarray]]:
    """One frame of each field, and the mean of many."""
    for path in sorted((DATA / "microscopy/fmd").glob("*_mean.png")):
        name = path.stem.removesuffix("_mean")
        yield name, read("microscopy/fmd", f"{name}_2.png"), np.float32(read(str(path)))
    for index in range(1, 5):
        frame, mean = (read("microscopy/w2s", f"{index}{end}.png") for end in ("", "_mean"))
        # Each file was stretched apart.
        yield f"w2s {index}", frame, np.polyval(np.polyfit(mean.ravel(), frame.ravel(), 1), mean)


def best_blur(noisy: np.ndarray, clean: np.ndarray) -> float:
    blurs = (ndimage.gaussian_filter(np.float32(noisy), w) for w in np.geomspace(0.5, 12, 28))
    return max(psnr(blur, clean) for blur in blurs)


def true_model(name: str, frame: np.ndarray, mean: np.ndarray) -> nc.NoiseModel:
    """From the frame less the mean: a line, or spectra too where the noise is correlated."""
    if name.startswith("WideField"):
        return oracle_model(frame, mean)
    level, squares = ndimage.gaussian_filter(mean, 1).ravel(), ((frame - mean) ** 2).ravel()
    bins = np.array_split(np.argsort(level), 12)
    at, variance = (np.array([each[own].mean() for own in bins]) for each in (level, squares))
    gain, constant = np.polyfit(at, variance, 1, w=1 / variance)
    return nc.NoiseModel.poisson_gaussian(gain, 0, -constant / gain)


def microscopy() -> None:
    rows, found = [], {}
    for name, frame, mean in fields():
        blur, models = best_blur(frame, mean), (true_model(name, frame, mean), None)
        found[name] = [psnr(nc.denoise(frame, it, dtype="float32"), mean) - blur for it in models]
        held_out = "" if name in TUNED_ON else "yes"
        rows.append([name, held_out, f"{blur:.2f}", *(f"{gain:+.2f}" for gain in found[name])])
    for label, left_out in ("mean", ()), ("mean of those held out", TUNED_ON):
        means = np.mean([gain for name, gain in found.items() if name not in left_out], axis=0)
        rows.append([label, "", "", *(f"{gain:+.2f}" for gain in means)])
    print("Microscopy, one frame: dB over the best blur\n")
    print_table(["field", "held out", "best blur", "true model", "blind"], rows)


def photons() -> None:
    """Held out."""
    means = {name: np.maximum(mean, 0) for name, _, mean in fields() if name not in TUNED_ON}
    scenes = [mean[64:448, 64:448] for mean in means.values()] + [photographs("bsd68")[20]]
    rng, rows = np.random.default_rng(1), []
    for level in (0.1, 0.3, 1, 5):
        found = []
        for scene in scenes:
            clean = np.float32(scene * (level / scene.mean()))
            counts = rng.poisson(clean).astype(np.uint16)
            blur = best_blur(counts, clean)
            models = nc.NoiseModel.poisson_gaussian(1, 0), None
            results = [nc.denoise(counts, model, dtype="float32") for model in models]
            found.append([(psnr(it, clean) - blur, it.sum() / counts.sum() - 1) for it in results])
        rows.append([str(level)])
        for lead, flux in np.transpose(found, (1, 2, 0)):
            rows[-1] += [f"{lead.mean():+.2f}", f"{lead.min():+.2f}", f"{np.abs(flux).max():.1%}"]
    print(f"Photon counts of {len(scenes)} scenes: dB over the best blur, and worst flux error\n")
    print_table(["photons", "true model", "least", "flux", "blind", "least", "flux"], rows)


def stars() -> None:
    radius, rng = np.hypot(*np.indices((40, 40)) - 19.7), np.random.default_rng(1)
    model, rows = nc.NoiseModel.poisson_gaussian(1, 0), []
    for method, width in product(METHODS, (1, 1.5, 2.5)):
        star, aperture = np.exp(-((radius / width) ** 2) / 2), np.tile(radius < 3.5 * width, (6, 6))
        rows.append([method, str(width)])
        for ratio in (5, 13, 39):
            counts = rng.poisson(100 + np.tile(10 * ratio * star / np.linalg.norm(star), (6, 6)))
            clean = nc.denoise(counts, model, method=method, dtype="float32")
            rows[-1].append(f"{(clean - 100)[aperture].sum() / (counts - 100)[aperture].sum():.2f}")
    print("The share of a star's flux that is kept, on a sky of 100 photons\n")
    print_table(["method", "sigma", "SNR 5", "13", "39"], rows)


def panning(count: int, height: int, width: int) -> Iterator[av.VideoFrame]:
    """4:2:0 frames of photographs with noise of sigma 8, which repeat after 20."""
    scene, rng = photo_mosaic(height + 60, width + 100, colour=True), np.random.default_rng(0)
    for time_step in range(count):
        view = scene[3 * (time_step % 20) :, 5 * (time_step % 20) :][:height, :width]
        planes = av.VideoFrame.from_ndarray(view.copy(), "rgb24").to_ndarray(format="yuv420p")
        noisy = planes + 8 * rng.standard_normal(planes.shape, np.float32)
        yield av.VideoFrame.from_ndarray(np.rint(noisy).clip(0, 255).astype(np.uint8), "yuv420p")


def _consume(frames: object, method: str, threads: int = 2) -> None:
    deque(nc.denoise_video(frames, method=method, threads=threads), maxlen=0)


def speed() -> None:
    frames, rows = list(panning(20, 1080, 1920)), []
    for method, count, repeats in ("pyramid", 20, 3), ("nlbayes", 9, 1):
        wall = best_time(partial(_consume, frames[:count], method), repeats)
        rows.append([method, wall / count / yardstick()])
    print("1080p 4:2:0, blind, without decoding and encoding\n")
    print_table(["method", "Y a frame"], rows)


def length() -> None:
    frames, rows = list(panning(20, 270, 480)), []
    _consume(frames[:2], "pyramid")
    for count in (60, 600):
        start = time.process_time()
        _consume((frames[index % 20] for index in range(count)), "pyramid", 1)
        seconds = time.process_time() - start
        tracemalloc.start()
        _consume((frames[index % 20] for index in range(count)), "pyramid", 1)
        rows.append([count, seconds, tracemalloc.get_traced_memory()[1] / 1e6])
        tracemalloc.stop()
    print("The fast method on 480 x 270, blind\n")
    print_table(["frames", "processor seconds", "peak MB of arrays"], rows)


def main() -> None:
    every = clips, others, peers, flicker, microscopy, photons, stars, speed, length
    topics = {topic.__name__: topic for topic in every}
    if not set(sys.argv[1:]) <= set(topics):
        sys.exit(__doc__)
    warnings.simplefilter("ignore", nc.NoiseWarning)
    for name in sys.argv[1:] or topics:
        topics[name]()


if __name__ == "__main__":
    main()
