"""`estimate_sigma`: one number for an array of any dimension, called as scikit-image's is."""

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Array
from noisecurve._native.plane import is_masked, real_array
from noisecurve.errors import InputError, InsufficientDataError, emit
from noisecurve.estimators.estimate import estimate_image
from noisecurve.estimators.lines import line_sigma
from noisecurve.image import from_array
from noisecurve.warning_codes import make_warning

_MOST_COLOURS = 4
_NARROWEST_IMAGE = 16
_PLAIN_SHARE, _ROUNDING = 0.75, 1e-14


def estimate_sigma(
    image: ArrayLike, average_sigmas: bool = False, *, channel_axis: int | None = None
) -> np.float64 | list[np.float64]:
    """The standard deviation of the noise, in the array's own units.

    A replacement for `skimage.restoration.estimate_sigma`. NaN and masked values are left out, and
    an array of constant or evenly sloped areas gives 0 with a warning.

    Parameters
    ----------
    image : an array of one or more dimensions.
    average_sigmas : with `channel_axis`, return the channels' mean and not a list.
    channel_axis : the axis of the channels, if there is one.
    """
    array = real_array(image)
    if is_masked(image):
        array = np.where(np.ma.getmaskarray(np.asanyarray(image)), np.nan, array)
    if array.ndim <= (channel_axis is not None) or array.size < 2:
        raise InputError(f"an array of shape {array.shape} is too small to measure noise on")
    if channel_axis is not None:
        axis = checks.integer("channel_axis", channel_axis, -array.ndim, array.ndim - 1)
        sigmas = [_sigma(channel) for channel in np.moveaxis(array, axis, 0)]
        return np.float64(np.mean(sigmas)) if average_sigmas else sigmas
    if array.shape[-1] <= _MOST_COLOURS:
        emit([make_warning("possible-channels")])
    return _sigma(array)


def _sigma(array: Array) -> np.float64:
    # The two longest axes make the pictures, and the others stack them one above another.
    by_length = sorted(range(array.ndim), key=array.shape.__getitem__)
    is_image = array.ndim > 1 and array.shape[by_length[-2]] >= _NARROWEST_IMAGE
    stacked = by_length[: -2 if is_image else -1]
    axes = sorted(range(array.ndim), key=lambda axis: axis not in stacked)
    rows = array.transpose(axes).reshape(-1, array.shape[axes[-1]])
    try:
        if not is_image:
            return np.float64(line_sigma(rows))
        model = estimate_image(
            from_array(rows), "auto", checks.thread_count(None), keep_field=False
        )
    except InsufficientDataError:
        if not _is_plain(rows):
            raise
        emit([make_warning("constant")])
        return np.float64(0)
    warnings = [warning for warning in model.warnings if warning.code != "narrow-range"]
    if len(warnings) < len(model.warnings) and model.details["noise"] == "correlated":
        message = (
            "the array is one even field, and was taken whole for correlated noise. If it is "
            "texture, sigma is far too high"
        )
        warnings.append(make_warning("texture-everywhere", message))
    emit(warnings)
    return np.float64(model.sigma())


def _is_plain(rows: Array) -> bool:
    """Whether most values lie midway between their neighbours, as in a drawing without noise."""
    known = rows[np.isfinite(rows)].astype(np.float64)
    if known.size < 3:
        return bool(known.size and known.min() == known.max())
    bends = np.abs(np.diff(known, 2))
    return bool(np.quantile(bends, _PLAIN_SHARE) <= _ROUNDING * np.abs(known[1:-1]).mean())
