"""A power spectrum as the bm3d package takes it."""

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.atomic import output_file
from noisecurve._common.types import ChannelKey, Floats, PathLike
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError
from noisecurve.model.contents import channel_index
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.power import cross_power


def bm3d_psd(
    model: NoiseModel,
    shape: tuple[int, ...] | None = None,
    *,
    intensity: float | None = None,
    channel: ChannelKey = None,
    transform: ArrayLike | None = None,
) -> Floats:
    """The `sigma_psd` of `bm3d.bm3d`: (H, W) for one channel, else (H, W, channels).

    Parameters
    ----------
    shape : of the image to be denoised; by default that of a measured plane.
    intensity : bm3d takes one noise level: this intensity's, or else the measured image's mean.
    channel : the only one to describe.
    transform : a colour matrix. The result is then for `pixels @ transform.T`, and allows for the
        correlation between channels.
    """
    height, width = _plane_shape(model, shape)
    if intensity is not None:
        intensity = checks.number("intensity", intensity)
    down, across = (np.arange(side // 2 + 1) / side for side in (height, width))
    quarters = [
        cross_power(model, weights, weights, down, across, intensity)
        for weights in _mixtures(model, channel, transform)
    ]
    rows, cols = (np.minimum(np.arange(side), side - np.arange(side)) for side in (height, width))
    power = (height * width * np.maximum(np.stack(quarters, axis=-1), 0))[rows][:, cols]
    return power[..., 0] if len(quarters) == 1 else power


def write(
    model: NoiseModel,
    path: PathLike,
    *,
    shape: tuple[int, ...] | None = None,
    intensity: float | None = None,
    channel: ChannelKey = None,
    transform: ArrayLike | None = None,
) -> None:
    """Writes what `bm3d_psd` returns, for `numpy.load`."""
    power = bm3d_psd(model, shape, intensity=intensity, channel=channel, transform=transform)
    with output_file(path) as file:
        np.save(file, power)


def _plane_shape(model: NoiseModel, shape: object) -> tuple[int, int]:
    if shape is None:
        shape = model.metadata.get("shape")
        if shape and (pattern := model.metadata.get("cfa")):
            shape = shape[0] // len(pattern), shape[1] // len(pattern[0])
    if not isinstance(shape, tuple | list) or len(shape) not in (2, 3):
        raise InputError("bm3d's spectrum has the size of the image: pass shape=(height, width)")
    height, width = (checks.integer("shape", side, 1, 65535) for side in shape[:2])
    return height, width


def _mixtures(model: NoiseModel, channel: ChannelKey, transform: ArrayLike | None) -> Floats:
    """The weights of the model's channels in each plane of the result."""
    count = len(model.channels)
    if transform is None:
        chosen = slice(None) if channel is None else [channel_index(model, channel)]
        return np.eye(count)[chosen]
    if channel is not None:
        raise InputError("pass channel= or transform=, not both")
    matrix = real_array(transform, "transform").astype(float)
    if (
        matrix.ndim != 2
        or matrix.shape[1] != count
        or not matrix.size
        or not np.isfinite(matrix).all()
    ):
        raise InputError(
            f"transform must be a matrix with a column for each of {', '.join(model.channels)}"
        )
    return matrix
