"""The scenes that the fit may see, in folds, and random crops of them.

All that derives from one picture, or from one camera's JPEGs, lies in one fold. Each network of the
second stage leaves a fold out, so its misses there are those to expect on an unseen image.

Held out altogether: every fourth photograph of BSD68, Set12, the clips' frames, the burst, and all
microscopy and astronomy.
"""

import os
from collections import defaultdict
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image

from noisecurve.benchmark.scenes import SCENES, fractal_field
from noisecurve.simulate import dead_leaves
from noisecurve.simulate.scenes import blurred

DATA = Path(os.environ.get("NOISECURVE_DATA", Path(__file__).resolve().parents[3] / "shared/data"))
CAMERAS = "5dmark3", "d600", "d800"
FOLDS = len(CAMERAS)
# One shot of each scene.
_RAWS = "canon-30d", "canon-550d", "canon-g2-1", "canon-g2-2", "canon-g2-3", "canon-s40-chart"
_RAWS += "canon-s40-texture", "gopro", "nikon-d1", "nikon-d5000-mid"
_SYNTHETIC = {"leaves": 12, "chart": 6, "ramp": 6, "terrain": 36, "cells": 60, "stars": 24}
_SIDE, _WARPS, _TILES = 480, 4, 5
Rng = np.random.Generator


class Pool(NamedTuple):
    """A fold, and the share of its photographs that are drawn warped."""

    fold: int
    warped: float


def read(path: Path) -> np.ndarray:
    return np.asarray(Image.open(path), np.float32)


@cache
def real_pairs(fold: int) -> list[tuple[np.ndarray, np.ndarray]]:
    paths = sorted((DATA / "real-jpeg").glob(f"{CAMERAS[fold]}*_real.png"))
    return [(read(path), read(Path(str(path).replace("_real", "_mean")))) for path in paths]


@cache
def banks() -> dict[tuple[str, bool, int], list[np.ndarray]]:
    """By kind, whether in colour, and fold. From 0 to 255. A "photograph" is sharp and has some
    noise of its own, a "warped" one is resampled, and a "smoothed" one has next to no noise."""
    rng, found = np.random.default_rng(0), defaultdict(list)

    def add(kind: str, source: int, *scenes: np.ndarray, also_grey: bool = False) -> None:
        for scene in scenes:
            found[kind, scene.ndim == 3, source % FOLDS].append(scene)
            if also_grey:
                found[kind, False, source % FOLDS].append(scene[..., rng.integers(3)].copy())

    grey = list(enumerate(sorted((DATA / "clean/bsd68").iterdir())))
    colour = [(4 * k, path) for k, path in enumerate(sorted((DATA / "clean/colour").iterdir()))]
    for number, path in [one for one in grey if one[0] % 4 != 2] + colour:
        photo = read(path)
        add("photograph", number, photo)
        add("warped", number, *(_warped(photo, rng) for _ in range(_WARPS)))
        softer = blurred(photo, rng.uniform(0.5, 1.2)), blurred(_resized(photo, 0.5, 0.5), 0.4)
        add("smoothed", number, *softer, _resized(photo, *[rng.uniform(1.3, 3)] * 2))
    for number, name in enumerate(_RAWS):
        picture = _developed(next((DATA / "raw").glob(f"{name}*")))
        for kind, scale, blur in ("warped", 0.4, 0), ("smoothed", 0.5, 0.8):
            scene = blurred(_resized(picture, scale, scale), blur)
            tiles = (crop(scene, (_SIDE, _SIDE), rng) for _ in range(_TILES))
            add(kind, number, *tiles, also_grey=True)
    for fold in range(FOLDS):
        add("smoothed", fold, *(blurred(mean, 0.5) for _, mean in real_pairs(fold)), also_grey=True)
    for name, count in _SYNTHETIC.items():
        for number in range(count):
            add("synthetic", number, 255 * SCENES[name]((_SIDE, _SIDE), rng))
    for number in range(12):
        radius = rng.uniform(4, 32)
        light = dead_leaves((_SIDE, _SIDE), rng, colour=True, min_radius=radius) ** 0.5
        grain = fractal_field((_SIDE, _SIDE), rng, 1.2)[..., None] * light[::-1, ::-1, :1] ** 3
        stains = np.dstack([SCENES["cells"]((_SIDE, _SIDE), rng) for _ in range(3)])
        add("synthetic", number, 255 * light, 255 * light * (1 + 0.1 * grain), 255 * stains)
    return dict(found)


def crop(image: np.ndarray, shape: tuple[int, int], rng: Rng) -> np.ndarray:
    """In a random place and orientation; smaller than `shape` where the image is."""
    image = image[:: rng.choice([-1, 1]), :: rng.choice([-1, 1])]
    if rng.random() < 0.5:
        image = image.swapaxes(0, 1)
    top, left = (rng.integers(max(image.shape[k] - shape[k], 0) + 1) for k in (0, 1))
    return image[top : top + shape[0], left : left + shape[1]]


def collage(bank: list[np.ndarray], shape: tuple[int, int], rng: Rng) -> np.ndarray:
    """A crop, with others beside it as far as needed: a larger picture has more kinds of thing."""
    result, top = np.empty((*shape, *bank[0].shape[2:]), np.float32), 0
    while top < shape[0]:
        left, height = 0, shape[0] - top
        while left < shape[1]:
            part = crop(bank[rng.integers(len(bank))], (height, shape[1] - left), rng)
            height, width = part.shape[:2]
            result[top : top + height, left : left + width] = part
            left += width
        top += height
    return result


def _developed(path: Path) -> np.ndarray:
    import rawpy

    with rawpy.imread(str(path)) as raw:
        picture = raw.postprocess(half_size=True, use_camera_wb=True, output_bps=16)
    return picture.astype(np.float32) / 257


def _by_plane(photo: np.ndarray, change) -> np.ndarray:
    planes = np.moveaxis(np.atleast_3d(photo), 2, 0)
    return np.dstack([change(Image.fromarray(plane)) for plane in planes]).squeeze()


def _resized(photo: np.ndarray, down: float, across: float) -> np.ndarray:
    size = int(photo.shape[1] * across), int(photo.shape[0] * down)
    return _by_plane(photo, lambda plane: plane.resize(size, Image.LANCZOS))


def _warped(photo: np.ndarray, rng: Rng) -> np.ndarray:
    """Turned, reduced and sharpened at random, so that the fit cannot know a picture by its
    spectrum."""
    margins = [(160, 160), (160, 160), (0, 0)][: photo.ndim]
    angle, scale = rng.uniform(0, 90) * (rng.random() < 0.6), rng.uniform(0.55, 1)
    turned = _by_plane(
        np.pad(photo, margins, "symmetric"), lambda p: p.rotate(angle, Image.BICUBIC)
    )
    small = _resized(turned[110:-110, 110:-110], scale, scale * rng.uniform(0.85, 1.15))
    return small + np.float32(rng.uniform(-0.4, 0.7)) * (
        small - blurred(small, rng.uniform(0.6, 2))
    )
