"""One group of channels in two frames: the steps that every measurement of it is made of."""

import math
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from noisecurve._common.types import Array
from noisecurve._native.block_pairs import ALIGN_MARGIN, Transform
from noisecurve.video import subpixel
from noisecurve.video.blocks import Blocks, levels_of, measure_blocks
from noisecurve.video.frames import Group
from noisecurve.video.matching import Matches, Search, best_matches, steady_matches
from noisecurve.video.motion import Motion
from noisecurve.video.options import Options

# Blocks overlap by up to half to reach the first number, and by three quarters to reach the second.
_BLOCKS, _FEW_BLOCKS = 8000, 1000


@dataclass(frozen=True, eq=False)
class GroupPair:
    """`gains` is each channel's flicker, once that is known."""

    reference: Group
    moving: Group
    motion: Motion
    options: Options
    threads: int
    gains: dict[str, float] = field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        return [name for name in self.reference.channels if name in self.moving.channels]

    @property
    def shape(self) -> tuple[int, ...]:
        return self.reference.guide.shape

    def stride_for(self, side: int) -> int:
        sparse, dense = (math.isqrt(self.reference.guide.size // n) for n in (_BLOCKS, _FEW_BLOCKS))
        return min(max(sparse, min(dense, side // 2), side // 4), side)

    def search(self, size: int, stride: int, factor: int = 1, align: bool = False) -> Search:
        """Around the motion found, unless the caller gave the range. Blocks keep the border that
        aligning needs; with the paper's settings, only if those or `align` ask for it."""
        options, side = self.options, size * factor
        margin = ALIGN_MARGIN * factor if align or options.aligns or not options.as_published else 0
        border = max(margin - options.ring, int(options.upsampling > 1))
        if options.search is not None:
            return Search(side, options.ring, options.search, stride, border=border)
        room = int(np.min(self.shape - np.abs(self.motion.offset))) - side
        reach = min(self.motion.reach, max((room // 2 - options.ring - border) // 2, 0))
        return Search(side, options.ring, reach, stride, self.motion.offset, border)

    def match(self, search: Search) -> Matches | None:
        method = steady_matches if self.options.search is None else best_matches
        return method(self.reference.guide, self._moving_guide, search, self.threads)

    def blocks(
        self, matches: Matches, size: int, threshold: int, align: bool | None = None
    ) -> dict[str, Blocks]:
        """Of each channel. By default they are aligned if the options say so."""
        aligned = threshold if (self.options.aligns if align is None else align) else 0
        found, axis = {}, None
        for name in self.names:
            reference, moving = self.reference.channels[name], self.moving.channels[name]
            flicker = self.gains.get(name, 0.0)
            transform = Transform(size, matches.search.size // size, flicker, aligned)
            if axis is None and reference.luminance and moving.luminance:
                luminance = matches.between(reference.luminance.pixels, moving.luminance.pixels)
                axis = levels_of(luminance, transform, self.threads)
            found[name] = measure_blocks(
                reference, moving, matches, transform, threshold, self.threads, axis
            )
        return found

    def refined(self, blocks: Blocks, chosen: Array) -> Blocks:
        guides = self.reference.guide, self._moving_phases
        return subpixel.refined(blocks, chosen.ravel(), guides, self.options.ring, self.threads)

    @cached_property
    def _moving_guide(self) -> Array:
        if self.options.as_published:
            return self.moving.guide
        return self.motion.flicker.undone(self.moving.guide)

    @cached_property
    def _moving_phases(self) -> Array:
        return subpixel.phases(self._moving_guide, self.options.upsampling)
