"""What is known of each matched block of one channel: its level, and its energy by band."""

import enum
import functools
from dataclasses import dataclass

import numpy as np

from noisecurve._common.dct import frequency_order
from noisecurve._common.types import Array, Mask
from noisecurve._native import core
from noisecurve._native.block_pairs import BlockPairs, Transform
from noisecurve.video.frames import Channel
from noisecurve.video.matching import Matches

# Blocks that touch the lower clipping level stay in if fewer than this share would be left: they
# may be photon counts, whose zeros are not clipped.
_FEWEST_UNCLIPPED = 0.25


class Figure(enum.IntEnum):
    """The rows of `core.difference_bands`."""

    LEVEL = 0
    CHANGE = 1
    DARKEST = 2
    BRIGHTEST = 3
    TEXTURE = 4
    FINE_TEXTURE = 5
    SHIFT = 6
    FINE_LEVEL = 7
    BANDS = 8


@dataclass(frozen=True)
class Blocks:
    """One value per block of `matches`.

    Attributes
    ----------
    intensity : along the curve's axis.
    high_intensity : the same as the high frequencies see it, which weigh a block's edges less.
    change : the mean of the difference.
    low, high : its mean energy per frequency up to the threshold, and beyond it. Never DC.
    texture, fine_texture : the energy of the gradient of both blocks' mean, in those two bands. The
        difference's noise is independent of it. Noise alone makes them about `low` and `high`.
        Zero unless the transform aligns.
    shift : the square of what aligning moved it by.
    usable : matched, complete, and neither clipped nor copied.
    copied : the same in both frames.
    """

    pairs: BlockPairs
    matches: Matches
    transform: Transform
    threshold: int
    intensity: Array
    high_intensity: Array
    change: Array
    low: Array
    high: Array
    texture: Array
    fine_texture: Array
    shift: Array
    usable: Mask
    copied: Mask

    @property
    def high_count(self) -> int:
        return int(np.count_nonzero(bands(self.transform.size, self.threshold)[1]))

    @property
    def low_count(self) -> int:
        return self.transform.size**2 - 1 - self.high_count

    @property
    def overlap(self) -> float:
        """How many blocks share each pixel."""
        return max(self.matches.search.size / self.matches.search.stride, 1) ** 2


def measure_blocks(
    reference: Channel,
    moving: Channel,
    matches: Matches,
    transform: Transform,
    threshold: int,
    threads: int,
    axis: Array | None = None,
) -> Blocks:
    """`axis` has the figures of the luminance, if the channel is U or V."""
    pairs = matches.between(reference.pixels, moving.pixels)
    figures = core.difference_bands(pairs, transform, bands(transform.size, threshold), threads)
    levels, (low, high) = figures if axis is None else axis, figures[Figure.BANDS :]
    intensity = levels[Figure.LEVEL]
    high_intensity = levels[Figure.FINE_LEVEL] if transform.align else intensity
    complete = matches.found & np.isfinite(low) & np.isfinite(intensity)
    copied = complete & (low == 0) & (figures[Figure.CHANGE] == 0)
    white = min(reference.plane.clip_high, moving.plane.clip_high)
    near_copy = copied
    if copied.any() and not reference.is_smooth:
        near_copy = _widened(copied.reshape(matches.shape), matches.search.clearance)
    usable = complete & ~near_copy.ravel() & (figures[Figure.BRIGHTEST] < white)
    black = max(reference.plane.clip_low, moving.plane.clip_low)
    above_black = usable & (figures[Figure.DARKEST] > black)
    if np.count_nonzero(above_black) >= _FEWEST_UNCLIPPED * np.count_nonzero(usable):
        usable = above_black
    return Blocks(
        pairs,
        matches,
        transform,
        threshold,
        intensity,
        high_intensity,
        change=figures[Figure.CHANGE],
        low=low,
        high=high,
        texture=figures[Figure.TEXTURE],
        fine_texture=figures[Figure.FINE_TEXTURE],
        shift=figures[Figure.SHIFT],
        usable=usable,
        copied=copied,
    )


def _widened(marked: Mask, reach: int) -> Mask:
    """The blocks around a copied one are copied in part, and would read low."""
    for _ in range(2):
        source, marked = marked.T, marked.T.copy()
        for step in range(1, reach + 1):
            marked[step:] |= source[:-step]
            marked[:-step] |= source[step:]
    return marked


def levels_of(pairs: BlockPairs, transform: Transform, threads: int) -> Array:
    """The figures that need no DCT."""
    no_bands = np.empty((0, transform.size, transform.size), np.float32)
    return core.difference_bands(pairs, transform, no_bands, threads)


@functools.cache
def bands(size: int, threshold: int) -> Array:
    """Weights that average the low frequencies, and the high ones."""
    sums = frequency_order(size)
    members = np.array([(sums > 0) & (sums <= threshold), sums > threshold], np.float32)
    return members / members.sum(axis=(1, 2), keepdims=True)
