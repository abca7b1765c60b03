"""From groups of windows to bins. A group is a number per window, -1 for none."""

from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve.estimators.informative.windows import Windows
from noisecurve.measuring.texture import Bins

QUIET_COUNT = 8
_QUIET_SHARE = 0.05
# The share of the lower frequencies' excess over the highest that may be in the highest too.
_LEAK = 0.25


class Averages(NamedTuple):
    """`highest` is each bin's variance by its highest frequencies, and `member_of` each window's
    bin."""

    bins: Bins
    highest: Floats
    member_of: Array


def average(
    windows: Windows, group: Array, noise: Floats, ratio: Floats, spread: Floats
) -> Averages:
    """Weighted means of `ratio * noise`, where `spread` is the variance of each ratio."""
    members = np.flatnonzero(group >= 0)
    labels, weight, noise = group[members], 1 / spread[members], noise[members]
    total = np.bincount(labels, weight)
    filled = np.flatnonzero(total)

    def mean(values: Floats) -> Floats:
        return np.bincount(labels, weight * values)[filled] / total[filled]

    # Each window is taken against its own assumed variance, so a wide bin still lies on the curve.
    intensity, level = mean(windows.intensity[members]), mean(ratio[members])
    low, high = mean(windows.low[members] / noise), mean(windows.high[members] / noise)
    order = np.argsort(intensity)
    order = order[np.minimum(level, high)[order] > 0]
    bins = Bins(
        intensity[order],
        (level * mean(noise))[order],
        np.bincount(labels)[filled][order],
        1 / np.sqrt(total[filled][order], dtype=float),
        _LEAK * np.maximum(low[order] / high[order] - 1, 0),
        np.zeros(order.size),
    )
    number = np.full(total.size + 1, -1)
    number[filled[order]] = np.arange(order.size)
    return Averages(bins, (high * mean(noise))[order], number[group])


def quietest(windows: Windows, group: Array, noise: Floats) -> Averages:
    """The same from the highest frequencies of each group's windows with least in the others."""
    score, chosen = windows.low / noise, np.full(group.size, -1)
    for label in range(group.max() + 1):
        members = np.flatnonzero(group == label)
        count = max(QUIET_COUNT, int(_QUIET_SHARE * members.size))
        if count < members.size:
            members = members[np.argpartition(score[members], count)[:count]]
        chosen[members] = label
    spread = np.full(group.size, windows.high_variance)
    return average(windows, chosen, noise, windows.high / noise, spread)
