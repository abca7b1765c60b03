"""Noise-free scenes, as linear light from 0 to 1."""

import math

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.random import Rng, generator
from noisecurve._common.types import Array
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError

_DARKEST, _BRIGHTEST = 0.004, 0.95
# Leaves lie this deep on average, so the background shows at e**-depth of the pixels.
_DEPTH = 5
_LEAST_SATURATED = 0.45
_LIGHT_FALL = 0.15
_STRIP_ROWS = 32


def dead_leaves(
    shape: tuple[int, int],
    rng: Rng = None,
    *,
    colour: bool = False,
    min_radius: float = 8.0,
    blur: float = 1.0,
) -> Array:
    """Overlapping discs with a photograph's mix of sizes, under gently uneven light.

    Parameters
    ----------
    shape : height and width.
    colour : gives (H, W, 3) in place of (H, W).
    min_radius : of the discs, in pixels. The smaller, the less of the scene is flat.
    blur : the standard deviation of the lens's Gaussian blur, in pixels.

    Returns
    -------
    float32, spread over about eight stops.
    """
    height, width = _size("shape", shape)
    min_radius = checks.number("min_radius", min_radius, 1, 1e4)
    blur = checks.number("blur", blur, 0, 100)
    random = generator(rng)
    labels, count = _drop_leaves(height, width, min_radius, random)
    grey = random.uniform(_DARKEST**0.5, _BRIGHTEST**0.5, count) ** 2
    tints = random.uniform(_LEAST_SATURATED, 1, (3, count))
    palette = grey * tints / tints.max(axis=0) if colour else grey[None]
    down, across = (1 - _LIGHT_FALL * np.linspace(0, 1, side, dtype="f4") for side in labels.shape)
    scene = np.empty((height, width, len(palette)), np.float32)
    for index, shades in enumerate(palette.astype(np.float32)):
        plane = shades[labels]
        plane *= down[:, None]
        plane *= across
        scene[..., index] = blurred(plane, blur)
    return scene if colour else scene[..., 0]


def grey_chart(
    shape: tuple[int, int],
    *,
    patches: tuple[int, int] = (4, 6),
    colour: bool = False,
    blur: float = 1.0,
) -> Array:
    """Rows and columns of flat `patches` from near black to near white, as float32.

    With `colour` it has three equal channels. `blur` is as in `dead_leaves`.
    """
    height, width = _size("shape", shape)
    rows, cols = _size("patches", patches)
    if rows > height or cols > width:
        raise InputError(f"{rows} x {cols} patches do not fit in {height} x {width} pixels")
    greys = np.linspace(0.1, 0.95, rows * cols, dtype=np.float32).reshape(rows, cols) ** 2
    chart = greys[np.ix_(np.arange(height) * rows // height, np.arange(width) * cols // width)]
    chart = blurred(chart, checks.number("blur", blur, 0, 100))
    return np.repeat(chart[..., None], 3, axis=2) if colour else chart


def light(scene: ArrayLike) -> Array:
    """A caller's scene, checked. Values above 1 are overexposed."""
    array = real_array(scene, "the scene")
    if array.dtype.kind != "f" and array.max(initial=0) > 1:
        raise InputError("a scene is light from 0 to 1: divide integer pixels by their maximum")
    if array.size == 0 or not 0 <= array.min() <= array.max() < np.inf:
        raise InputError("a scene must have pixels, all finite and none negative")
    return array.astype(np.float32, copy=False)


def blurred(image: Array, sigma: float) -> Array:
    """A Gaussian blur along the first two axes, in strips that stay in cache."""
    if sigma == 0:
        return image
    reach = math.ceil(3 * sigma)
    taps = np.exp(-0.5 * (np.arange(-reach, reach + 1) / sigma) ** 2)
    taps = (taps / taps.sum()).astype(np.float32)
    padded = np.pad(image, [(reach, reach)] * 2 + [(0, 0)] * (image.ndim - 2), "symmetric")
    result = np.empty_like(image)
    for top in range(0, len(image), _STRIP_ROWS):
        strip = _filter_down(padded[top : top + _STRIP_ROWS + 2 * reach], taps)
        result[top : top + _STRIP_ROWS] = _filter_down(strip.swapaxes(0, 1), taps).swapaxes(0, 1)
    return result


def _filter_down(padded: Array, taps: Array) -> Array:
    length = len(padded) - taps.size + 1
    total = taps[0] * padded[:length]
    for shift in range(1, taps.size):
        total += taps[shift] * padded[shift : shift + length]
    return total


def _size(name: str, size: tuple[int, int]) -> tuple[int, int]:
    if not isinstance(size, tuple | list) or len(size) != 2:
        raise InputError(f"{name} must be (rows, columns), not {size!r:.40}")
    return checks.integer(name, size[0], 1, 65535), checks.integer(name, size[1], 1, 65535)


def _drop_leaves(
    height: int, width: int, smallest: float, random: np.random.Generator
) -> tuple[Array, int]:
    """The number of the leaf on top at each pixel, and how many numbers there are."""
    from PIL import Image, ImageDraw

    largest = max(min(height, width) / 6, 2 * smallest)
    # A density of radius**-3 makes the scene look alike at every magnification.
    span = smallest**-2 - largest**-2
    mean_area = 2 * math.pi * math.log(largest / smallest) / span
    count = math.ceil(_DEPTH * (height + largest) * (width + largest) / mean_area)
    radius = (largest**-2 + span * random.random((count, 1))) ** -0.5
    centre = random.random((count, 2)) * (width + largest, height + largest) - largest / 2
    canvas = Image.new("I", (width, height))
    draw = ImageDraw.Draw(canvas)
    for label, box in enumerate(np.hstack([centre - radius, centre + radius]).tolist(), start=1):
        draw.ellipse(box, fill=label)
    return np.asarray(canvas), count + 1
