"""Bins of intensity: where their edges may lie, and which of those to keep."""

import math
from collections.abc import Iterable
from itertools import repeat

import numpy as np

from noisecurve._common.types import Array, Floats

# One value in this many, at each end, is too rare to stretch the range.
_RAREST = 500
# Equal ratios reach down to this fraction of the range.
_SHADOW_DEPTH = 100


def central_range(ordered: Array) -> tuple[float, float]:
    """The range of sorted values, without their rare extremes."""
    rare = ordered.size // _RAREST
    return float(ordered.item(rare)), float(ordered.item(-1 - rare))


def rank_edges(ordered: Array, bins: int) -> Array:
    """The edges between bins that hold equal numbers of the sorted values."""
    return ordered[np.arange(1, bins) * ordered.size // max(bins, 1)]


def blended_edges(
    ordered: Array, bins: int, sigma: float = 0.0, *, finer_shadows: bool = False
) -> Floats:
    """The edges between bins that are midway between equal counts and equal widths, so that a
    histogram's tails get some too. A range under the noise's `sigma` is split by count alone.

    With `finer_shadows` widths lean towards equal ratios: photon noise changes fastest in the dark.
    """
    values = ordered.astype(np.float64)
    first, last = central_range(values)
    span = (np.minimum(np.maximum(values, first), last) - first) / (max(last - first, sigma) or 1)
    if finer_shadows:
        span = (span + np.log1p(span * _SHADOW_DEPTH) / math.log1p(_SHADOW_DEPTH)) / 2
    span += np.arange(values.size) / max(values.size - 1, 1)
    return np.interp(np.arange(1, bins) * (span[-1] / bins), span, values)


def spaced_edges(
    candidates: Array,
    low: float,
    high: float,
    narrowest: float | Iterable[float],
    *,
    ordered: Array | None = None,
    fewest: int = 0,
) -> list[float]:
    """Those of the rising `candidates` that leave every bin from `low` to `high` wider than
    `narrowest`, and with at least `fewest` of the `ordered` values.

    A bin much narrower than the noise, or than a quantisation step, would sort blocks by their
    noise alone. `narrowest` is one width, or one for each candidate.
    """
    widths = narrowest if isinstance(narrowest, Iterable) else repeat(narrowest)
    ranks = repeat(0) if ordered is None else ordered.searchsorted(candidates).tolist()
    total, last_rank, edges = 0 if ordered is None else ordered.size, 0, [low]
    for edge, width, rank in zip(candidates.tolist(), widths, ranks, strict=False):
        is_wide = min(edge - edges[-1], high - edge) > width
        if is_wide and min(rank - last_rank, total - rank) >= fewest:
            edges.append(edge)
            last_rank = rank
    return edges[1:]


def equal_groups(intensity: Array, bins: int, *, exact: bool = False) -> list[Array]:
    """The indices of `intensity` in bins of equal count, darkest first.

    With `exact` the brightest few are left out, so that all bins have the very same count.
    """
    order = np.argsort(intensity, kind="stable")
    return np.array_split(order[: order.size // bins * bins] if exact else order, bins)
