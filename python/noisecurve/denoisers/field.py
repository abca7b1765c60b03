"""How the noise varies with place, beyond what it does with intensity."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from noisecurve._native import core


class SigmaField(NamedTuple):
    """What multiplies a model's sigma: a positive value for each square of 2**shift pixels.

    A pixel's noise is this times the table's value at its intensity, in every kernel; see
    `SigmaField` in cpp/denoise/stack.hpp.
    """

    values: NDArray[np.float32]
    shift: int

    def at_level(self, level: int) -> "SigmaField":
        """For the image halved `level` times."""
        values = self.values[None]
        for _ in range(level - self.shift):
            values = core.reduce_level(values, 1)
        return SigmaField(values[0], max(self.shift - level, 0))

    def resized(self, full: tuple[int, ...], shape: tuple[int, ...]) -> "SigmaField":
        """A value for each pixel, once the image is resampled from `full` to `shape`."""
        rows, cols = (
            ((np.arange(new) + 0.5) * old / new).astype(int) >> self.shift
            for old, new in zip(full, shape, strict=True)
        )
        return SigmaField(self.values[np.ix_(rows, cols)], 0)

    def times(self, other: "SigmaField | None") -> "SigmaField":
        """The product with a field of the same cells."""
        return self if other is None else SigmaField(self.values * other.values, self.shift)
