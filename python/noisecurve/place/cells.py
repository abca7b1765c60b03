"""A frame as a coarse grid of cells, each with the energies of its quietest blocks."""

import math
from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve.image import Image
from noisecurve.measuring.screening import ScreenedPlane, site_planes

BLOCK = 8
_SMALLEST_CELL, _MOST_CELLS = 16, 3072
_MOST_PLANES = 4
# Planes up to this size have blocks at half their width, of which 16 are worth 6 separate ones.
_OVERLAP_UP_TO, _OVERLAP_WORTH = 1 << 20, 6 / 16
# The sample: cells along a side, and the fewest and most blocks along a cell's side.
SAMPLE_CELLS, _SAMPLE_BLOCKS = 8, (2, 8)


class Cells(NamedTuple):
    """Each map is (planes, cells), in its plane's working units. Empty cells are all zeros.

    Attributes
    ----------
    channels : the index of each plane's channel.
    maps : the intensity; the low, middle and high bands; and the effective number of blocks.
    is_sample : whether each cell has only a few of the blocks of a large area.
    """

    shape: tuple[int, int]
    channels: list[int]
    maps: Array
    is_sample: bool = False


def all_cells(planes: Sequence[ScreenedPlane], image: Image, threads: int) -> Cells | None:
    """From every block of a few planes. None if the frame is too small to have parts."""
    count = min(len(planes), _MOST_PLANES)
    channels = [(2 * index + 1) * len(planes) // (2 * count) for index in range(count)]
    sites = [site_planes(planes[channel], image)[0] for channel in channels]
    height, width = map(min, zip(*(site.shape for site in sites), strict=True))
    side = max(_SMALLEST_CELL, math.sqrt(height * width / _MOST_CELLS))
    shape = round(height / side), round(width / side)
    if min(height, width) < 2 * _SMALLEST_CELL or min(shape) < 1 or math.prod(shape) < 16:
        return None
    overlaps = height * width <= _OVERLAP_UP_TO
    maps = np.empty((5, count, math.prod(shape)), np.float32)
    for index, (channel, site) in enumerate(zip(channels, sites, strict=True)):
        bands = core.block_bands(site, BLOCK // 2 if overlaps else BLOCK, threads)
        maps[:, index] = _pooled(bands, shape, planes[channel], threads)
    if overlaps:
        maps[-1] = np.maximum(maps[-1] * _OVERLAP_WORTH, np.minimum(maps[-1], 1))
    return Cells(shape, channels, maps)


def sampled_cells(planes: Sequence[ScreenedPlane], image: Image) -> Cells | None:
    """From a sparse sample of the blocks of the middle channel, which is green."""
    channel = len(planes) // 2
    site = site_planes(planes[channel], image)[0]
    fewest, most = _SAMPLE_BLOCKS
    if min(site.shape) < SAMPLE_CELLS * BLOCK:
        return None
    across = min(max(math.isqrt(site.values.size) // 160, fewest), most) * SAMPLE_CELLS
    steps = [max((side - BLOCK) // (across - 1), BLOCK) for side in site.shape]
    counts = [(side - BLOCK) // step + 1 for side, step in zip(site.shape, steps, strict=True)]
    bands = core.sparse_bands(site, *steps).reshape(-1, *counts)
    shape = SAMPLE_CELLS, SAMPLE_CELLS
    return Cells(
        shape, [channel], _pooled(bands, shape, planes[channel], 1)[:, None], is_sample=True
    )


@lru_cache(8)
def polynomials(shape: tuple[int, int], degree: int) -> Array:
    """(cells, terms): Legendre's, up to a total degree, without the constant."""
    down, across = (legvander((2 * np.arange(side) + 1) / side - 1, degree) for side in shape)
    orders = [(i, total - i) for total in range(1, degree + 1) for i in range(total + 1)]
    orders = [(i, j) for i, j in orders if 2 * i <= shape[0] and 2 * j <= shape[1]]
    terms = down[:, None, [i for i, _ in orders]] * across[:, [j for _, j in orders]]
    return terms.reshape(shape[0] * shape[1], len(orders)).astype(np.float32, order="C")


def _pooled(bands: Array, shape: tuple[int, int], plane: ScreenedPlane, threads: int) -> Array:
    return core.pool_cells(bands, *shape, plane.clip_low, plane.clip_high, threads).reshape(5, -1)
