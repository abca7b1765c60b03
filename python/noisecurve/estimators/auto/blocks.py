"""A plane as maps of 8 x 8 block energies, and their averages in shells of like quietness."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from noisecurve._common.types import Array, Floats
from noisecurve._native import core
from noisecurve.errors import no_noise
from noisecurve.estimators.auto import settings
from noisecurve.measuring.binning import blended_edges, central_range, spaced_edges
from noisecurve.measuring.screening import ScreenedPlane

SIZE = 8
# Rows of `Blocks.bands`; see cpp/auto/block_bands.hpp.
MEAN, HIGH = 0, 3
# Columns of `Blocks.shells`; see cpp/auto/shell_means.hpp. ENERGIES run from low to high.
COUNT, INTENSITY, ENERGIES, FINE_ROOT, SCORE = 0, 1, slice(2, 6), 6, 7
# The share of each of those four bands in the 49 coefficients that lie off the DCT's axes.
BAND_SHARES = np.array([3, 12, 19, 15]) / 49
_SAMPLE_SIZE, _QUANTILES = 4096, 64


@dataclass(frozen=True, eq=False)
class Blocks:
    """
    Attributes
    ----------
    bands, score : maps with a value for each block; NaN where it has an ignored pixel.
    means : a sorted sample of the blocks' intensities.
    unit : a rough variance of the noise, which keeps sums within float32.
    """

    plane: ScreenedPlane
    stride: int
    bands: NDArray[np.float32]
    score: NDArray[np.float32]
    means: Array
    unit: float

    def edges(self) -> list[float]:
        """Of the intensity bins, the outer two included."""
        pixels, sigma = self.plane.values.size, math.sqrt(self.unit)
        first, last = central_range(self.means)
        wanted = max(math.sqrt(pixels) / settings.PIXELS_PER_ROOT_BIN, min(pixels / 1024, 4))
        # The means of a flat field's blocks span three quarters of its sigma by themselves.
        room = 2 * ((last - first) / sigma - 0.5)
        count = int(max(min(wanted, settings.MOST_BINS, room), 1))
        inner = blended_edges(self.means, count, sigma, finer_shadows=True)
        low, high = self.means.item(0) - sigma / 4, self.means.item(-1) + sigma / 4
        return [low, *spaced_edges(inner, low, high, sigma / 3), high]

    def shells(self, edges: list[float], reference: list[float]) -> Floats:
        """(bin, shell, column). Energies are relative to the `reference` variance, which is given
        at the edges."""
        return core.shell_means(self.bands, self.score, edges, reference, settings.SHELL_ENDS)

    def quantiles(self) -> Floats:
        """The mean intensity of each 64th of the blocks. Unlike quantiles of the pixels these hold
        little noise, and their mean is the image's however long its bright tail is."""
        totals = np.append(0, np.cumsum(self.means, dtype=np.float64))
        ranks = np.linspace(0, self.means.size, _QUANTILES + 1)
        return np.sort(np.diff(np.interp(ranks, np.arange(totals.size), totals)) / ranks[1])


def measure_blocks(plane: ScreenedPlane, threads: int) -> Blocks:
    stride = next(stride for most, stride in settings.STRIDES if plane.values.size <= most)
    bands = core.block_bands(plane, stride, threads)
    means, highs = _sample(bands[MEAN]), _sample(bands[HIGH])
    if not means.size:
        raise no_noise(plane.name, "has no 8 x 8 block of usable pixels")
    highs = highs[highs.searchsorted(np.float32(0), "right") :]
    if not highs.size:
        raise no_noise(plane.name, "is free of it")
    score = core.quiet_score(bands, SIZE // stride, settings.OWN_WEIGHT, threads)
    return Blocks(plane, stride, bands, score, means, highs.item(highs.size // 4))


def _sample(block_map: Array) -> Array:
    """Some of its known values, in order."""
    values = block_map.ravel()
    step = values.size // _SAMPLE_SIZE | 1
    # A step that shares a factor with the width would visit only some columns.
    while math.gcd(step, block_map.shape[1]) > 1:
        step += 2
    some = np.sort(values[::step])
    if not some[min(_SAMPLE_SIZE // 16, some.size - 1)] < np.inf:
        some = np.sort(values)
    return some[: some.searchsorted(np.float32(np.inf))]
