"""One curve from those of many pairs, by medians."""

import math
from collections.abc import Sequence

import numpy as np

from noisecurve._common.statistics import MAD_TO_SIGMA, MEDIAN_ERROR, mad, quantile_of, upper_median
from noisecurve._common.types import Array, Floats
from noisecurve.measuring.binning import (
    equal_groups,
)
from noisecurve.model.channel import Spectrum
from noisecurve.model.curve import Curve
from noisecurve.video.options import Options
from noisecurve.video.record import to_curve

# Neighbouring pairs share a frame, which raises the variance of their mean by half.
_SHARED_FRAMES = 1.5
_MOST_LEVELS = 16


def fuse(rows: Array, owners: Array, options: Options) -> Curve:
    """At each of a set of intensities, the median of the pairs' interpolated curves.

    The paper takes the median intensity of each rank of bin. Otherwise the bins of all pairs are
    split evenly, which comes to the same for a steady scene and covers all of a changing one.
    """
    counts = np.bincount(owners)
    if (pairs := np.count_nonzero(counts)) == 1:
        return to_curve(rows)
    if options.as_published and counts.max() * pairs == rows.size:
        groups = list(np.arange(rows.size).reshape(pairs, -1).T)
    else:
        bins = int(counts.max()) if options.bins else _bin_count(rows, counts)
        groups = equal_groups(rows["intensity"], bins)
    usable = rows["reason"] == 0
    # A bin takes the reason that most pairs give it, unless that would leave none usable.
    reasons = np.array([np.bincount(rows["reason"][group]).argmax() for group in groups])
    if reasons.all():
        reasons[np.argmax([usable[group].mean() for group in groups])] = 0
    groups = [it[rows["reason"][it] == reason] for it, reason in zip(groups, reasons, strict=True)]
    fused = np.zeros(len(groups), rows.dtype)
    fused["intensity"] = [np.median(rows["intensity"][group]) for group in groups]
    fused["reason"] = reasons
    interpolated = _interpolated(rows[usable], owners[usable], fused["intensity"])
    for bin_, group, values in zip(fused, groups, interpolated.T, strict=True):
        values = values[~np.isnan(values)]
        # The curves of flat fields are points, and reach no intensity but their own.
        if bin_["reason"] or 3 * values.size <= group.size:
            values = rows["variance"][group]
        bin_["variance"] = np.median(values)
        bin_["count"] = min(rows["count"][group].sum(), 2**32 - 1)
        scatter = MAD_TO_SIGMA * mad(values) / max(bin_["variance"], 1e-30)
        error = max(scatter, upper_median(rows["relative_error"][group]))
        gain = MEDIAN_ERROR * math.sqrt(_SHARED_FRAMES / values.size)
        bin_["relative_error"] = min(error * min(gain, 1), 1e3)
    return to_curve(fused)


def fuse_spectra(measured: Sequence[Sequence[Spectrum]]) -> tuple[Spectrum, ...]:
    """The mean at each scale that most pairs reached."""
    fused = []
    for scale in range(int(np.median([len(spectra) for spectra in measured]))):
        at_scale = [spectra[scale] for spectra in measured if len(spectra) > scale]
        every = np.concatenate([spectrum.intensity for spectrum in at_scale])
        count = max(spectrum.intensity.size for spectrum in at_scale)
        knots = np.unique(np.quantile(every, (np.arange(count) + 0.5) / count))
        fused.append(Spectrum(knots, np.mean([it.at(knots) for it in at_scale], axis=0)))
    return tuple(fused)


def disagreement(rows: Array, owners: Array, fused: Curve) -> float:
    """How many times noisier the pairs at the upper tenth are than those at the lower."""
    usable = rows["reason"] == 0
    knots = fused.intensity[fused.usable], fused.variance[fused.usable]
    errors = np.log(rows["variance"][usable] / np.interp(rows["intensity"][usable], *knots))
    counts = np.bincount(owners[usable])
    levels = np.bincount(owners[usable], errors)[counts > 0] / counts[counts > 0]
    return math.exp(quantile_of(levels, 0.9) - quantile_of(levels, 0.1))


def _bin_count(rows: Array, counts: Array) -> int:
    """As many as a pair has; more if the pairs are flat fields at many levels."""
    sigma = math.sqrt(max(upper_median(rows["variance"]), 1e-30))
    levels = 1 + np.count_nonzero(np.diff(np.sort(rows["intensity"])) > sigma)
    return max(int(counts.max()), min(int(levels), _MOST_LEVELS))


def _interpolated(rows: Array, owners: Array, at: Array) -> Floats:
    """Each pair's curve at the given intensities, with NaN beyond its ends."""
    bounds = np.flatnonzero(np.diff(owners, prepend=-1, append=-1))
    values = np.empty((bounds.size - 1, at.size))
    intensity, variance = rows["intensity"], rows["variance"]
    for row, first, end in zip(values, bounds[:-1], bounds[1:], strict=True):
        row[:] = np.interp(at, intensity[first:end], variance[first:end], np.nan, np.nan)
    return values
