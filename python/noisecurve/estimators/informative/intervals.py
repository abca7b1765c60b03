"""Intervals of intensity, each wide enough for its Cramér-Rao bound to reach a target."""

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve.measuring.binning import blended_edges, central_range, spaced_edges

_MOST_CELLS = 48
_SAMPLE_SIZE = 4096
# An interval that needs more cells than this would blur the curve: its intensities are left out.
_WIDEST = 12


def cell_edges(intensity: Floats, sigma: float) -> Floats:
    """The steps in which intervals grow, none narrower than half of the noise's `sigma`."""
    some = np.sort(intensity[:: intensity.size // _SAMPLE_SIZE + 1])
    lowest, candidates = intensity.min() - sigma / 4, blended_edges(some, _MOST_CELLS, sigma)
    edges = spaced_edges(candidates, lowest, central_range(some)[1], sigma / 2)
    return np.array([lowest, *edges, intensity.max() + sigma / 4])


def choose_intervals(information: Floats, edges: Floats, bound: float) -> Array:
    """Numbers the interval of each cell; -1 where there is none.

    Each starts from the free cell with the most `information` per unit of intensity, and takes the
    richer of its free neighbours until its bound is met.
    """
    density = (information / np.diff(edges)).tolist()
    amount, cells = information.tolist(), range(len(density))
    interval, count = [-1] * len(cells), 0
    for seed in sorted(cells, key=lambda cell: -density[cell]):
        if interval[seed] >= 0 or amount[seed] == 0:
            continue
        low, high, total = seed, seed, amount[seed]
        while total * bound**2 < 1 and high - low + 1 < _WIDEST:
            free = [cell for cell in (low - 1, high + 1) if cell in cells and interval[cell] < 0]
            if not free:
                break
            cell = max(free, key=density.__getitem__)
            low, high, total = min(low, cell), max(high, cell), total + amount[cell]
        if total * bound**2 >= 1:
            interval[low : high + 1] = [count] * (high - low + 1)
            count += 1
    return np.array(interval)


def runs(chosen: Array, longest: int) -> Array:
    """Numbers the runs of `chosen` cells, cut to the `longest` length; -1 for the others."""
    numbers, count, length = np.full(chosen.size, -1), 0, 0
    for cell in range(chosen.size):
        length = length + 1 if chosen[cell] else 0
        if length:
            count += length % longest == 1 % longest
            numbers[cell] = count - 1
    return numbers
