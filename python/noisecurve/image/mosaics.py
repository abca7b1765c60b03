"""Colour filter patterns: naming their sites and taking a mosaic apart."""

import math

import numpy as np

from noisecurve._common.types import Array, Mask
from noisecurve.errors import InputError

_COLOUR_ORDER = "RGBCMYEW"


def parse(cfa: object) -> Array:
    """The channel name at each site, from "RGGB" and the like or a small array of colours.

    Colours are letters, or 0, 1, 2 (and 3 for the second green). Every site of a 2 x 2 pattern is
    its own channel, and G1 shares a row with R.
    """
    if isinstance(cfa, str):
        side = math.isqrt(len(cfa))
        cfa = np.reshape(list(cfa), (side, side)) if side * side == len(cfa) else []
    try:
        pattern = np.asarray(cfa)
    except ValueError:
        pattern = np.empty(0)
    if pattern.dtype.kind in "iu" and np.isin(pattern, range(4)).all():
        pattern = np.array(list("RGBG"))[pattern]
    if pattern.dtype.kind in "US" and pattern.ndim == 1:
        return parse([list(row) for row in pattern.astype(str)] if pattern.size else [])
    colours = [str(name).upper().rstrip("12") for name in pattern.astype(str).flat]
    known = set(colours) <= set(_COLOUR_ORDER)
    if pattern.ndim != 2 or not 2 <= pattern.size <= 256 or not known:
        raise InputError(
            'cfa must be "RGGB", "BGGR", "GRBG" or "GBRG", or a small 2-D array of colours'
        )
    names = np.reshape(colours, pattern.shape).astype("U2")
    if names.size == 4 and len(names) == 2:
        red_row = int("R" in names[1] and "R" not in names[0])
        for colour in set(colours):
            sites = sorted(np.argwhere(names == colour), key=lambda site: site[0] != red_row)
            for number, (row, col) in enumerate(sites if len(sites) > 1 else [], start=1):
                names[row, col] = f"{colour}{number}"
    return names


def channels(pattern: Array) -> tuple[str, ...]:
    names = {str(name) for name in pattern.flat}
    return tuple(sorted(names, key=lambda name: (_COLOUR_ORDER.index(name[0]), name)))


def plane(mosaic: Array, pattern: Array, name: str) -> Array:
    rows, cols = pattern.shape
    sites = [mosaic[row::rows, col::cols] for row, col in np.argwhere(pattern == name)]
    if len(sites) == 1:
        return sites[0]
    height, width = mosaic.shape[0] // rows, mosaic.shape[1] // cols
    return np.concatenate([site[:height, :width] for site in sites])


def off_seams(shape: tuple[int, ...], pattern: Array, name: str) -> Mask:
    """False on the rows where `plane` passes from one site to the next, so no block spans two."""
    height = shape[0] // int(np.count_nonzero(pattern == name))
    valid = np.ones(shape, bool)
    valid[height::height] = False
    return valid
