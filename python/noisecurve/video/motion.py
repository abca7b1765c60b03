"""What changed between two frames as a whole: the common motion, its spread, the light, or all."""

import math
from dataclasses import dataclass, replace

import numpy as np

from noisecurve._common.dct import frequency_order
from noisecurve._common.statistics import mad, quantile_of
from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve._native.block_pairs import BlockPairs, Transform, grid_positions
from noisecurve.video.blocks import Figure, levels_of
from noisecurve.video.flicker import Flicker, fit_flicker
from noisecurve.video.frames import Group
from noisecurve.video.matching import Matches, Search, steady_matches

_SIZE, _RING = 8, 3
_COARSEST_REACH, _FINER_REACH, _LARGEST_REACH = 6, 3, 7
_BLOCKS = 500
# The search covers this share of the blocks: the quietest among them are plenty.
_COVERED = 0.8
# A block is matched if its difference has under this share of the detail of its sum.
_MATCHED_DETAIL = 0.1
_FEWEST_MATCHED = 0.1
# Means over 16 x 16 keep a fifth of the deviation of blurred white noise, and most of a picture's.
_MEAN_SIDE, _KEPT_BY_PICTURES = 16, 0.65


@dataclass(frozen=True)
class Motion:
    """The commonest `offset`, and the `reach` around it that covers most blocks."""

    offset: tuple[int, int]
    reach: int
    flicker: Flicker
    is_cut: bool = False

    def subsampled(self, shape: tuple[int, ...], full_shape: tuple[int, ...]) -> "Motion":
        """The same for a chroma plane."""
        down, across = (shape[axis] / full_shape[axis] for axis in (0, 1))
        offset = round(self.offset[0] * down), round(self.offset[1] * across)
        return Motion(offset, math.ceil(self.reach * max(down, across)), Flicker())


def find_motion(reference: Group, moving: Group, threads: int) -> Motion:
    """Matches from the coarsest level of the pyramids down to half size."""
    levels = list(zip(reference.pyramid, moving.pyramid, strict=True))
    first, second = (frame[::2, ::2].ravel() for frame in levels[-1])
    flicker = fit_flicker((first + second) / 2, first - second)
    offset, reach, matched, finest = (0, 0), _LARGEST_REACH, 1.0, min(1, len(levels) - 1)
    for level in range(len(levels) - 1, finest - 1, -1):
        first, second = levels[level][0], flicker.undone(levels[level][1])
        is_coarsest = level == len(levels) - 1
        room = (min(first.shape) - _SIZE - 2 * _RING) // 4
        stride = max(_SIZE // 2, math.isqrt(first.size // _BLOCKS))
        search = Search(_SIZE, _RING, _FINER_REACH, stride, offset)
        if is_coarsest:
            search = replace(search, reach=min(_COARSEST_REACH, room))
        matches = steady_matches(first, second, search, threads)
        if matches is not None and matches.found.any():
            offset = matches.common
            if is_coarsest:
                matched = _matched_share(first, second, matches, threads)
            distances = np.abs(matches.offsets[matches.found] - offset).max(axis=1)
            reach = min((int(quantile_of(distances, _COVERED)) << finest) + 1, _LARGEST_REACH)
        if level:
            offset = 2 * offset[0], 2 * offset[1]
    is_cut = matched < _FEWEST_MATCHED and _differ_by_more_than_noise(
        reference.guide, flicker.undone(moving.guide), threads
    )
    return Motion(offset, reach, flicker, is_cut)


def _matched_share(reference: Array, moving: Array, matches: Matches, threads: int) -> float:
    sums = frequency_order(_SIZE)
    detail = (sums**2 * (sums <= _SIZE // 2 + 1))[None]
    difference, total = (
        core.difference_bands(matches.between(reference, other), Transform(_SIZE), detail, threads)
        for other in (moving, -moving)
    )
    is_matched = difference[Figure.BANDS] <= _MATCHED_DETAIL * total[Figure.BANDS]
    return float(is_matched[matches.found].mean())


def _differ_by_more_than_noise(reference: Array, moving: Array, threads: int) -> bool:
    """Flat fields do not match either, and are no cut."""
    grid = tuple(side // _MEAN_SIDE for side in reference.shape)
    positions = grid_positions(grid, 0, _MEAN_SIDE).reshape(-1, 2)
    pairs = BlockPairs(reference, moving, positions, np.zeros_like(positions))
    of_means = levels_of(pairs, Transform(_MEAN_SIDE), threads)[Figure.CHANGE]
    of_pixels = reference[::5, ::5] - moving[::5, ::5]
    of_means, of_pixels = of_means[np.isfinite(of_means)], of_pixels[np.isfinite(of_pixels)]
    return of_means.size > 8 and mad(of_means) > _KEPT_BY_PICTURES * mad(of_pixels)
