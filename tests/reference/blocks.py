"""Block transforms, PMSE and MAD, written the plain way."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn


def block_dct(plane, size, stride=1):
    blocks = sliding_window_view(np.asarray(plane, float), (size, size))[::stride, ::stride]
    return dctn(blocks, axes=(2, 3), norm="ortho")


def nearest_pmse(plane, size, radii):
    coefficients = block_dct(plane, size)
    weights = (size**2 + 1 - np.add.outer(range(size), range(size))) / size
    rows, cols = coefficients.shape[:2]
    inner, outer = radii
    weighted = (coefficients * weights).reshape(rows, cols, -1)
    padded = np.pad(weighted, [(outer, outer), (outer, outer), (0, 0)], constant_values=np.nan)
    starts = [outer + shift for shift in range(-outer, outer + 1) if abs(shift) >= inner]
    nearest = np.full((rows, cols), np.nan)
    for top in starts:
        for left in starts:
            difference = weighted - padded[top : top + rows, left : left + cols]
            nearest = np.fmin(nearest, np.einsum("yxf,yxf->yx", difference, difference))
    return nearest


def binned_mad(values, bins):
    result = np.full((bins.max() + 1, *values.shape[1:]), np.nan)
    for label in np.unique(bins[bins >= 0]):
        sample = values[bins == label]
        result[label] = np.median(np.abs(sample - np.median(sample, axis=0)), axis=0)
    return result
