"""Matched blocks of two frames, as the kernels take them."""

from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Array

# Aligning needs this many (averaged) pixels around a block.
ALIGN_MARGIN = 4


class BlockPairs(NamedTuple):
    """Two contiguous float32 frames, the (N, 2) corners of blocks in the first, and the (N, 2)
    offsets from there to their counterparts in the second."""

    reference: Array
    moving: Array
    positions: Array
    offsets: Array

    def take(self, blocks: Array | slice) -> "BlockPairs":
        return self._replace(positions=self.positions[blocks], offsets=self.offsets[blocks])


class Transform(NamedTuple):
    """How a pair of blocks becomes DCT coefficients; see cpp/video/difference.hpp."""

    size: int
    factor: int = 1
    flicker: float = 0.0
    align: int = 0


def grid_positions(shape: tuple[int, ...], first: tuple[int, int] | int, stride: int) -> Array:
    """The (rows, columns, 2) corners of a grid of blocks whose first lies at `first`."""
    top, left = (first, first) if isinstance(first, int) else first
    positions = np.empty((shape[0], shape[1], 2), np.int32)
    positions[..., 0] = top + stride * np.arange(shape[0])[:, None]
    positions[..., 1] = left + stride * np.arange(shape[1])
    return positions
