"""Optical flow between the frames of a clip, and the cuts where there is none."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.denoisers.levels import Stack
from noisecurve.video.frames import Group
from noisecurve.video.motion import find_motion

_CELL = 8
_COARSEST_SIDE, _COARSEST_REACH = 20, 3
_ITERATIONS = 3
_SMOOTHNESS = 0.2
# Cuts are looked for on the smallest level with this many pixels a side, and not under the second.
_THUMBNAIL_SIDE, _SMALLEST_THUMBNAIL = 112, 24


class Flow(NamedTuple):
    """Shifts (row, column, 2) for square cells, and the zoom to the size where they are used."""

    shifts: NDArray[np.float32]
    cell: int = _CELL
    down: float = 1.0
    across: float = 1.0

    def zoomed(self, down: float, across: float) -> "Flow":
        return Flow(self.shifts, self.cell, self.down * down, self.across * across)


@dataclass(frozen=True, eq=False)
class Guide:
    """A frame's brightness as a pyramid, whose first level is `zoom` times smaller than it."""

    levels: list[Stack]
    zoom: int

    @classmethod
    def of(cls, planes: Sequence[Plane], halved: bool, threads: int) -> "Guide":
        halved = halved and min(planes[0].shape) >= 2 * _COARSEST_SIDE
        summed, *others = ((core.halve(p, threads) if halved else p.read())[None] for p in planes)
        for other in others:
            summed += other
        levels = _pyramid(summed, threads)
        if np.isnan(levels[-1]).any():
            known = Plane(summed[0], np.isfinite(summed[0]))
            levels = _pyramid(core.read_mixed([known], np.ones((1, 1)), threads), threads)
        return cls(levels, 1 + halved)

    @cached_property
    def thumbnail(self) -> Group:
        large = [level for level in self.levels if min(level.shape[1:]) >= _THUMBNAIL_SIDE]
        return Group({}, core.pre_blur([Plane((large or self.levels[:1])[-1][0])], 1), 1)


def _pyramid(image: Stack, threads: int) -> list[Stack]:
    levels = [image]
    while min(levels[-1].shape[1:]) >= 2 * _COARSEST_SIDE:
        levels.append(core.reduce_level(levels[-1], threads))
    return levels


def is_cut(first: Guide, second: Guide) -> bool:
    if min(first.thumbnail.guide.shape) < _SMALLEST_THUMBNAIL:
        return False
    return find_motion(first.thumbnail, second.thumbnail, 1).is_cut


def find_flow(first: Guide, second: Guide, threads: int) -> Flow:
    """From the coarsest level to the finest. The result is for the guides' first level."""
    start: list[Flow] = []
    for levels in reversed(list(zip(first.levels, second.levels, strict=True))):
        flow = _refined(*levels, start, 0 if start else _COARSEST_REACH, threads)
        start = [flow.zoomed(2, 2)]
    return flow


def chained_flow(first: Guide, second: Guide, steps: Sequence[Flow], threads: int) -> Flow:
    """The flow between frames that `steps` lead from and to, without the errors that add up."""
    return _refined(first.levels[0], second.levels[0], steps, 0, threads)


def _refined(first: Stack, second: Stack, start: Sequence[Flow], reach: int, threads: int) -> Flow:
    arguments = _CELL, reach, _ITERATIONS, _SMOOTHNESS, threads
    return Flow(core.refine_flow(first, second, start, *arguments))
