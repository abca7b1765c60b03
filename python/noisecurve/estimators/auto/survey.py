"""A first look at a plane, on the working assumption that its noise is white.

Blocks are chosen by their surroundings and their low band, and measured on their other bands. For
white noise these are independent, so choosing does not bias measuring.
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisecurve.errors import no_noise
from noisecurve.estimators.auto.blocks import HIGH, MEAN, Blocks, Choice, bin_edges, measure_blocks
from noisecurve.estimators.auto.reading import BUSIER, QUIET, Reading, leak_of, read
from noisecurve.measuring.screening import ScreenedPlane

_PIXELS_PER_ROOT_BIN = 40
_CHOICE = Choice(QUIET, 0.04)


@dataclass(frozen=True, eq=False)
class Survey:
    """Each intensity bin left to find its own level. `unit` is the reference of `readings`."""

    plane: ScreenedPlane
    blocks: Blocks
    score: NDArray[np.float32]
    edges: list[float]
    unit: float
    readings: list[Reading]


def survey_plane(plane: ScreenedPlane, threads: int) -> Survey:
    blocks = measure_blocks(plane, threads)
    means, highs = blocks.sample(MEAN), blocks.sample(HIGH)
    if not means.size:
        raise no_noise(plane.name, "has no 8 x 8 block of usable pixels")
    zeros = 0 if highs[0] > 0 else np.count_nonzero(highs == 0)
    if zeros == highs.size:
        raise no_noise(plane.name, "is free of it")
    unit, pixels = highs.item(zeros + (highs.size - zeros) // 4), plane.values.size
    bins = max(math.sqrt(pixels) / _PIXELS_PER_ROOT_BIN, min(pixels / 1024, 4))
    edges = bin_edges(means, bins, math.sqrt(unit))
    score = blocks.white_score(threads)
    reference = [unit] * len(edges)
    quiet, busier = blocks.quiet_means(score, edges, reference, _CHOICE, BUSIER, settle=True)
    readings = read(quiet, blocks.overlap, leak_of(quiet, busier, from_mosaic=plane.from_mosaic))
    if not readings:
        raise no_noise(plane.name, "is free of it where it is flat")
    return Survey(plane, blocks, score, edges, unit, readings)
