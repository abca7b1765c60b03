"""Grain after aomenc and aomdec, on eight grey levels: errors of sigma, in per cent."""

import shutil
from pathlib import Path

import numpy as np

import noisecurve as nc
from common import print_table
from noisecurve.simulate import Camera, dead_leaves
from reference.av1 import by_band, decoded_grain, neighbour_correlation, steps_clip
from reference.noise_models import blurred_noise

LEVELS = np.array([30, 50, 70, 95, 120, 150, 180, 210])
SHAPE = (1000, 1500)


def grey_rows(table: Path, frames: int) -> list[tuple]:
    clean = 255 * dead_leaves(SHAPE, 0, min_radius=24) ** 0.5
    rng, rows = np.random.default_rng(0), []
    for name, width in {"white": 0, "blurred by 0.7": 0.7, "blurred by 1.5": 1.5}.items():
        unit = blurred_noise(rng, SHAPE, width)
        model = nc.estimate(clean + unit * np.sqrt(2 + clean / 12))
        model.export("av1", table)
        luma = decoded_grain(table, steps_clip(LEVELS), frames=frames)[0]
        sigmas = by_band(luma, LEVELS.size).std(axis=1)
        truth = np.sqrt(2 + LEVELS / 12)
        rows.append(
            (name, *errors(sigmas, model.sigma(LEVELS)), *row_end(sigmas, truth, luma, unit))
        )
    return rows


def jpeg_rows(table: Path, frames: int) -> list[tuple]:
    camera, scene = Camera(), dead_leaves(SHAPE, 0, colour=True, min_radius=24)
    options = {"matrix": "bt601", "full_range": True}
    model = nc.estimate(camera.capture(scene, 0))
    model.export("av1", table, **options)
    planes = decoded_grain(table, steps_clip(LEVELS), frames=frames)
    ramp = np.linspace(0, 1, 1000)
    light = np.interp(LEVELS, Camera(sharpen=0).clean(ramp[None])[0], ramp)
    photos = [camera.capture(np.full((256, 256, 3), level), 1) for level in light]
    sampled = [model.sample(np.full((256, 256, 3), float(level)), 1) for level in LEVELS]
    rows = []
    for name, grain, true, drawn in zip("YUV", planes, yuv(photos), yuv(sampled), strict=True):
        sigmas = by_band(grain, LEVELS.size).std(axis=1)
        end = row_end(sigmas, true.std(axis=(1, 2)), grain, true)
        rows.append((f"JPEG, {name}", *errors(sigmas, drawn.std(axis=(1, 2))), *end))
    return rows


def yuv(flats: list[np.ndarray]) -> list[np.ndarray]:
    """The noise of flat RGB pictures in 4:2:0."""
    noise = flats - np.mean(flats, axis=(1, 2), keepdims=True)
    luma = noise @ [0.299, 0.587, 0.114]
    chroma = [(noise[..., 2] - luma) / 1.772, (noise[..., 0] - luma) / 1.402]
    return [luma, *np.reshape(chroma, (2, len(flats), 128, 2, 128, 2)).mean(axis=(3, 5))]


def errors(found: np.ndarray, wanted: np.ndarray) -> tuple[float, float]:
    error = 100 * np.abs(found / wanted - 1)
    return error.mean(), error.max()


def row_end(sigmas: np.ndarray, truth: np.ndarray, grain: np.ndarray, noise: np.ndarray) -> tuple:
    beside = (f"{neighbour_correlation(field, -1):.2f}" for field in (grain, noise))
    return errors(sigmas, truth)[0], *beside


def run(folder: Path, full: bool) -> None:
    if not shutil.which("aomenc"):
        print("Skipped: aom-tools is absent.\n")
        return
    table, frames = folder / "grain.tbl", 200 if full else 60
    header = "against the model, mean", "worst", "against the true noise, mean"
    print_table(
        ("noise", *header, "neighbours' correlation", "true"),
        grey_rows(table, frames) + jpeg_rows(table, frames),
    )
