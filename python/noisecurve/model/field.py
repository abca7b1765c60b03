"""How a model's noise varies with place in the frame."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from noisecurve._common.interpolation import interpolated
from noisecurve._common.types import Array, Floats
from noisecurve.errors import NoiseWarning
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import rescaled
from noisecurve.warning_codes import make_warning

# The side of the squares whose means give the local intensity, well above that of a DCT block.
_LOCAL_MEAN = 16


@dataclass(frozen=True, eq=False)
class NoiseField:
    """A factor g at each place, which is 1 at the place that the model's curve V describes.

    With `pivots`, g multiplied the values above each channel's pivot p, as a shading correction or
    an amplifier does: the variance at intensity I is g**2 V(p + (I - p) / g). Without them it
    multiplies the noise alone, and the variance is g**2 V(I).

    Attributes
    ----------
    grid : g at the centres of cells that divide the frame evenly. It is linear between them.
    shape : the frame's (height, width).
    reference : the (row, column) that the curve describes.
    pivots : one for each channel, or None.
    """

    grid: Floats
    shape: tuple[int, int]
    reference: tuple[int, int]
    pivots: tuple[float, ...] | None = None

    def factors(self, shape: tuple[int, ...] | None = None) -> Array:
        """g at each pixel of the frame, or of a plane of another shape that covers it."""
        height, width = shape or self.shape
        return resized(resized(self.grid, width, 1), height, 0)

    def __repr__(self) -> str:
        kind = "sigma" if self.pivots is None else "gain"
        return (
            f"<NoiseField: {kind} times {self.grid.min():.2f} to {self.grid.max():.2f}, "
            f"1 at row {self.reference[0]}, column {self.reference[1]}>"
        )


def resized(grid: Array, length: int, axis: int) -> Array:
    """Float32 values at the centres of `length` cells in place of the grid's own."""
    places = (np.arange(length) + 0.5) * grid.shape[axis] / length - 0.5
    return interpolated(grid.astype(np.float32, copy=False), places, axis)


def noise_at(field: NoiseField, noise: ChannelNoise, channel: int, place: Floats) -> ChannelNoise:
    """The noise of a channel at one (row, column)."""
    down, across = (place + 0.5) * field.grid.shape / field.shape - 0.5
    factor = interpolated(interpolated(field.grid, down[None], 0), across[None], 1).item()
    if field.pivots is not None:
        offset = field.pivots[channel] * (1 - factor)
        return replace(noise.rescaled(factor, offset), quantiles=noise.quantiles * factor + offset)
    banding = noise.banding and noise.banding.scaled(factor)
    return replace(noise, curve=rescaled(noise.curve, 1, 0, factor), banding=banding)


def local_mean(plane: Array) -> Array:
    """A smooth copy of a plane, with next to none of its noise. NaN is left out."""
    known = np.isfinite(plane)
    sums = [np.where(known, plane, 0), known]
    for axis, side in enumerate(plane.shape):
        count = max(side // _LOCAL_MEAN, 1)
        starts = np.arange(count) * side // count
        sums = [np.add.reduceat(each, starts, axis, np.float64) for each in sums]
    overall = sums[0].sum() / max(sums[1].sum(), 1)
    means = np.divide(sums[0] - overall * sums[1], np.maximum(sums[1], 1))
    smooth = resized(resized(means, plane.shape[1], 1), plane.shape[0], 0)
    return np.add(smooth, overall, dtype=np.promote_types(plane.dtype, np.float32))


def other_frame(field: NoiseField) -> NoiseWarning:
    finding = (
        f"the model's noise varies across a frame of {field.shape[1]} x {field.shape[0]} pixels, "
        "and the image has another size, so the noise of the reference place was used throughout"
    )
    remedy = "For a crop, pass model.at(row, column) or measure the crop"
    return make_warning("other-source", finding, remedy=remedy)


def pooled_field(fields: Sequence[NoiseField | None]) -> NoiseField | None:
    """The median of the images' fields, if most images have one of the same kind and size."""

    def kind(field: NoiseField) -> tuple[object, ...]:
        return field.shape, field.grid.shape, field.pivots is None

    found = [field for field in fields if field is not None]
    kinds = [kind(field) for field in found]
    alike = [field for field in found if 2 * kinds.count(kind(field)) > len(fields)]
    if not alike:
        return None
    return replace(alike[0], grid=np.median([field.grid for field in alike], axis=0))
