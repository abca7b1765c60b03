"""Which bins lie so near a clipping level that it has cut their noise short.

The levels themselves are found in screening/levels.py, and model/censoring.py undoes their effect.
"""

import math
from typing import Any

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.errors import no_noise
from noisecurve.measuring.screening import ScreenedPlane
from noisecurve.model import censoring
from noisecurve.model.curve import CLIPPED, OUTLIER, Curve, flagged, usable_bins, with_clip_levels

# Clipping this many deviations away takes 1% off a normal variance.
CLIP_MARGIN = 2.5
_MOST_CLIPPED_BLOCKS = 0.9
# Bins that were measured near a level are warned of if this share of the noisy pixels lies at one.
_MOST_AT_LEVELS = 1 / 3
# A share of the pixels that a sample of them may well miss.
_UNSEEN_SHARE = 0.005
# Past its peak, a variance this far down shows that the sensor's wells are filling.
_ROLL_OFF = 0.9


def near_clipping(plane: ScreenedPlane, intensity: Floats | float, variance: Floats | float) -> Any:
    """True or false for floats, and a mask for arrays."""
    margin = CLIP_MARGIN * variance**0.5
    return (intensity - plane.clip_low < margin) | (plane.clip_high - intensity < margin)


def flag_clipped(
    curve: Curve, plane: ScreenedPlane, margin: float = CLIP_MARGIN
) -> tuple[Curve, bool]:
    """Flags the bins within `margin` deviations of a clipping level, and says whether all or nearly
    all blocks were. If all were, the least clipped stay usable, for the caller to warn of."""
    curve = flagged(curve, curve.variance <= 0, OUTLIER)
    if not np.count_nonzero(curve.usable):
        raise no_noise(plane.name, "is too small, clipped, or free of noise")
    low, high = plane.clip_low, plane.clip_high
    if math.isinf(low) and math.isinf(high):
        return curve, False
    columns = curve.intensity, curve.variance, curve.count, curve.usable
    # Each bin's distance from clipping, in its own deviations.
    bins = [
        (min(at - low, high - at) / math.sqrt(variance), count) if usable else (-math.inf, 0)
        for at, variance, count, usable in zip(*(c.tolist() for c in columns), strict=True)
    ]
    best = max(room for room, _ in bins)
    limit = margin if best >= margin else best - 0.1 * abs(best)
    # Among many clipped bins, one that reads low by chance seems to have room.
    clipped = sum(count for room, count in bins if room < limit)
    few_left = clipped > _MOST_CLIPPED_BLOCKS * sum(count for _, count in bins)
    near = np.array([room < limit for room, _ in bins])
    return flagged(curve, near, CLIPPED), best < margin or few_left


def note_clipping(curve: Curve, plane: ScreenedPlane) -> tuple[Curve, bool]:
    """For a method that measures clipped bins rightly: keeps them, and notes the levels by which a
    fit corrects them. Also says whether much of the noise was clipped.

    Photon noise is skewed, and may come near a level without ever reaching it. A level counts only
    if it holds at least half of the pixels that normal noise would put there.
    """
    intensity, variance, _ = usable_bins(curve)
    levels = list(
        censoring.levels_within_reach(intensity, variance, (plane.clip_low, plane.clip_high))
    )
    if tuple(levels) == censoring.NO_CLIPPING:
        return curve, False
    stored = np.interp(plane.quantiles, intensity, variance)
    mean, before = censoring.unclipped(plane.quantiles, stored, (levels[0], levels[1]))
    for end, inward in enumerate((1, -1)):
        expected = censoring.share_beyond(inward * (mean - levels[end]) / np.sqrt(before)).mean()
        if expected > 2 * plane.shares_at_levels[end] + _UNSEEN_SHARE:
            levels[end] = -inward * math.inf
    curve = with_clip_levels(curve, (levels[0], levels[1]))
    return curve, sum(plane.shares_at_levels) > _MOST_AT_LEVELS


def flag_roll_off(curve: Curve) -> Curve:
    """Flags the bright bins whose variance has fallen from its peak: saturation without a level."""
    surely = np.where(curve.usable, curve.variance - 3 * curve.stderr, -math.inf)
    peak = int(surely.argmax())
    if curve.intensity[peak] < np.mean(curve.range):
        return curve
    fallen = curve.variance + 3 * curve.stderr < _ROLL_OFF * surely[peak]
    return flagged(curve, fallen & (curve.intensity > curve.intensity[peak]), CLIPPED)


def unclipped_range(plane: ScreenedPlane, intensity: Floats, sigma: Floats) -> tuple[float, float]:
    """The intensities clear of clipping, from bins in rising order. Unbounded at an end where no
    bin is near a level."""
    limits = []
    for level, inward in (plane.clip_low, 1), (plane.clip_high, -1):
        caught = inward * (intensity - level) <= CLIP_MARGIN * sigma
        nearest = sigma.max() if caught.all() else sigma[~caught][::inward][0]
        reach = (CLIP_MARGIN + 0.5) * max(nearest, sigma[::inward][0])
        limits.append(float(level + inward * reach) if caught.any() else -inward * math.inf)
    return limits[0], limits[1]
