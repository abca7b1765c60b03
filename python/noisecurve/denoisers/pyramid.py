"""The denoiser of Lim, Maurer and Kisilev: a bilateral filter at each level of a pyramid."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve.denoisers.colour import sample_pixels
from noisecurve.denoisers.levels import Progress, Stack, coarse_to_fine, level_count
from noisecurve.denoisers.noise import TABLE_INTENSITIES, WorkingNoise
from noisecurve.errors import InputError

PlaneDenoiser: TypeAlias = Callable[[Stack, Stack], ArrayLike]


@dataclass(frozen=True)
class Settings:
    """A reach is the width of the range kernel in sigmas: at full size, and at coarser levels."""

    levels: int = 4
    radius: int = 3
    width: float = 2.6
    luminance_reach: tuple[float, float] = 2.2, 1.1
    chrominance_reach: tuple[float, float] = 3.0, 2.5
    guidance: float = 0.4


SETTINGS = Settings()
# Between the sites of a mosaic, what passes for chrominance holds the finest detail too.
_BAND_SETTINGS = Settings(chrominance_reach=(2.4, 2.4), guidance=0.8)
_LUMINANCE_BINS = 12


def denoise(
    image: Stack,
    noise: WorkingNoise,
    basis: Floats,
    progress: Progress,
    threads: int,
    settings: Settings | None = None,
) -> Stack:
    """`image` holds luminance and chrominance."""
    settings = settings or (SETTINGS if noise.colour else _BAND_SETTINGS)
    variance = LevelVariance(noise, basis)

    def filter_level(noisy: Stack, level: int, report: Progress) -> Stack:
        reach = np.full((len(basis), 1), settings.chrominance_reach[level > 0])
        reach[0] = settings.luminance_reach[level > 0]
        precision = 1 / (2 * reach**2 * variance(level))
        core.bilateral(
            noisy, precision, settings.radius, settings.width, settings.guidance, report, threads
        )
        return noisy

    count = level_count(image.shape, settings.levels)
    return coarse_to_fine(image, count, filter_level, progress, threads)


def denoise_with(
    denoiser: PlaneDenoiser,
    image: Stack,
    noise: WorkingNoise,
    basis: Floats,
    progress: Progress,
    threads: int,
) -> Stack:
    """The same pyramid around a caller's filter."""
    count = level_count(image.shape, SETTINGS.levels)
    variance = LevelVariance(noise, basis)

    def filter_level(noisy: Stack, level: int, report: Progress) -> Stack:
        clean = np.empty_like(noisy)
        for index, table in enumerate(np.sqrt(variance(level))):
            sigma = np.interp(clean[0] if index else noisy[0], TABLE_INTENSITIES, table)
            plane = np.asarray(denoiser(noisy[index], sigma.astype(np.float32)))
            if plane.shape != sigma.shape or not np.isfinite(plane).all():
                raise InputError(
                    f"denoiser must return finite values in the shape it was given, {sigma.shape}"
                )
            clean[index] = plane
            report((index + 1) / len(noisy))
        return clean

    return coarse_to_fine(image, count, filter_level, progress, threads)


class LevelVariance:
    """The noise variance of luminance and each chrominance, as tables over luminance."""

    def __init__(self, noise: WorkingNoise, basis: Floats) -> None:
        self._noise = noise
        intensities = _colour_by_luminance(sample_pixels(noise), basis[0])[noise.axes]
        sigma, position = (
            np.array(
                [
                    np.interp(at, TABLE_INTENSITIES, row)
                    for at, row in zip(intensities, table, strict=True)
                ]
            )
            for table in (noise.sigma, noise.position())
        )
        self._mixtures = basis * sigma.T[:, None]
        knots = np.arange(len(noise.density))
        self._shares = np.maximum(1 - np.abs(position.mean(axis=0)[:, None] - knots), 0)

    def __call__(self, level: int) -> Floats:
        lags = self._noise.covariance(level, 1)
        covariance = np.tensordot(self._shares, lags[..., 0, 0], 1)
        return (self._mixtures @ covariance * self._mixtures).sum(axis=-1).T


def _colour_by_luminance(pixels: Floats, weights: Floats) -> Floats:
    """(channel, table entry): the image's mean colour at each luminance."""
    ordered = pixels[:, np.argsort(weights @ pixels, kind="stable")]
    bins = np.array_split(ordered, min(_LUMINANCE_BINS, ordered.shape[1]), axis=1)
    colours = np.transpose([values.mean(axis=1) for values in bins])
    luminance = weights @ colours
    beyond = TABLE_INTENSITIES - np.clip(TABLE_INTENSITIES, luminance[0], luminance[-1])
    inside = np.array([np.interp(TABLE_INTENSITIES, luminance, channel) for channel in colours])
    return inside + np.outer(weights, beyond)
