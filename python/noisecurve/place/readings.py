"""What each cell says of the noise, and how far texture may have raised that."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from noisecurve._common.statistics import MAD_TO_SIGMA, quantile_of, upper_median
from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve.place.cells import Cells, polynomials

KNOTS = 12
_STIFFNESS = 1 / 0.1**2
# Rows of `Readings.table`; see cpp/field/readings.hpp.
LEVEL, POSITION, BELOW, ABOVE = range(4)
# White noise is read from the high band and this share of the middle one: 29 coefficients' worth.
_MIDDLE_SHARE, _COEFFICIENTS = 0.35, 29
# In natural images, texture seldom has more than this share of its low band in those two.
_TEXTURE_SHARE = 0.3
_MOST_SLACK = 30.0
# The error of a cell's log variance that more blocks do not remove.
_CELL_ERROR = 0.04
# The whitest twentieth of the cells have no more tilt than this, unless the noise is correlated.
_WHITEST, _MOST_TILT = 0.05, 0.9
_FEWEST_CELLS = 12


class Surface(NamedTuple):
    """A fit of the readings against intensity and place. See cpp/field/surface.hpp."""

    loss: float
    curves: Array
    field: Array
    residual: Array
    weight: Array
    response: Array
    coefficients: Array
    covariance: Array


@dataclass(frozen=True, eq=False)
class Readings:
    """
    Attributes
    ----------
    table : (4, planes, cells): level, position and the two precisions.
    tilt : (planes, cells): the logarithm of the low band over the level; 0 for noise alone.
    is_white : whether the noise is, so that its spectrum tells it from texture.
    shift : the knots that the logarithm of the signal spans in one unit, if the field scales the
        signal too; else 0.
    """

    cells: Cells
    table: Array
    tilt: Array
    is_white: bool
    shift: float = 0.0

    def fit(
        self, basis: Array | None = None, start: Surface | None = None, iterations: int = 4
    ) -> Surface:
        """`basis` is (cells, terms). Without one the noise is taken to be even."""
        return _fit(self.table, basis, self.shift, start, iterations)

    def with_pivots(self, pivots: Sequence[float]) -> "Readings":
        """For a field that multiplies each plane's values above its pivot, as shading does."""
        known = self.table[BELOW] > 0
        signal = self.cells.maps[0] - np.array(pivots, np.float32)[:, None]
        faintest = np.exp(self.table[LEVEL].min(axis=1, where=known, initial=40) / 2)
        logarithm = np.log(np.maximum(signal, faintest[:, None]))
        # Room below, for signals that the field has raised.
        logarithm -= logarithm.min(axis=1, where=known, initial=40, keepdims=True) - 0.5
        shift = (KNOTS - 1) / max(float(logarithm.max(where=known, initial=0)), 3)
        table = self.table.copy()
        table[POSITION] = np.where(known, logarithm * shift, 0)
        return replace(self, table=table, shift=shift)


def read(cells: Cells) -> Readings | None:
    """None if too few cells can be read."""
    maps = cells.maps
    known = maps[1:].min(axis=0) > 0
    if np.count_nonzero(known.any(axis=0)) < _FEWEST_CELLS:
        return None
    low, middle, high, count = np.where(known, maps[1:], np.float32(1))
    fine = high + _MIDDLE_SHARE * (middle - high)
    variance = 2 / _COEFFICIENTS / count
    table = np.empty((4, *known.shape), np.float32)
    table[LEVEL] = np.log(fine) + variance / 2
    table[POSITION] = _positions(maps[0], fine, known)
    excess = low / fine
    # Chance alone puts the whitest cells about two of the level's deviations low.
    tilt = quantile_of((np.log(excess) + 2 * np.sqrt(variance))[known], _WHITEST)
    is_white = abs(tilt) < _MOST_TILT
    variance += _CELL_ERROR**2
    if not is_white:
        bands = np.log([low, middle, high])
        table[LEVEL], excess, variance = _steadiest_band(
            bands, table[POSITION], known, variance, cells.shape
        )
    share = _TEXTURE_SHARE * np.maximum(excess - 1, 0)
    slack = share / np.maximum(1 - share, share / _MOST_SLACK)
    table[BELOW] = known / variance
    table[ABOVE] = known / (variance + slack**2)
    return Readings(cells, table, np.log(excess), is_white)


def _positions(intensity: Array, variance: Array, known: Array) -> Array:
    """Halfway between a linear and a logarithmic scale, so that shadows have more knots."""
    lowest = intensity.min(axis=1, where=known, initial=1e9, keepdims=True)
    sigma = np.sqrt(variance.min(axis=1, where=known, initial=1e18, keepdims=True))
    above = (intensity - lowest) * known / (4 * sigma)
    top = np.maximum(above.max(axis=1, keepdims=True), 4)
    return (KNOTS - 1) / 2 * (above / top + np.log1p(above) / np.log1p(top))


def _steadiest_band(
    bands: Array, position: Array, known: Array, variance: Array, shape: tuple[int, int]
) -> tuple[Array, Array, Array]:
    """Correlated noise is read from the band that intensity and a gentle field predict best, since
    that has the least texture. Returns its level, the greatest excess of another band, and its
    variance about that prediction."""
    table = np.empty((4, *bands.shape), np.float32)
    table[LEVEL], table[POSITION], table[BELOW:] = bands, position, known / (variance + 0.1)
    fit = _fit(table.reshape(4, -1, known.shape[1]), polynomials(shape, 2), 0.0, None, 3)
    residual = fit.residual.reshape(bands.shape)
    sizes = np.abs(residual[:, known])
    steadiest = int(np.minimum(sizes, 1).sum(axis=1).argmin())
    scatter = MAD_TO_SIGMA * upper_median(sizes[steadiest])
    excess = np.exp(np.minimum(residual.max(axis=0) - residual[steadiest], 10))
    return bands[steadiest], excess, np.maximum(variance, scatter**2)


def _fit(
    table: Array, basis: Array | None, shift: float, start: Surface | None, iterations: int
) -> Surface:
    basis = np.empty((table.shape[2], 0), np.float32) if basis is None else basis
    first = start and (start.curves, start.field)
    return Surface(*core.fit_surface(table, basis, KNOTS, shift, _STIFFNESS, iterations, first))
