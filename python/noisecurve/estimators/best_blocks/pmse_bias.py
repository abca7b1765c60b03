"""How far the MAD of the best matched blocks falls short of the noise's standard deviation.

Choosing a block for its likeness to another makes their difference small, and leaves their sum
alone. So the chosen blocks' variance is halfway between the noise's and the *mismatch*: half the
variance of that difference. White noise of any one level calibrates the factor that undoes this.
Where matches are closer or poorer than on white noise, the mismatch says by how much to adjust it.

The sum itself needs next to no correction, and white noise is measured on it.
"""

import functools
from typing import NamedTuple

import numpy as np

from noisecurve._common.dct import frequency_order
from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.estimators.best_blocks.bins import (
    FEWEST_KEPT,
    Chooser,
    KeptBlocks,
    chosen_blocks,
)

# Each patch is one bin of about the paper's size.
_PATCH_SIDE = 208
# Larger blocks have more frequencies to average, and need fewer patches.
_FEWEST_PATCHES, _FREQUENCIES = 12, 512
_PAIRS_PER_BIN = 512


class Search(NamedTuple):
    size: int
    inner: int
    outer: int
    quantile: float

    def chooser(self, plane: Plane, threads: int) -> Chooser:
        size, inner, outer, quantile = self
        return lambda edges: core.best_matched_blocks(
            plane, size, inner, outer, edges, quantile, FEWEST_KEPT, threads
        )

    def pairs(self, plane: Plane, kept: KeptBlocks, threads: int) -> "Pairs":
        """From each bin's kept blocks, or an even sample of them where they are very many."""
        starts = np.cumsum(kept.count) - kept.count
        rank = np.arange(kept.bins.size) - starts[kept.bins]
        sample = np.flatnonzero(rank % (kept.count // _PAIRS_PER_BIN + 1)[kept.bins] == 0)
        each, matches = core.pmse_mismatch(
            plane,
            self.size,
            self.inner,
            self.outer,
            kept.corners[sample],
            kept.scores[sample],
            threads,
        )
        both = kept.coefficients[sample] + core.block_dct_at(plane, self.size, matches, threads)
        energy = np.square(both[:, frequency_order(self.size) >= self.size]).mean(axis=1) / 2
        table = np.column_stack([each, np.where(np.isnan(each), np.nan, energy)])
        medians = core.binned_mad(table, kept.bins[sample], kept.count.size, threads)[0]
        mismatch, common = np.nan_to_num(medians).T
        return Pairs(mismatch, common, np.minimum(kept.places, _PAIRS_PER_BIN))


class Pairs(NamedTuple):
    """Medians over the blocks of each bin and their matches.

    Attributes
    ----------
    mismatch : half the variance of their difference.
    common : the mean square of (block + match) / sqrt(2) at i + j >= size. The lower frequencies
        hold the slopes and edges that the two share.
    places : how many of the blocks lie apart.
    """

    mismatch: Floats
    common: Floats
    places: Floats


class Bias(NamedTuple):
    """
    Attributes
    ----------
    factor : sigma over MAD at the middle frequency.
    tilt : its relative change with each step of i + j. Low frequencies weigh more in the match, and
        so lose more.
    mismatch : on white noise of unit variance.
    scatter : the relative standard deviation of a bin's variance, times the root of its places.
    error : the relative standard error that calibrating leaves in every variance.
    common, common_scatter : the mean of `Pairs.common` on white noise of unit variance, and its
        scatter.
    """

    factor: float
    tilt: float
    mismatch: float
    scatter: float
    error: float
    common: float
    common_scatter: float

    def corrected(self, mad: Floats, mismatch: Floats) -> Floats:
        """(bins, size, size) variances from the MAD at each frequency; NaN at DC."""
        order = frequency_order(mad.shape[-1])
        sigma = mad * self.factor * (1 + self.tilt * (order - order.mean()))
        spectra = np.where(order > 0, sigma**2, np.nan)
        # The noise's variance plus the mismatch, which at worst is as large.
        both = (1 + self.mismatch) * spectra[:, order > 0].mean(axis=1)
        share = np.divide(mismatch, both, out=np.zeros(both.size), where=both > 0)
        return spectra * ((1 + self.mismatch) * (1 - np.minimum(share, 0.5)))[:, None, None]


# From scripts/calibrate_pmse.py.
CALIBRATED: dict[Search, Bias] = {
    Search(4, 4, 14, 0.005): Bias(1.978, -0.007889, 0.1187, 0.7776, 0.002364, 0.8998, 1.121),
    Search(8, 8, 14, 0.005): Bias(1.738, -0.004116, 0.4269, 0.4273, 0.001799, 0.9912, 0.5358),
}


def bias_of(search: Search, threads: int) -> Bias:
    """From the table, or else from a short simulation whose result is kept."""
    patches = max(_FEWEST_PATCHES, _FREQUENCIES // search.size**2)
    return CALIBRATED.get(search) or simulated_bias(search, patches, threads)


@functools.lru_cache(maxsize=64)
def simulated_bias(search: Search, patches: int, threads: int) -> Bias:
    random, size = np.random.default_rng(0), search.size
    side = max(_PATCH_SIDE, 8 * search.outer)
    mad, places = np.empty((patches, size, size)), np.empty(patches)
    pairs = np.empty((patches, len(Pairs._fields)))
    for index in range(patches):
        plane = Plane(random.standard_normal((side, side), np.float32))
        kept = chosen_blocks(plane, size, search.chooser(plane, threads), [], threads)
        assert kept is not None
        mad[index], places[index] = kept.mad(threads)[0], kept.places[0]
        pairs[index] = np.ravel(search.pairs(plane, kept, threads))
    mismatch, common, pair_places = pairs.T
    steps = frequency_order(size).ravel()[1:] - (size - 1)
    squares = mad.reshape(patches, -1)[:, 1:] ** 2
    slope, middle = np.polyfit(steps, squares.mean(axis=0) ** -0.5, 1)
    level = (squares * (middle + slope * steps) ** 2).mean()
    common_scatter = common.std(ddof=1) / common.mean() * pair_places.mean() ** 0.5
    figures = (
        middle / level**0.5,
        slope / middle,
        mismatch.mean(),
        0,
        0,
        common.mean(),
        common_scatter,
    )
    bias = Bias(*map(float, figures))
    spread = float(np.nanmean(bias.corrected(mad, mismatch), axis=(1, 2)).std(ddof=1))
    return bias._replace(scatter=spread * float(places.mean()) ** 0.5, error=spread / patches**0.5)
