"""An image as a person would want to see it: for looking at, never for measuring."""

import math
from functools import reduce

import numpy as np

from noisecurve._common.types import Array
from noisecurve.image import Image

_GAMMA = 2.2
_DARKEST, _BRIGHTEST = 0.002, 0.995
# EXIF orientations as (swap the axes, then flip the rows, flip the columns).
_TURNS = {2: (0, 0, 1), 3: (0, 1, 1), 4: (0, 1, 0), 5: (1, 0, 0), 6: (1, 0, 1), 7: (1, 1, 1)}
_TURNS[8] = (1, 1, 0)


def thumbnail(image: Image, longest: int = 900) -> Array:
    """Upright 8-bit RGB, at most `longest` pixels long. Sensor data is roughly developed."""
    planes = _planes(image)
    step = min(math.ceil(max(planes[0].shape) / longest), *planes[0].shape)
    small = np.stack([_shrunk(plane, step) for plane in planes], axis=-1)
    if image.black_level is not None:
        small = _developed(small - np.float32(np.mean(image.black_level)))
    elif image.pixels.dtype == np.uint8:
        small /= 255
    else:
        small = _stretched(small)
    return _upright(_as_rgb(small), image.metadata.get("orientation"))


def grey(plane: Array, step: int) -> Array:
    """One plane as stored, `step` times smaller, with its shadows lifted, from 0 to 1."""
    return _stretched(_shrunk(plane, step)).clip(0, 1) ** (1 / _GAMMA)


def noise_patch(image: Image, side: int = 60) -> Array:
    """A flat, unclipped square at full size, with its contrast raised until the noise shows."""
    planes = _planes(image)
    side = min(side, *planes[0].shape)
    tops, lefts = (np.linspace(0, length - side, 16).astype(int) for length in planes[0].shape)
    squares = (
        np.stack([_finite(plane[top : top + side, left : left + side]) for plane in planes], -1)
        for top in np.unique(tops)
        for left in np.unique(lefts)
    )
    patch = min(squares, key=_structure)
    patch = patch - patch.mean(axis=(0, 1))
    return _as_rgb(0.5 + patch / (6 * patch.std() or 1))


def _structure(square: Array) -> float:
    """A patch's spread over its mean step between pixels: least where there is only noise."""
    grey = square.mean(axis=2)
    steps = np.abs(np.diff(grey, axis=1))
    mean_step = float(steps.mean()) if steps.size else 0.0
    return float(grey.std()) / mean_step if mean_step else math.inf


def _planes(image: Image) -> list[Array]:
    """Red, green and blue on one grid, or else the first channel."""
    if image.cfa is None:
        named = {name[:1]: image.plane(name) for name in reversed(image.channels)}
    else:
        rows, cols = image.cfa.shape
        height, width = image.pixels.shape
        whole = image.pixels[: height - height % rows, : width - width % cols]
        sites = reversed(list(np.ndenumerate(image.cfa)))
        named = {str(name)[:1]: whole[row::rows, col::cols] for (row, col), name in sites}
    return [named[c] for c in "RGB"] if named.keys() >= set("RGB") else [[*named.values()][-1]]


def _finite(values: Array) -> Array:
    result = values.astype(np.float64 if values.dtype.itemsize > 2 else np.float32)
    if values.dtype.kind == "f" and not (known := np.isfinite(result)).all():
        result[~known] = np.median(result[known]) if known.any() else 0
    return result


def _shrunk(plane: Array, step: int) -> Array:
    rows, cols = (length // step for length in plane.shape)
    values = _finite(plane[: rows * step, : cols * step])
    # NumPy's own mean is slow along so short an axis.
    lines = reduce(np.add, (values[row::step] for row in range(step)))
    return reduce(np.add, (lines[:, col::step] for col in range(step))) / step**2


def _developed(linear: Array) -> Array:
    """Balanced so that the scene is grey on average, exposed for its highlights."""
    linear = np.maximum(linear, 0)
    linear /= np.maximum(linear.mean(axis=(0, 1)), 1e-30)
    white = np.quantile(linear, _BRIGHTEST, axis=(0, 1)).min()
    return np.minimum(linear / (white or 1), 1) ** (1 / _GAMMA)


def _stretched(values: Array) -> Array:
    black, white = np.quantile(values, [_DARKEST, _BRIGHTEST])
    return (values - black) / (white - black or 1)


def _as_rgb(values: Array) -> Array:
    pixels = np.rint(np.clip(values, 0, 1) * 255).astype(np.uint8)
    return np.repeat(pixels, 3 // pixels.shape[2], axis=2)


def _upright(pixels: Array, orientation: object) -> Array:
    swap, rows, cols = _TURNS.get(orientation if isinstance(orientation, int) else 1, (0, 0, 0))
    return (pixels.swapaxes(0, 1) if swap else pixels)[:: 1 - 2 * rows, :: 1 - 2 * cols]
