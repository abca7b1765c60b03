"""The median absolute deviation in bins."""

import math

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError
from noisecurve.kernels._arrays import whole_numbers

_MOST_BINS = 2**24


def binned_mad(values: ArrayLike, bins: ArrayLike, *, threads: int | None = None) -> Floats:
    """The median absolute deviation from the median, in each bin.

    It is not scaled: multiply by 1.4826 for the standard deviation of normal values.

    Parameters
    ----------
    values : real numbers. Those that are NaN, infinite or masked are left out.
    bins : whole numbers that label the leading axes of `values`. Negative labels are left out.
    threads : how many to use; OpenMP's limit by default.

    Returns
    -------
    float64 of shape (bins.max() + 1, *the other axes of `values`), NaN for an empty bin.
    """
    threads = checks.thread_count(threads)
    samples, labels = real_array(values, "values"), whole_numbers(bins, "bins")
    if labels.ndim == 0 or samples.shape[: labels.ndim] != labels.shape:
        raise InputError(
            f"bins has shape {labels.shape}, which is not the start of the values' {samples.shape}"
        )
    if np.ma.is_masked(values):
        samples = np.where(np.ma.getmaskarray(np.asanyarray(values)), np.nan, samples)
    if np.ma.is_masked(bins):
        labels = np.where(np.ma.getmaskarray(np.asanyarray(bins)), -1, labels.astype(np.int64))
    count = max(int(labels.max()) + 1, 0) if labels.size else 0
    if count > _MOST_BINS:
        raise InputError(f"bins must be labels below {_MOST_BINS}, and one is {count - 1}")
    others = samples.shape[labels.ndim :]
    table = samples.reshape(labels.size, math.prod(others))
    return core.binned_mad(table, labels.ravel(), count, threads)[1].reshape(count, *others)
