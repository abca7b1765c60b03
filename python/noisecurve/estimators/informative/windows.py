"""A plane as windows, and which of them inform on the noise and which on the texture."""

import math
from dataclasses import dataclass

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import Array, Floats, Mask
from noisecurve._native import core
from noisecurve.errors import InsufficientDataError
from noisecurve.estimators.informative import fbm
from noisecurve.measuring.screening import ScreenedPlane

# In -2 log likelihood, which is about chi-squared with one or two degrees of freedom by chance.
_TEXTURE_EVIDENCE, _BORROWED_MISFIT = 25.0, 12.0
# The exponents that may be borrowed, as positions on their grid. Texture rougher than 0.4 is so
# nearly white that its fit would sort flat windows by their noise. An exponent above 0.7 comes from
# a lens's blur of strong edges, and says little about faint texture.
_ROUGHEST, _SMOOTHEST = 5, 8
# Texture this far above the noise is fitted alike whatever the noise, so once is enough.
_DOMINANT_RATIO = 4.0


def highest_of(size: int) -> Mask:
    """The coefficients of a sample that have both frequencies in the upper half."""
    return fbm.frequencies(size).min(axis=1) > size // 2


def gradients_of(size: int) -> Mask:
    """The coefficients of a sample that a tilted plane has."""
    frequencies = fbm.frequencies(size)
    return (frequencies.min(axis=1) == 0) & (frequencies.sum(axis=1) % 2 == 1)


def least_bound(size: int) -> float:
    """The relative bound on sigma from a window that is known to hold pure noise."""
    return math.sqrt(0.5 / (size**2 - 1))


@dataclass(frozen=True)
class Thresholds:
    """Cramér-Rao bounds: relative on sigma for a window and an interval, absolute on H.

    `noise_bound` is that of the usual window. For another it keeps its ratio to `least_bound`.
    """

    noise_bound: float
    hurst_bound: float
    interval_bound: float

    def __post_init__(self) -> None:
        checks.number("noise_bound", self.noise_bound, 0.085, 10)
        checks.number("hurst_bound", self.hurst_bound, 0, 1, above=True)
        checks.number("interval_bound", self.interval_bound, 0, 1, above=True)


@dataclass(frozen=True, eq=False)
class Windows:
    """The windows without ignored pixels, on a grid of `shape`. One value or row per window.

    Attributes
    ----------
    place : the window's number on the grid, which is its row of `samples`.
    high, low : the mean square of the highest coefficients, and of the others but gradients.
    total : the sum of the squares of all.
    """

    shape: tuple[int, int]
    samples: Array
    place: Array
    intensity: Floats
    high: Floats
    low: Floats
    total: Floats

    @property
    def size(self) -> int:
        return fbm.side_of(self.samples)

    @property
    def high_variance(self) -> float:
        """The relative variance of `high`, for normal noise."""
        return 2 / int(highest_of(self.size).sum())

    def on_grid(self, values: Array, missing: float) -> Array:
        grid = np.full(self.shape, missing, values.dtype)
        grid.ravel()[self.place] = values
        return grid


@dataclass(frozen=True, eq=False)
class Classes:
    """What each window is, given the variance of its `noise`.

    Attributes
    ----------
    fits : with the exponent borrowed, where the window cannot tell its own.
    information : Fisher's, on the logarithm of the noise's sigma: one over the bound squared.
    """

    noise: Floats
    fits: fbm.Fits
    information: Floats
    on_noise: Mask
    on_texture: Mask


def cut_windows(plane: ScreenedPlane, threads: int, size: int = fbm.WINDOW) -> Windows:
    means, samples, energies = core.window_samples(plane, _band_weights(size), threads)
    place = np.flatnonzero(np.isfinite(energies[2]))
    if not place.size:
        raise InsufficientDataError(
            f"the image is too small or too much of it is left out: channel {plane.name} has no "
            f"{size} x {size} window of usable pixels"
        )
    high, low, total = energies[:, place].astype(np.float64)
    intensity = means.ravel()[place].astype(np.float64)
    return Windows((means.shape[0], means.shape[1]), samples, place, intensity, high, low, total)


def classify(
    windows: Windows, noise: Floats, limits: Thresholds, before: Classes | None, threads: int
) -> Classes:
    """`before` is the result for an earlier guess of the noise."""
    fits, settled = np.empty((4, noise.size), np.float32), np.zeros(noise.size, bool)
    if before is not None:
        fits[:] = before.fits._replace(ratio=before.fits.ratio * (before.noise / noise))
        settled = before.on_texture & (np.minimum(fits[1], before.fits.ratio) > _DOMINANT_RATIO)
    again = np.flatnonzero(~settled)
    fits[:, again] = fbm.fit(windows.samples, windows.place[again], noise[again], threads)
    own = fbm.Fits(*fits)
    bounds = fbm.bounds(own, windows.size)
    textured = settled | (windows.total / noise - own.cost > _TEXTURE_EVIDENCE)
    lends = textured & (bounds.hurst <= limits.hurst_bound)

    others = np.flatnonzero(~lends & ~settled)
    weight = lends.astype(np.float32)
    nearby = _nearby_mean(windows.on_grid(weight * own.position, 0), windows.on_grid(weight, 0))
    position = np.rint(nearby.ravel()[windows.place[others]]).clip(_ROUGHEST, _SMOOTHEST)
    borrowed = fbm.fit_amplitude(
        windows.samples, windows.place[others], noise[others], position, threads
    )
    suits = borrowed.cost - own.cost[others] < _BORROWED_MISFIT
    bound = bounds.noise.astype(np.float64)
    fits[:, others[suits]] = np.array(borrowed)[:, suits]
    bound[others[suits]] = fbm.bounds(borrowed, windows.size).noise_given_hurst[suits]
    on_noise = bound <= limits.noise_bound * (least_bound(windows.size) / least_bound(fbm.WINDOW))
    return Classes(noise, fbm.Fits(*fits), bound**-2, on_noise, lends & ~on_noise)


def _band_weights(size: int) -> Floats:
    highest = highest_of(size)
    others = ~highest & ~gradients_of(size)
    return np.array([highest / highest.sum(), others / others.sum(), np.ones(highest.size)])


def _nearby_mean(total: Array, count: Array) -> Array:
    """The mean over the 3 x 3 cells around each, and where they are empty over ever larger ones."""
    if total.size == 1:
        return total / count if count.any() else np.full_like(total, _SMOOTHEST)
    rows, cols = total.shape
    both = np.zeros((2, rows + 2, cols + 2), np.float32)
    both[:, 1:-1, 1:-1] = total, count
    pairs = both[:, 1:-1:2] + both[:, 2::2]
    coarse = _nearby_mean(*(pairs[..., 1:-1:2] + pairs[..., 2::2]))
    down = both[:, :-2] + both[:, 1:-1] + both[:, 2:]
    total, count = down[..., :-2] + down[..., 1:-1] + down[..., 2:]
    farther = coarse.repeat(2, axis=0).repeat(2, axis=1)[:rows, :cols]
    return np.divide(total, count, out=farther, where=count > 0)
