"""The default choice of blocks: as many as hold nothing but noise, by figures other than those
that they are measured on."""

import math
from dataclasses import dataclass

import numpy as np

from noisecurve._common.statistics import quantile_of
from noisecurve._common.types import Array, Floats, Mask
from noisecurve._native import core
from noisecurve.measuring.binning import (
    equal_groups,
)
from noisecurve.video.blocks import Blocks

_MOST_BINS = 16
_PIXELS_PER_BIN = 12_000
_FEWEST_PER_BIN = 4
# A bin's quietest blocks give its rough variance, and this share is measured in any case.
_ROUGH_SHARE, _LEAST_SHARE = 0.15, 0.07
_FLATTEST_SHARE = 0.03
_FURTHEST_SURROUND = 8  # the limit of the kernel
_OWN_WEIGHT = 0.7
# Blocks are quiet up to this many standard deviations of the low band above the noise.
_QUIET_DEVIATIONS = 1.5
# A block this many times off the rough variance is a stray: an overlay, or a fine moving pattern.
_STRAY, _PATCHY_STRAY = 3.0, 6.0
_NEAR_THE_QUIETEST = 1.35
_TEXTURE_WEIGHT = 0.05


@dataclass(frozen=True)
class Selection:
    """`members` is (bins, n), the blocks of each bin; `kept` marks the ones to measure.
    `expected` is the rough energy of the noise at every block."""

    members: Array
    kept: Mask
    expected: Array

    def mean(self, values: Array) -> Floats:
        return np.sum(values[self.members], 1, np.float64, where=self.kept) / self.kept.sum(axis=1)


def partition(blocks: Blocks, bins: int | None) -> Array | None:
    """The usable blocks in bins of equal count, by rising intensity. None if there are too few."""
    usable = np.flatnonzero(blocks.usable)
    if usable.size < _FEWEST_PER_BIN:
        return None
    intensity = blocks.intensity[usable]
    if bins is None:
        pixels = usable.size * blocks.transform.size**2 / blocks.overlap
        bins = min(math.ceil(pixels / _PIXELS_PER_BIN), _MOST_BINS)
        # Bins closer together than the noise, as in a flat field, would only repeat each other.
        span = -quantile_of(-intensity, 1 / 50) - intensity.min()
        sigma = math.sqrt(quantile_of(blocks.high[usable], _ROUGH_SHARE) / 2)
        bins = min(bins, 1 + int(2 * span / sigma)) if sigma else bins
    bins = min(bins, usable.size // _FEWEST_PER_BIN)
    return usable[np.array(equal_groups(intensity, bins, exact=True))]


def quiet_at_low_frequencies(blocks: Blocks, members: Array, threads: int) -> Selection:
    """For white noise: blocks whose low frequencies, and their neighbours', are at its level."""
    expected = rough_energy(blocks, members, blocks.low, blocks.high)
    low, high = blocks.low / expected, blocks.high / expected
    score = _OWN_WEIGHT * low + (1 - _OWN_WEIGHT) * _surroundings(blocks, (low + high) / 2, threads)
    limit = 1 + _QUIET_DEVIATIONS * math.sqrt(2 / blocks.low_count)
    return _select(members, score, high, expected, _LEAST_SHARE, limit)


def quiet_around(blocks: Blocks, members: Array, threads: int) -> Selection:
    """For noise that is measured at every frequency: flat blocks with quiet neighbours."""
    around = _surroundings(blocks, blocks.low, threads)
    expected = rough_energy(blocks, members, around + _TEXTURE_WEIGHT * blocks.texture, around)
    own = blocks.low / expected
    score = _surroundings(blocks, own, threads) + _TEXTURE_WEIGHT * blocks.texture / expected
    limit = _NEAR_THE_QUIETEST * quantile_of(score[members], _LEAST_SHARE)
    # Compression makes noise patchy, so only a block far above its neighbours is a stray.
    stray = np.maximum(blocks.low / np.maximum(around, expected) * _STRAY / _PATCHY_STRAY, 1)
    return _select(members, score, stray, expected, 2 * _LEAST_SHARE, limit)


def flattest(blocks: Blocks, members: Array, threads: int) -> Selection:
    """The same where the picture is not subtracted, so that few blocks are free of it."""
    expected = rough_energy(blocks, members, blocks.low, blocks.high)
    own = blocks.low / expected
    score = _OWN_WEIGHT * own + (1 - _OWN_WEIGHT) * _surroundings(blocks, own, threads)
    return _select(members, score, np.ones_like(score), expected, _FLATTEST_SHARE, 1.0)


def rough_energy(blocks: Blocks, members: Array, score: Array, energy: Array) -> Array:
    """The energy to expect at each block's intensity, from the best blocks of each bin."""
    count = math.ceil(_ROUGH_SHARE * members.shape[1])
    best = np.take_along_axis(members, np.argpartition(score[members], count - 1)[:, :count], 1)
    knots, values = np.sort(np.array([blocks.intensity[best], energy[best]]))[..., count // 2]
    expected = np.interp(blocks.intensity, knots, values)
    return np.maximum(expected, np.finfo(np.float32).tiny)


def _surroundings(blocks: Blocks, values: Array, threads: int) -> Array:
    """The mean of the nearest usable blocks that do not overlap each, or failing those its own."""
    grid = np.where(blocks.usable, np.minimum(values, 1e30), np.nan).reshape(blocks.matches.shape)
    distance = blocks.matches.search.clearance
    if distance <= _FURTHEST_SURROUND:
        around = core.surround_mean(grid, distance, threads).ravel()
    else:
        # A very dense grid is thinned, and its blocks share the result.
        step = math.ceil(distance / (_FURTHEST_SURROUND - 1))
        thinned = core.surround_mean(grid[::step, ::step], math.ceil(distance / step) + 1, threads)
        around = thinned[np.ix_(*(np.arange(side) // step for side in grid.shape))].ravel()
    return np.where(np.isnan(around), values, around)


def _select(
    members: Array, score: Array, measured: Array, expected: Array, share: float, limit: float
) -> Selection:
    relative = measured[members]
    scores = np.where((relative < _STRAY) & (relative > 1 / _STRAY), score[members], np.inf)
    rank = max(math.ceil(share * members.shape[1]), _FEWEST_PER_BIN) - 1
    limits = np.maximum(np.partition(scores, rank)[:, rank, None], limit)
    kept = (scores <= limits) & np.isfinite(scores)
    return Selection(members, kept | ~kept.any(axis=1, keepdims=True), expected)
