"""The paper's subpixel matching, by Fourier interpolation, which keeps white noise white."""

import itertools
import math
from dataclasses import replace

import numpy as np

from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve._native.block_pairs import BlockPairs
from noisecurve.video.blocks import Blocks, Figure, bands


def phases(frame: Array, factor: int) -> Array:
    """The frame upsampled by `factor`, as its factor**2 subpixel shifts one below the other."""
    from scipy import fft

    gaps = np.isnan(frame)
    filled = np.where(gaps, frame[~gaps].mean(), frame) if gaps.any() else frame
    spectrum = fft.rfft2(filled)
    down, across = fft.fftfreq(frame.shape[0])[:, None], fft.rfftfreq(frame.shape[1])
    shifted = np.empty((factor, factor, *frame.shape), np.float32)
    for row, col in np.ndindex(factor, factor):
        moved = spectrum * _turn(down * row / factor) * _turn(across * col / factor)
        shifted[row, col] = fft.irfft2(moved, frame.shape)
    shifted[..., gaps] = np.nan
    return shifted.reshape(-1, frame.shape[1])


def refined(
    blocks: Blocks, chosen: Array, guides: tuple[Array, Array], ring: int, threads: int
) -> Blocks:
    """`blocks` with the `chosen` ones moved by under a pixel, to where their rings differ least.

    `guides` are the blurred reference, and the phases of the blurred moving frame.
    """
    factor = math.isqrt(len(guides[1]) // len(guides[0]))
    offsets, low, high, change = map(
        np.copy, (blocks.pairs.offsets, blocks.low, blocks.high, blocks.change)
    )
    candidates = blocks.matches.between(*guides).take(chosen)
    offsets[chosen] = _best_offsets(candidates, factor, blocks.matches.search.size, ring, threads)
    pairs = blocks.pairs._replace(moving=phases(blocks.pairs.moving, factor), offsets=offsets)
    weights = bands(blocks.transform.size, blocks.threshold)
    figures = core.difference_bands(pairs.take(chosen), blocks.transform, weights, threads)
    # A block that moved onto a gap stays where it was.
    whole = np.isfinite(figures[Figure.BANDS])
    offsets[chosen[~whole]] = blocks.pairs.offsets[chosen[~whole]]
    low[chosen[whole]], high[chosen[whole]] = figures[Figure.BANDS :, whole]
    change[chosen[whole]] = figures[Figure.CHANGE, whole]
    return replace(blocks, pairs=pairs, low=low, high=high, change=change)


def _best_offsets(pairs: BlockPairs, factor: int, size: int, ring: int, threads: int) -> Array:
    best, least = pairs.offsets.copy(), np.full(len(pairs.offsets), np.inf, np.float32)
    for down, across in itertools.product(range(1 - factor, factor), repeat=2):
        phase = down % factor * factor + across % factor
        step = phase * len(pairs.reference) + down // factor, across // factor
        offsets = pairs.offsets + np.array(step, np.int32)
        moved = pairs._replace(offsets=offsets)
        _, (costs, _) = core.ring_search(moved, size, ring, 0, True, threads)
        better = costs < least
        best[better], least[better] = offsets[better], costs[better]
    return best


def _turn(cycles: Array) -> Array:
    return np.exp(2j * np.pi * cycles).astype(np.complex64)
