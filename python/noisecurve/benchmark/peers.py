"""Two published estimators of one white sigma, to score ours against. Both read the noise from the
least eigenvalues of the covariance of the image's patches."""

import math

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common.types import Array, Floats
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError, InsufficientDataError

_CHEN_SIZE, _LIU_SIZE = 8, 7
# Chen's mean of eigenvalues needs few patches. Liu's least eigenvalue reads low by the root of
# 49 / patches, in sigma, so it gets more.
_CHEN_PATCHES, _LIU_PATCHES = 1 << 15, 1 << 17
# The share of flat patches that Liu's threshold keeps, and the most rounds of choosing.
_CONFIDENCE, _ROUNDS = 1 - 1e-6, 10
_CHUNK = 2048


def chen_pca(plane: ArrayLike) -> float:
    """Sigma after Chen, Zhu and Heng, "An efficient statistical method for image noise level
    estimation".

    The eigenvalues that only noise fills scatter evenly about its variance. So the largest are
    dropped until the mean of the rest is also their median. Patches with a NaN are left out.
    """
    pixels = _centred(plane, _CHEN_SIZE)
    corners = _corners(pixels, _CHEN_SIZE, _CHEN_PATCHES)
    values = _eigenvalues(_moments(pixels, corners, _CHEN_SIZE))
    while np.count_nonzero(values > values.mean()) < np.count_nonzero(values < values.mean()):
        values = values[:-1]
    return math.sqrt(values.mean())


def liu_weak_texture(plane: ArrayLike) -> float:
    """Sigma after Liu, Tanaka and Okutomi, "Single-image noise level estimation for blind
    denoising".

    The variance is the least eigenvalue over the patches whose squared gradients are no more than
    noise of that variance would give. It starts from all patches, and repeats until it is stable.
    Patches with a NaN are left out.
    """
    from scipy.special import gammaincinv

    size = _LIU_SIZE
    pixels = _centred(plane, size)
    corners = _corners(pixels, size, _LIU_PATCHES)
    across = _box_sums(((pixels[:, 2:] - pixels[:, :-2]) / 2) ** 2, size, size - 2)
    down = _box_sums(((pixels[2:] - pixels[:-2]) / 2) ** 2, size - 2, size)
    strength = (across + down)[np.divmod(corners, pixels.shape[1])]
    # Under unit noise the strength is about gamma distributed, with half a shape for each pixel.
    # Its mean is a half for each central difference.
    shape, mean = size**2 / 2, size * (size - 2)
    threshold = gammaincinv(shape, _CONFIDENCE) * mean / shape

    moments = _moments(pixels, corners, size)
    variance = _eigenvalues(moments)[0]
    for _ in range(_ROUNDS):
        weak = strength < threshold * variance
        if weak.all() or np.count_nonzero(weak) <= 2 * size**2:
            break
        if 2 * np.count_nonzero(weak) > weak.size:
            moments -= _moments(pixels, corners[~weak], size)
        else:
            moments = _moments(pixels, corners[weak], size)
        corners, strength = corners[weak], strength[weak]
        variance = _eigenvalues(moments)[0]
    return math.sqrt(variance)


def _centred(plane: ArrayLike, size: int) -> Floats:
    """Without its mean, which would cost the covariance its precision."""
    pixels = real_array(plane).astype(np.float64, order="C")
    if pixels.ndim != 2 or min(pixels.shape) < size:
        raise InputError(f"a plane of at least {size} x {size} is needed, not shape {pixels.shape}")
    known = np.isfinite(pixels)
    return np.where(known, pixels - (pixels[known].mean() if known.any() else 0), np.nan)


def _corners(pixels: Floats, size: int, most: int) -> Array:
    """The flat indices of at most so many whole patches, drawn evenly from the image."""
    gaps = np.isnan(pixels)
    whole = np.zeros(pixels.shape, bool)
    whole[: 1 - size, : 1 - size] = ~_box_sums(gaps, size, size) if gaps.any() else True
    corners = np.flatnonzero(whole)
    if corners.size <= 2 * size**2:
        raise InsufficientDataError(f"the plane has too few whole patches of {size} x {size}")
    if corners.size <= most:
        return corners
    # One from each run, at random: a fixed stride could fall in step with JPEG blocks.
    places = (np.arange(most) + np.random.default_rng(0).random(most)) * (corners.size / most)
    return corners[np.minimum(places.astype(int), corners.size - 1)]


def _box_sums(values: Array, height: int, width: int) -> Array:
    """The sum over every window of this size; of booleans, whether any is true."""
    rows, columns = values.shape[0] - height + 1, values.shape[1] - width + 1
    tall = sum((values[k : k + rows] for k in range(1, height)), values[:rows])
    return sum((tall[:, k : k + columns] for k in range(1, width)), tall[:, :columns])


def _moments(pixels: Floats, corners: Array, size: int) -> Floats:
    """The sum of the outer products of the patches, each with a 1 appended."""
    offsets = (np.arange(size)[:, None] * pixels.shape[1] + np.arange(size)).reshape(-1, 1)
    moments = np.zeros((size**2 + 1, size**2 + 1))
    for start in range(0, corners.size, _CHUNK):
        chunk = corners[start : start + _CHUNK]
        patches = np.ones((size**2 + 1, chunk.size))
        pixels.take(offsets + chunk, out=patches[:-1], mode="clip")
        moments += patches @ patches.T
    return moments


def _eigenvalues(moments: Floats) -> Floats:
    """Of the patches' covariance, least first."""
    means = moments / moments[-1, -1]
    covariance = means[:-1, :-1] - np.outer(means[-1, :-1], means[-1, :-1])
    return np.maximum(np.linalg.eigvalsh(covariance), 0)
