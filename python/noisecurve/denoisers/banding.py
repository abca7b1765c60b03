"""Removing the offsets that the pixels of a row or of a column share."""

import numpy as np

from noisecurve._common.statistics import MAD_TO_SIGMA
from noisecurve._common.types import Floats
from noisecurve.denoisers.levels import Stack

_MOST_PIXELS = 1024  # of a line; more would add little but time
_HUBER = 1.5  # in robust deviations
_LARGEST_STEP = 4.5  # in deviations; a larger step between two lines is an edge in the picture
_FREQUENCIES = 24  # how many the power of the profile is averaged over


def remove_banding(image: Stack, variances: Floats) -> None:
    """In place. `variances` is (channel, 2), of rows and of columns."""
    for plane, pair in zip(image, variances, strict=True):
        for lines, variance in zip((plane, plane.T), pair, strict=True):
            if variance > 0 and min(lines.shape) > 2:
                lines -= _offsets(lines, variance)[:, None].astype(np.float32)


def _offsets(lines: Stack, variance: float) -> Floats:
    """The Wiener estimate, from the profile that the robust steps between lines add up to.

    Offsets are white. What power the profile has beyond theirs is the picture's, and stays.
    """
    from scipy import fft, ndimage

    steps = np.diff(lines[:, :: -(-lines.shape[1] // _MOST_PIXELS)], axis=0)
    median = np.median(steps, axis=1, keepdims=True)
    steps -= median
    spread = MAD_TO_SIGMA * np.median(np.abs(steps), axis=1, keepdims=True)
    # Edges in the picture count less, and a plain mean of the rest keeps errors from adding up.
    clipped = np.clip(steps, -_HUBER * spread, _HUBER * spread)
    inliers = np.maximum((clipped == steps).sum(axis=1), 1)
    step = median[:, 0] + clipped.sum(axis=1, dtype=float) / inliers
    limit = _LARGEST_STEP * np.sqrt(2 * variance + spread[:, 0] ** 2 / inliers)
    profile = np.cumsum([0, *np.where(np.abs(step) < limit, step, 0)])
    spectrum = fft.dct(profile, norm="ortho")
    spectrum[0] = 0
    power = ndimage.uniform_filter1d(spectrum**2, _FREQUENCIES, mode="mirror")
    return np.asarray(fft.idct(spectrum * variance / np.maximum(power, variance), norm="ortho"))
