"""Sampling colour through a filter array, and interpolating it back."""

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common.types import Array
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError
from noisecurve.image import Cfa, mosaics

DEMOSAICS = ("malvar", "bilinear")


def mosaic(scene: ArrayLike, cfa: Cfa = "RGGB") -> Array:
    """The one colour of an (H, W, 3) scene that each site of the filter pattern sees."""
    rgb, pattern = real_array(scene, "the scene"), site_colours(cfa)
    if rgb.ndim != 3 or rgb.shape[2] != 3:
        raise InputError(f"a mosaic is made from an (H, W, 3) scene, not shape {rgb.shape}")
    result = np.empty(rgb.shape[:2], rgb.dtype)
    for (row, col), colour in np.ndenumerate(pattern):
        sites = np.s_[row :: pattern.shape[0], col :: pattern.shape[1]]
        result[sites] = rgb[sites][..., colour]
    return result


def site_colours(cfa: Cfa) -> Array:
    """0, 1 or 2 at each site."""
    letters = mosaics.parse(cfa).astype("U1")
    if set(letters.flat) != set("RGB"):
        raise InputError("a simulated cfa must have red, green and blue sites, and no others")
    return (letters == "G") + 2 * (letters == "B")


def is_bayer(pattern: Array) -> bool:
    greens = pattern == 1
    return pattern.shape == (2, 2) and (greens.trace() == 2 or greens[::-1].trace() == 2)


def demosaic(raw: Array, pattern: Array, method: str) -> Array:
    from scipy.ndimage import correlate

    if raw.ndim != 2 or any(np.less(raw.shape, pattern.shape)):
        raise InputError(f"a mosaic is 2-D and no smaller than its pattern, not shape {raw.shape}")
    rows, cols = (np.arange(side) % n for side, n in zip(raw.shape, pattern.shape, strict=True))
    colours = pattern.astype(np.uint8)[np.ix_(rows, cols)]
    if method == "malvar":
        return _malvar(raw, colours)
    # A weighted mean of the nearest sites of each colour, which is bilinear on a Bayer pattern.
    reach = 1 if pattern.size == 4 else max(pattern.shape) // 2
    tent = reach + 1.0 - np.abs(np.arange(-reach, reach + 1))
    weights = np.outer(tent, tent) ** reach
    planes = []
    for colour in range(3):
        present = (colours == colour).astype(np.float32)
        total, weight = (correlate(x, weights, mode="mirror") for x in (raw * present, present))
        planes.append(np.where(present, raw, total / np.maximum(weight, 1)))
    return np.stack(planes, axis=-1)


def _malvar(raw: Array, colours: Array) -> Array:
    """Malvar, He and Cutler's gradient-corrected linear interpolation."""
    height, width = raw.shape
    padded = np.pad(raw, 2, "reflect")

    def pair(down: int, across: int) -> Array:
        first = padded[2 + down :, 2 + across :][:height, :width]
        return first + padded[2 - down :, 2 - across :][:height, :width]

    near_x, near_y, far_x, far_y = pair(0, 1), pair(1, 0), pair(0, 2), pair(2, 0)
    corners = pair(1, 1) + pair(1, -1)
    green = (4 * raw + 2 * (near_x + near_y) - far_x - far_y) / 8
    from_row = (5 * raw + 4 * near_x - corners - far_x + far_y / 2) / 8
    from_column = (5 * raw + 4 * near_y - corners - far_y + far_x / 2) / 8
    from_corners = (6 * raw + 2 * corners - 1.5 * (far_x + far_y)) / 8

    def chroma(colour: int) -> Array:
        present = colours == colour
        rows, cols = present.any(axis=1, keepdims=True), present.any(axis=0, keepdims=True)
        return np.select([present, rows, cols], [raw, from_row, from_column], from_corners)

    return np.stack([chroma(0), np.where(colours == 1, raw, green), chroma(2)], axis=-1)
