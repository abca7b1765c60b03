"""Masks on a grid of small square cells."""

import numpy as np

from noisecurve._common.types import Mask

CELL = 4


def grown(cells: Mask, reach: int) -> Mask:
    result = cells.copy()
    for lines in result, result.T:
        for _ in range(reach):
            lines[1:] |= lines[:-1]
            lines[:-1] |= lines[1:]
    return result


def widened(cells: Mask) -> Mask:
    """One row of pixels for each row of cells. As words, this is far faster than `repeat`."""
    return (cells * np.uint32(0x01010101)).view(np.bool_)
