"""A model's noise as the denoising kernels take it: in working units, and in tables."""

import dataclasses
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

import numpy as np

from noisecurve._common.types import Floats, Mask
from noisecurve._native.plane import Plane
from noisecurve.denoisers import spectra
from noisecurve.denoisers.field import SigmaField
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.readout import Banding

# The working intensities at which a kernel's tables are sampled; see cpp/denoise/stack.hpp.
TABLE_INTENSITIES = (0x3F800000 + (np.arange(2048, dtype="i4") << 17)).view("f4").astype(float) - 1
_T = TypeVar("_T")
_KNOTS = 6
_SAMPLE_SIDE = 96
_SIGMA_LIMITS = 1e-3, 1e9
# In sigmas below the median. Anything lower may mark missing data, and must not set the offset.
_DEEPEST_SHADOW = 1e4
# In photons, as in Anscombe's transform.
_PHOTON_GUARD = 3 / 8


@dataclass(frozen=True, eq=False)
class WorkingNoise:
    """The noise of some planes, in units where it is about 1 and the darkest pixel is about 0.

    Attributes
    ----------
    planes : the planes, with those units.
    sigma : (channel, table entry), the pixel noise.
    photon : likewise, the slope of its variance: for photon noise, the height of one photon.
    axes : for each channel, the one whose intensity its noise depends on.
    knots : (channel, knot), the intensities at which `density` is given.
    density : (knot, channel, channel, node, node), relative to `sigma`; see `spectra`.
    white : whether the model has no spectra.
    colour : whether the planes are R, G and B, which then share one scale.
    noisy : for each channel, whether the model gives it any noise.
    banding : (channel, 2), the variances of the offsets of rows and columns, which `sigma` omits.
    field : what multiplies `sigma` at each place, if anything.
    """

    planes: list[Plane]
    sigma: Floats
    photon: Floats
    axes: list[int]
    knots: Floats
    density: Floats
    white: bool
    colour: bool
    noisy: Mask
    banding: Floats
    field: SigmaField | None = None
    _memory: dict[object, Any] = dataclasses.field(default_factory=dict, init=False)

    def with_field(self, field: SigmaField | None) -> "WorkingNoise":
        """The same tables for another frame, and with them all that was `remembered`."""
        other = replace(self, field=field)
        object.__setattr__(other, "_memory", self._memory)
        return other

    def remembered(self, key: object, compute: Callable[[], _T]) -> _T:
        """For what follows from the tables alone, and is wanted for every frame."""
        if key not in self._memory:
            self._memory[key] = compute()
        return self._memory[key]

    def guarded_sigma(self) -> Floats:
        """What the filters take for sigma. Where no photon came, one might have."""
        return np.sqrt(self.sigma**2 + _PHOTON_GUARD * self.photon**2)

    def field_at(self, level: int) -> SigmaField | None:
        return self.field and self.field.at_level(level)

    def in_units(self, planes: Sequence[Plane]) -> list[Plane]:
        """Another frame's planes, in these working units."""
        return [
            replace(plane, offset=own.offset, scale=own.scale)
            for plane, own in zip(planes, self.planes, strict=True)
        ]

    def typical(self, table: Floats) -> Floats:
        """For each channel, the mean of a table over the planes' pixels."""
        values = self.remembered(
            "samples", lambda: [(sample(p) - p.offset) * p.scale for p in self.planes]
        )
        rows = zip(self.axes, table, strict=True)
        return np.array([np.interp(values[a], TABLE_INTENSITIES, row).mean() for a, row in rows])

    def position(self) -> Floats:
        """(channel, table entry): where each intensity lies among the knots."""
        return np.array([np.interp(TABLE_INTENSITIES, at, range(len(at))) for at in self.knots])

    def covariance(self, level: int, lags: int, removed: float = 0) -> Floats:
        """(knot, channel, channel, lag, lag), relative to `sigma`, at a level of the pyramid."""
        density = spectra.after_correction(self.density, level, removed)
        return spectra.autocovariance(density, level, lags)


def working_noise(
    planes: Sequence[Plane],
    names: Sequence[str],
    channels: Sequence[ChannelNoise],
    correlations: Sequence[Floats],
    strength: float,
) -> WorkingNoise | None:
    """None if there is nothing to denoise. `correlations` has one matrix per scale."""
    banding = np.array([[line.sure_variance for line in c.banding or Banding()] for c in channels])
    channels = [noise.unbanded for noise in channels]
    axes = [
        names.index(noise.curve.axis) if noise.curve.axis in set(names) - {noise.name} else index
        for index, noise in enumerate(channels)
    ]
    samples = [sample(plane) for plane in planes]
    sigmas = np.array(
        [
            math.sqrt(np.median(variance) or variance.mean())
            for variance in (
                c.variance_of_pixels(samples[a]) for c, a in zip(channels, axes, strict=True)
            )
        ]
    )
    if not strength * sigmas.max() > 0:
        return None
    colour = tuple(names) == ("R", "G", "B")
    units = np.where((sigmas > 0) & (not colour), sigmas, sigmas.max())
    offsets = np.array([_darkest(s, unit) for s, unit in zip(samples, units, strict=True)])
    stored = TABLE_INTENSITIES * units[:, None] + offsets[:, None]
    variance = np.array(
        [noise.variance_of_pixels(stored[a]) for noise, a in zip(channels, axes, strict=True)]
    )
    # Over two sigmas, which passes the ripples of a measured curve.
    step = 2 * np.maximum(np.sqrt(variance), units[:, None])
    above = np.array(
        [c.variance_of_pixels(at) for c, at in zip(channels, stored + step, strict=True)]
    )
    own_axis = np.equal(axes, range(len(axes)))[:, None]
    photon = np.where(own_axis, np.maximum(above - variance, 0) / step, 0)

    white = not any(noise.spectra for noise in channels)
    count = 1 if white else _KNOTS
    low, high = np.transpose([np.quantile(samples[axis], [0.02, 0.98]) for axis in axes])
    knots = np.linspace(low, high, count, axis=1)
    densities = np.ones((count, len(planes), spectra.NODES.size, spectra.NODES.size))
    for index, (noise, at) in enumerate(zip(channels, knots, strict=True)):
        if noise.spectra:
            densities[:, index] = spectra.fit_density([scale.at(at) for scale in noise.spectra])
    return WorkingNoise(
        [
            Plane(plane.values, plane.valid, offset, 1 / unit)
            for plane, offset, unit in zip(planes, offsets, units, strict=True)
        ],
        np.clip(strength * np.sqrt(variance) / units[:, None], *_SIGMA_LIMITS),
        np.minimum(strength * photon / units[:, None], _SIGMA_LIMITS[1]),
        axes,
        (knots - offsets[axes, None]) / units[axes, None],
        spectra.cross_density(densities, correlations),
        white,
        colour,
        sigmas > 0,
        banding * (strength / units[:, None]) ** 2,
    )


def sparse_grid(plane: Plane) -> tuple[slice, ...]:
    # An odd stride does not fall in step with JPEG blocks.
    return tuple(slice(None, None, side // _SAMPLE_SIDE | 1) for side in plane.shape)


def sample(plane: Plane) -> Floats:
    """Some of the usable values as stored, in order; a lone zero if there are none."""
    for grid in (sparse_grid(plane), np.s_[:, :]):
        values = plane.values[grid]
        usable = np.isfinite(values) & (True if plane.valid is None else plane.valid[grid])
        if usable.any():
            return np.sort(values[usable]).astype(np.float64)
    return np.zeros(1)


def _darkest(ordered: Floats, sigma: float) -> float:
    floor = ordered[ordered.size // 2] - _DEEPEST_SHADOW * sigma
    return float(ordered[np.searchsorted(ordered, floor)] - 4 * sigma)
