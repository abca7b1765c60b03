"""A model's field, or a user's own map of sigma, as the denoising kernels take it."""

import numpy as np

from noisecurve._common.types import Array
from noisecurve._native.plane import Plane
from noisecurve.denoisers.field import SigmaField
from noisecurve.errors import InputError
from noisecurve.image import Image
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import formula_noise
from noisecurve.model.field import NoiseField
from noisecurve.model.noise_model import NoiseModel

# A field of gains is evaluated on squares of 2**this pixels.
_SHIFT = 2
_MOST_FACTOR = 1e4


def sigma_field(
    field: NoiseField, planes: list[Plane], channels: list[ChannelNoise], indices: list[int]
) -> SigmaField:
    """For planes that cover the frame, whose channels have these `indices` in the model.

    A gain raises photon noise by its root and read noise by itself, so its factor on sigma is found
    at each place's own intensity.
    """
    height, width = planes[0].shape
    if field.pivots is None:
        return SigmaField(field.factors((height, width)), 0)
    side = 1 << _SHIFT
    gain = field.factors((-(-height // side), -(-width // side)))
    ratios = []
    for plane, noise, index in zip(planes, channels, indices, strict=True):
        pivot, level = field.pivots[index], _cell_levels(plane, side)
        level = np.where(np.isfinite(level), level, pivot)
        there, here = (
            noise.unbanded.variance(at) for at in (pivot + (level - pivot) / gain, level)
        )
        ratios.append(np.divide(there, here, out=np.ones_like(here), where=here > 0))
    return SigmaField((gain * np.sqrt(np.mean(ratios, axis=0))).astype(np.float32), _SHIFT)


def _cell_levels(plane: Plane, side: int) -> Array:
    """The mean along each square's diagonal."""
    rows, cols = (np.arange(0, length, side) for length in plane.shape)
    last_row, last_col = plane.shape[0] - 1, plane.shape[1] - 1
    picks = (
        np.ix_(np.minimum(rows + k, last_row), np.minimum(cols + k, last_col)) for k in range(side)
    )
    with np.errstate(invalid="ignore"):
        return np.array([plane.values[pick] for pick in picks], np.float64).mean(axis=0)


def model_of_map(sigma: Array, image: Image) -> NoiseModel:
    """White noise with that sigma, which is (H, W) or in the shape of the image's pixels.

    Each channel keeps its own median, and they share the mean of what varies with place. Where
    sigma is not finite and positive, the median stands in.
    """
    if sigma.shape not in (image.pixels.shape, image.pixels.shape[:2]):
        raise InputError(f"sigma has shape {sigma.shape}, and the image {image.pixels.shape}")
    if (sigma < 0).any():
        raise InputError("sigma must not be negative")
    relative = np.where(np.isfinite(sigma) & (sigma > 0), sigma, np.nan).astype(np.float64)
    names = image.channels if image.cfa is not None or sigma.ndim == 3 else ("gray",)
    if image.cfa is not None:
        repeats = np.floor_divide(sigma.shape, image.cfa.shape) + 1
        sites = np.tile(image.cfa, repeats)[: sigma.shape[0], : sigma.shape[1]]
    noise = []
    for index, name in enumerate(names):
        where = (
            sites == name
            if image.cfa is not None
            else np.s_[..., index]
            if sigma.ndim == 3
            else ...
        )
        known = relative[where][np.isfinite(relative[where])]
        if not known.size:
            raise InputError(f"sigma has no finite, positive value in channel {name}")
        level = float(np.median(known))
        relative[where] /= level
        noise.append(formula_noise((level**2,)).named(name))
    squares = (
        np.atleast_3d(np.nan_to_num(relative, nan=1).clip(1 / _MOST_FACTOR, _MOST_FACTOR)) ** 2
    )
    field = NoiseField(np.sqrt(squares.mean(axis=2)), sigma.shape[:2], (0, 0))
    return NoiseModel(noise, method="sigma-map", field=field)
