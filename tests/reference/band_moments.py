"""The responses of a plane to the 8 x 8 DCT's filters, and their variance fields."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn
from scipy.ndimage import gaussian_filter


def band_moments(plane, edges, padded):
    """Per bin: the count, the sum of intensities, and the sums of z^2, z^4, y^2 and y^2 / z^2."""
    blocks = sliding_window_view(plane.astype(float), (8, 8))
    squares = dctn(blocks, axes=(2, 3), norm="ortho").reshape(*blocks.shape[:2], 64) ** 2
    means = blocks.mean(axis=(2, 3))
    field = gaussian_filter(
        np.nan_to_num(squares) if padded else squares,
        7 / 6,
        mode="constant",
        cval=0 if padded else np.nan,
        radius=3,
        axes=(0, 1),
    )
    if padded:
        sites = np.isfinite(means)
    else:
        sites = np.zeros(means.shape, bool)
        sites[::2, ::2] = np.isfinite(field[::2, ::2, 0])
    members = np.searchsorted(edges, means[sites]) == np.arange(len(edges) + 1)[:, None]
    field, squares = field[sites], squares[sites] * padded
    moments = [members @ values for values in (field, field**2, squares, squares / field)]
    return members.sum(axis=1), members @ means[sites], np.array(moments)
