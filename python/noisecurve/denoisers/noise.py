"""A model's noise as the denoising kernels take it: in working units, and in tables."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Floats, Mask
from noisecurve._native.plane import Plane
from noisecurve.denoisers import spectra
from noisecurve.model.channel import ChannelNoise

# The working intensities at which a kernel's tables are sampled; see cpp/denoise/stack.hpp.
TABLE_INTENSITIES = (0x3F800000 + (np.arange(2048, dtype="i4") << 17)).view("f4").astype(float) - 1
_KNOTS = 6
_SAMPLE_SIDE = 96
_SIGMA_LIMITS = 1e-3, 1e9
# In sigmas below the median. Anything lower may mark missing data, and must not set the offset.
_DEEPEST_SHADOW = 1e4


@dataclass(frozen=True, eq=False)
class WorkingNoise:
    """The noise of some planes, in units where it is about 1 and the darkest pixel is about 0.

    Attributes
    ----------
    planes : the planes, with those units.
    sigma : (channel, table entry), the pixel noise.
    axes : for each channel, the one whose intensity its noise depends on.
    knots : (channel, knot), the intensities at which `density` is given.
    density : (knot, channel, channel, node, node), relative to `sigma`; see `spectra`.
    white : whether the model has no spectra.
    colour : whether the planes are R, G and B, which then share one scale.
    noisy : for each channel, whether the model gives it any noise.
    """

    planes: list[Plane]
    sigma: Floats
    axes: list[int]
    knots: Floats
    density: Floats
    white: bool
    colour: bool
    noisy: Mask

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
    axes = [
        names.index(noise.curve.axis) if noise.curve.axis in set(names) - {noise.name} else index
        for index, noise in enumerate(channels)
    ]
    samples = [sample(plane) for plane in planes]
    sigmas = np.array(
        [
            math.sqrt(np.median(variance) or variance.mean())
            for variance in (c.variance(samples[a]) for c, a in zip(channels, axes, strict=True))
        ]
    )
    if not strength * sigmas.max() > 0:
        return None
    colour = tuple(names) == ("R", "G", "B")
    units = np.where((sigmas > 0) & (not colour), sigmas, sigmas.max())
    offsets = np.array([_darkest(s, unit) for s, unit in zip(samples, units, strict=True)])
    stored = TABLE_INTENSITIES * units[:, None] + offsets[:, None]
    variance = np.array(
        [noise.variance(stored[a]) for noise, a in zip(channels, axes, strict=True)]
    )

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
        axes,
        (knots - offsets[axes, None]) / units[axes, None],
        spectra.cross_density(densities, correlations),
        white,
        colour,
        sigmas > 0,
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
