"""Noisy images whose noise is known."""

from collections.abc import Iterator

import numpy as np
from PIL import Image
from scipy.ndimage import gaussian_filter

from common import photo_mosaic, photographs
from noisecurve.simulate import Camera, Sensor, mosaic

SHAPE_12MPX = 3000, 4000
# An 8-bit photograph has noise of its own, about one level, that no method can tell from the noise
# added to it. Softening removes it; the sharp scenes get a noisier sensor and keep it.
RAW_SCENES = {
    "enlarged 2x": Sensor(gain=2, read_noise=4, black_level=256, white_level=4095, hot_pixels=1e-3),
    "enlarged 4x": Sensor(gain=1, read_noise=3, black_level=64, white_level=4095, hot_pixels=1e-3),
    "blurred 1 px": Sensor(gain=8, read_noise=12, white_level=16383, hot_pixels=1e-3),
    "sharp": Sensor(gain=8, read_noise=12, white_level=4095, hot_pixels=1e-3),
}


def white_noise(kind: str, shape: tuple[int, ...], rng: np.random.Generator) -> np.ndarray:
    """Of variance 1."""
    if kind == "Laplace":
        return rng.laplace(0, np.sqrt(0.5), shape)
    return (
        rng.uniform(-np.sqrt(3), np.sqrt(3), shape) if kind == "uniform" else rng.normal(size=shape)
    )


def raw_from_photographs(scene: str, seed: int) -> np.ndarray:
    """A 12 Mpx RGGB mosaic with 5% of its pixels clipped."""
    height, width = SHAPE_12MPX
    if scene.startswith("enlarged"):
        factor = int(scene[-2])
        small = photo_mosaic(height // factor, width // factor, colour=True, seed=seed)
        planes = (Image.fromarray(small[..., c].astype(np.float32)) for c in range(3))
        colour = np.dstack([plane.resize((width, height), Image.BICUBIC) for plane in planes])
        light = mosaic(colour).clip(0) ** 2.2
    elif scene == "sharp":
        light = mosaic(photo_mosaic(height, width, colour=True, seed=seed)).astype(np.float32)
    else:
        light = gaussian_filter(photo_mosaic(height, width, seed=seed).astype(np.float32), 1)
    return RAW_SCENES[scene].capture(light / np.quantile(light[::7, ::7], 0.95), seed)


def camera_jpegs() -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Photographs taken by a simulated camera, with each channel's sigma from a second shot."""
    for index, photograph in enumerate(photographs("colour")):
        size = 2 * photograph.shape[1], 2 * photograph.shape[0]
        scene = np.asarray(Image.fromarray(photograph).resize(size, Image.BICUBIC)) / 255
        sensor = Sensor(gain=(8, 20, 50)[index % 3], read_noise=20)
        camera = Camera(sensor=sensor, jpeg_quality=(92, 80, 97, 92)[index % 4])
        first, second = (camera.capture(0.01 + 0.9 * scene**2.2, 2 * index + k) for k in (0, 1))
        yield first, np.std(first.astype(float) - second, axis=(0, 1)) / np.sqrt(2)
