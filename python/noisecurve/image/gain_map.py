"""A raw's shading correction, as a DNG states it."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from noisecurve._common.interpolation import interpolated
from noisecurve._common.types import Array


class Area(NamedTuple):
    """The samples that a DNG opcode acts on, counted from the corner of the active area."""

    top: int
    left: int
    bottom: int
    right: int
    plane: int
    planes: int
    row_pitch: int
    column_pitch: int

    def view(self, samples: Array, corner: tuple[int, int] = (0, 0)) -> tuple[Array, Array, Array]:
        """Its part of `samples`, which start at `corner`; and that part's rows and columns."""
        index, places = [], []
        for axis, pitch in enumerate((self.row_pitch, self.column_pitch)):
            start, stop = self[axis] - corner[axis], max(self[axis + 2] - corner[axis], 0)
            index.append(slice(start % pitch if start < 0 else start, stop, pitch))
            places.append(np.arange(samples.shape[axis])[index[-1]] + corner[axis])
        part = np.atleast_3d(samples)[index[0], index[1], self.plane : self.plane + self.planes]
        return part, places[0], places[1]


@dataclass(frozen=True, eq=False)
class GainMap:
    """Factors that a raw converter multiplies into the values above black, noise included.

    The pixels of an `Image` have not been multiplied. `shading` gives the factor of each.

    Attributes
    ----------
    gains : (rows, columns, planes) on a regular grid.
    origin, spacing : the grid's first point and step, as shares of the active area's sides.
    area : the samples that it applies to; in a mosaic usually one site of the pattern.
    active_shape : (height, width) of the active area.
    corner : where the image's first pixel lies in the active area.
    """

    gains: Array
    origin: tuple[float, float]
    spacing: tuple[float, float]
    area: Area
    active_shape: tuple[int, int]
    corner: tuple[int, int] = (0, 0)

    def at(self, rows: Array, columns: Array) -> Array:
        """(rows, columns, planes): bilinear between the points, and constant beyond them."""
        values = self.gains
        for axis, places in enumerate((rows, columns)):
            shares = (places + 0.5) / self.active_shape[axis] - self.origin[axis]
            step = self.spacing[axis] if values.shape[axis] > 1 else 1.0
            values = interpolated(values, shares / step, axis)
        return values


def shading(maps: Sequence[GainMap], shape: tuple[int, ...]) -> Array:
    """The product of `maps` at each pixel of an image of that shape."""
    factors = np.ones(shape, np.float32)
    for each in maps:
        part, rows, columns = each.area.view(factors, each.corner)
        planes = np.minimum(np.arange(part.shape[2]), each.gains.shape[2] - 1)
        part *= each.at(rows, columns)[..., planes]
    return factors
