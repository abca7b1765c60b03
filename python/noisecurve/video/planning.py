"""A first, rough look at a pair, from which the parameters that the caller left open follow."""

import math
from dataclasses import dataclass, replace

import numpy as np

from noisecurve._common.statistics import quantile_of, upper_median
from noisecurve.measuring.units import (
    working_intensity,
)
from noisecurve.measuring.whiteness import is_white, tilt_error, tilt_of
from noisecurve.video.blocks import Blocks
from noisecurve.video.curves import flattest_and_residue, white_curve
from noisecurve.video.flicker import fit_flicker
from noisecurve.video.group_pair import GroupPair
from noisecurve.video.matching import Search
from noisecurve.video.selection import partition, quiet_at_low_frequencies

_SMALL_BLOCK, _BLOCK = 8, 16
_SMALL_FRAME = 96
_ROUGH_BLOCKS, _PLENTY, _MANY_BLOCKS = 500, 3500, 6000
_ROUGH_BINS = 4
_FLAT = 1.5  # the most fine texture, over the noise, of a flat block
# Low frequencies that differ this much from the high ones, beyond texture, show correlated noise.
_COLOURED = math.log(1.1)
# The picture's part is taken at this many times its estimate.
_CAUTION = 2.0
# If the best blocks are near white and most are far worse than the flat ones, few found a match.
_MAYBE_WHITE, _MISMATCHED = 2.0, 1.5
# No tolerable mismatch leaves this ratio of low to high in even the best blocks.
_CLEARLY_COLOURED = 4.0
# Shares of the blocks that hold only noise; none do if picture is this share of the best ones.
_FEW_CLEAN, _MOSTLY_CLEAN, _UNCLEAN = 0.2, 0.5, 0.15


@dataclass(frozen=True)
class Plan:
    """`flicker` is the change of light, relative to the light; `copied` a share of the blocks."""

    search: Search
    correlated: bool
    flicker: float
    copied: float


def make_plan(pair: GroupPair) -> tuple[Plan, dict[str, Blocks]] | None:
    """The plan, and each channel's blocks by it. None if the frames hold too few blocks.

    Also sets the pair's `gains`.
    """
    options = pair.options
    size = options.block_size or (_SMALL_BLOCK if min(pair.shape) < _SMALL_FRAME else _BLOCK)
    search = pair.search(size, options.stride or pair.stride_for(size))
    count = math.prod(search.grid(pair.shape))
    aligned = pair.search(size, search.stride, align=True)
    sample = pair.match(_sparser(aligned, max(math.isqrt(count // _ROUGH_BLOCKS), 1)))
    if sample is None:
        return None
    rough = pair.blocks(sample, size, size, align=True)
    flicker = max(_note_flicker(pair, name, blocks) for name, blocks in rough.items())
    if any(pair.gains.values()):
        rough = pair.blocks(sample, size, size, align=True)
    first = pair.reference.channels[pair.names[0]].plane
    judged = [blocks for blocks in rough.values() if np.count_nonzero(blocks.usable) > 8]
    correlated = not first.from_mosaic and any(map(_is_correlated, judged))
    if options.quantile is None and judged:
        if not correlated or options.scales == 1:
            search = _revised(pair, search, count, _clean_share(judged[0], pair.threads))
        elif options.stride is None and count > _PLENTY:
            # Its error comes from where the noise is measured, and more blocks do not lessen it.
            search = _sparser(search, 2)
    plan = Plan(search, correlated, flicker, _copied_share(rough[first.name], first.step))
    threshold = options.threshold_for(search.size)
    if search == sample.search and threshold == size and options.aligns:
        return plan, rough
    matches = sample if search == sample.search else pair.match(search)
    return (plan, pair.blocks(matches, search.size, threshold)) if matches else None


def _revised(pair: GroupPair, search: Search, count: int, clean: float) -> Search:
    """Where most blocks are noise alone, overlapping them adds nothing. Where few are, the motion
    is uneven beside the noise, and smaller blocks follow it better."""
    options = pair.options
    is_dense = 2 * search.stride <= search.size and count > _MANY_BLOCKS
    if clean > _MOSTLY_CLEAN and options.stride is None and is_dense:
        return _sparser(search, 2)
    if clean < _FEW_CLEAN and options.block_size is None and search.size > _SMALL_BLOCK:
        return pair.search(_SMALL_BLOCK, options.stride or pair.stride_for(_SMALL_BLOCK))
    return search


def _sparser(search: Search, times: int) -> Search:
    return replace(search, stride=times * search.stride)


def _note_flicker(pair: GroupPair, name: str, blocks: Blocks) -> float:
    channel = pair.reference.channels[name]
    if channel.luminance or not blocks.usable.any():
        return 0.0
    level = blocks.intensity[blocks.usable]
    flicker = fit_flicker(level, blocks.change[blocks.usable])
    if not pair.options.as_published:
        pair.gains[name] = flicker.gain
    stored = level.astype(np.float64) - working_intensity(0.0, channel.plane)
    light = np.sqrt(np.mean(stored**2) + upper_median(blocks.high[blocks.usable]))
    return float(np.sqrt(np.mean((flicker.gain * level + flicker.offset) ** 2)) / light)


def _copied_share(blocks: Blocks, step: float) -> float:
    """Flat blocks repeat by chance once rounding has taken their noise."""
    return float((blocks.copied & (blocks.texture > step**2)).mean())


def _is_correlated(blocks: Blocks) -> bool:
    """Unmatched picture also raises the low frequencies, but only in step with the texture."""
    if (members := partition(blocks, _ROUGH_BINS)) is None:
        return False
    ratios = blocks.low / np.maximum(blocks.high, 1e-6 * blocks.low + 1e-30)
    flattest, residue = flattest_and_residue(blocks, members)
    ratio = upper_median(ratios[flattest])
    spread = tilt_error(blocks.low_count, blocks.high_count)
    error = spread * math.sqrt(blocks.overlap / flattest.size)

    def is_tilted(low: float, high: float = 1.0) -> bool:
        return not is_white(tilt_of(max(low, 0), high), error, limit=_COLOURED, deviations=4)

    # The noise's own ratio is no higher than the least that some blocks reach, plus chance.
    most = quantile_of(ratios[members], 0.023) * math.exp(2 * spread)
    if most > _CLEARLY_COLOURED:
        return True
    if is_tilted(1.0, ratio):
        # Sharpened noise, unless there is fine texture whose aliasing it may be.
        return upper_median(blocks.fine_texture[flattest]) < _FLAT * upper_median(
            blocks.high[flattest]
        )
    if most < _MAYBE_WHITE and upper_median(ratios[members]) > _MISMATCHED * ratio:
        return False
    allowed = is_tilted(most) or ratio > _MAYBE_WHITE
    return allowed and is_tilted(ratio * (1 - _CAUTION * upper_median(residue[flattest])))


def _clean_share(blocks: Blocks, threads: int) -> float:
    if (members := partition(blocks, _ROUGH_BINS)) is None:
        return 0.0
    selection = quiet_at_low_frequencies(blocks, members, threads)
    return float(selection.kept.mean()) if white_curve(blocks, selection)[1] < _UNCLEAN else 0.0
