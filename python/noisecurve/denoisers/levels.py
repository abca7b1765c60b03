"""The Gaussian pyramid of Lim et al., whose corrections pass from coarse to fine."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from noisecurve._native import core

Stack: TypeAlias = NDArray[np.float32]  # (channel, row, column)
Progress: TypeAlias = Callable[[float], object]  # takes the share done
LevelDenoiser: TypeAlias = Callable[[Stack, int, Progress], Stack]

_SMALLEST_SIDE = 12


def level_count(shape: tuple[int, ...], most: int) -> int:
    return max(1, min(most, (min(shape[-2:]) // _SMALLEST_SIDE).bit_length()))


def part(progress: Progress, start: float, end: float) -> Progress:
    """Reports a stage that takes `progress` from `start` to `end`."""
    return lambda share: progress(start + share * (end - start))


def coarsest(image: Stack, level: int, threads: int) -> Stack:
    """The image halved `level` times."""
    for _ in range(level):
        image = core.reduce_level(image, threads)
    return image


def expanded(image: Stack, full: tuple[int, ...], level: int, to: int, threads: int) -> Stack:
    """From one level to a finer one, of an image whose full shape is `full`."""
    for finer in reversed(range(to, level)):
        larger = np.zeros((len(image), *(-(-side >> finer) for side in full[-2:])), np.float32)
        core.add_expanded(image, larger, threads)
        image = larger
    return image


def coarse_to_fine(
    image: Stack, count: int, denoise: LevelDenoiser, progress: Progress, threads: int
) -> Stack:
    """Denoises `count` levels, each after the correction of the one above. Overwrites `image`."""

    def from_level(noisy: Stack, level: int) -> Stack:
        if level + 1 < count:
            coarse = core.reduce_level(noisy, threads)
            correction = from_level(coarse.copy(), level + 1)
            # A value too large for float32 leaves NaN around it, and those pixels unchanged.
            with np.errstate(invalid="ignore"):
                correction -= coarse
            core.add_expanded(correction, noisy, threads)
            del coarse, correction
        start = 4.0 ** -(level + 1) if level + 1 < count else 0
        return denoise(noisy, level, part(progress, start, 4.0**-level))

    return from_level(image, 0)
