"""Sums of blocks' noise power, in bins of intensity."""

from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Array, Floats, Mask
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.measuring.binning import (
    rank_edges,
    spaced_edges,
)
from noisecurve.measuring.units import (
    stored_curve,
    stored_variance,
)
from noisecurve.model.channel import Spectrum
from noisecurve.model.curve import Curve

_CANDIDATES = 32  # edges by rank, and as many evenly spaced
_NARROWEST = 1.5  # in deviations of the noise: narrower bins would only slice a flat field
FEWEST_BLOCKS = 8
_SAMPLE = 1 << 15
# A spectrum's knot gathers bins until each frequency is known to about 7%.
_BLOCKS_PER_KNOT = 400


class BinSums:
    """Running sums for each bin. A block's `energy` is its estimate of the pixel variance."""

    def __init__(self, intensity: Array, energy: Array, size: int) -> None:
        """Fixes the edges from a first set of blocks."""
        self.edges = _edges(intensity, energy)
        self.size = self.edges.size + 1
        self.count, self.intensity, self.energy, self.energy_squared = np.zeros((4, self.size))
        self.power = np.zeros((self.size, size, size))

    def labels(self, intensity: Array) -> Array:
        return core.label_bins(intensity, self.edges)

    def add(self, labels: Array, intensity: Array, energy: Array, power: Floats) -> None:
        self.count += np.bincount(labels, minlength=self.size)
        self.intensity += np.bincount(labels, intensity, self.size)
        self.energy += np.bincount(labels, energy, self.size)
        self.energy_squared += np.bincount(labels, np.square(energy, dtype=float), self.size)
        self.power += power

    def bins(self, overlap: float = 1.0) -> "SpectralBins":
        """`overlap` is how many blocks say as much as one independent block."""
        full = self.count >= min(FEWEST_BLOCKS, max(self.count.max(), 2))
        count = self.count[full]
        variance = self.energy[full] / count
        scatter = np.maximum(self.energy_squared[full] / count - variance**2, 0) / (count - 1)
        # Few blocks may agree by chance, but none is more precise than one of white noise.
        least = 2 * variance**2 / (count * np.count_nonzero(np.isfinite(self.power[0])))
        stderr = np.sqrt(overlap * np.maximum(scatter, least))
        curve = Curve(self.intensity[full] / count, variance, stderr, count)
        return SpectralBins(curve, self.power[full] / count[:, None, None])


@dataclass(frozen=True)
class SpectralBins:
    """A curve, and for each of its bins the variance at each frequency."""

    curve: Curve
    power: Floats

    def in_stored_units(self, plane: Plane) -> "SpectralBins":
        return SpectralBins(stored_curve(self.curve, plane), stored_variance(self.power, plane))

    def spectrum(self, keep: Mask, pixel_variance: Floats) -> Spectrum:
        """Of the bins to `keep`, given the full-size variance at each of those."""
        count = self.curve.count[keep].astype(np.float64)
        knot = (np.cumsum(count) - count) // _BLOCKS_PER_KNOT
        knot = np.minimum(knot, max(count.sum() // _BLOCKS_PER_KNOT - 1, 0))
        weights = (np.unique(knot)[:, None] == knot) * count
        weights /= weights.sum(axis=1, keepdims=True)
        relative = self.power[keep] / pixel_variance[:, None, None]
        return Spectrum(weights @ self.curve.intensity[keep], np.tensordot(weights, relative, 1))


def joined(parts: list[SpectralBins]) -> SpectralBins:
    def column(name: str) -> Array:
        return np.concatenate([getattr(part.curve, name) for part in parts])

    names = "intensity", "variance", "stderr", "count", "reason"
    order = np.argsort(column("intensity"), kind="stable")
    power = np.concatenate([part.power for part in parts])
    return SpectralBins(Curve(*map(column, names)), power[order])  # type: ignore[arg-type]


def upper_quartiles(labels: Array, values: Array, bins: int) -> Floats:
    """The upper quartile of `values` in each bin; infinite where there are none."""
    step = labels.size // _SAMPLE + 1
    for sample in np.s_[::step], np.s_[:]:
        count = np.bincount(labels[sample], minlength=bins)
        if step == 1 or count.min() >= FEWEST_BLOCKS:
            break
    labels, values = labels[sample], values[sample]
    grouped = values[np.argsort(labels.astype(np.uint8), kind="stable")]
    groups = np.split(grouped, np.cumsum(count)[:-1])
    return np.array(
        [np.sort(group)[group.size * 3 // 4] if group.size else np.inf for group in groups]
    )


def _edges(intensity: Array, energy: Array) -> Array:
    """By rank where blocks are many, and evenly spaced where they are few."""
    step = intensity.size // _SAMPLE + 1
    intensity, energy = intensity[::step], energy[::step]
    ordered = np.sort(intensity)
    even = np.linspace(ordered[0], ordered[-1 - ordered.size // 1000], _CANDIDATES)
    candidates = np.unique(np.append(rank_edges(ordered, _CANDIDATES), even))
    labels = np.searchsorted(candidates, intensity)
    width = _NARROWEST * np.sqrt(upper_quartiles(labels, energy, candidates.size + 1))
    narrowest = np.minimum(width[1:], width[:-1])
    edges = spaced_edges(
        candidates, ordered[0], ordered[-1], narrowest, ordered=ordered, fewest=FEWEST_BLOCKS
    )
    return np.array(edges, intensity.dtype)
