"""The denoiser of Lim, Maurer and Kisilev: a bilateral filter at each level of a pyramid."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import TypeAlias

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common.dct import dct_basis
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
_MERGED_RADIUS = 2  # a mean of frames has less noise to average out
_LUMINANCE_BINS = 12
_BLOCK = 8


def denoise(
    image: Stack,
    noise: WorkingNoise,
    basis: Floats,
    progress: Progress,
    threads: int,
    settings: Settings | None = None,
    merged: bool = False,
) -> Stack:
    """`image` holds luminance and chrominance, and if `merged` is a mean of frames."""
    if settings is None:
        settings = SETTINGS if noise.colour else _BAND_SETTINGS
        settings = replace(settings, radius=_MERGED_RADIUS) if merged else settings
    count = level_count(image.shape, settings.levels)
    variances = [level_variance(noise, basis, level) for level in range(count)]

    def filter_level(noisy: Stack, level: int, report: Progress) -> Stack:
        reach = np.full((len(basis), 1), settings.chrominance_reach[level > 0])
        reach[0] = settings.luminance_reach[level > 0]
        precision = 1 / (2 * reach**2 * variances[level])
        shape = settings.radius, settings.width, settings.guidance
        core.bilateral(noisy, precision, *shape, report, threads, noise.field_at(level))
        return noisy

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
            if field := noise.field_at(level):
                sigma *= field.resized(sigma.shape, sigma.shape).values
            plane = np.asarray(denoiser(noisy[index], sigma.astype(np.float32)))
            if plane.shape != sigma.shape or not np.isfinite(plane).all():
                raise InputError(
                    f"denoiser must return finite values in the shape it was given, {sigma.shape}"
                )
            clean[index] = plane
            report((index + 1) / len(noisy))
        return clean

    return coarse_to_fine(image, count, filter_level, progress, threads)


def level_variance(noise: WorkingNoise, basis: Floats, level: int) -> Floats:
    """`LevelVariance` at one level, worked out once for all the frames that share the noise."""
    tables = noise.remembered(basis.tobytes(), lambda: LevelVariance(noise, basis))
    return noise.remembered((basis.tobytes(), level), lambda: tables(level))


class LevelVariance:
    """The noise variance of luminance and each chrominance, as tables over luminance."""

    def __init__(self, noise: WorkingNoise, basis: Floats) -> None:
        self._noise = replace(noise)  # without its memory, which may hold this
        intensities = _colour_by_luminance(sample_pixels(noise), basis[0])[noise.axes]
        sigma, position = (
            np.array(
                [
                    np.interp(at, TABLE_INTENSITIES, row)
                    for at, row in zip(intensities, table, strict=True)
                ]
            )
            for table in (noise.guarded_sigma(), noise.position())
        )
        self._mixtures = basis * sigma.T[:, None]
        knots = np.arange(len(noise.density))
        self._shares = np.maximum(1 - np.abs(position.mean(axis=0)[:, None] - knots), 0)

    def __call__(self, level: int) -> Floats:
        lags = self._noise.covariance(level, 1)
        covariance = np.tensordot(self._shares, lags[..., 0, 0], 1)
        return (self._mixtures @ covariance * self._mixtures).sum(axis=-1).T

    def spectra(self, luminance: Floats) -> Floats:
        """(channel, 8, 8): the mean shares of a block's DCT coefficients at these luminances."""
        entries = np.searchsorted(TABLE_INTENSITIES[:-1], luminance)
        mixtures = self._mixtures[entries]
        pairs = np.einsum("en,ekc,ekd->nkcd", self._shares[entries], mixtures, mixtures)
        lags = np.einsum("nkcd,ncdyx->kyx", pairs, self._noise.covariance(0, _BLOCK))
        waves, pixels = dct_basis(_BLOCK), np.arange(_BLOCK)
        apart = np.abs(np.subtract.outer(pixels, pixels))[..., None] == pixels
        response = np.einsum("fa,fb,abl->fl", waves, waves, apart)
        return response @ lags @ response.T / lags[:, :1, :1]


def _colour_by_luminance(pixels: Floats, weights: Floats) -> Floats:
    """(channel, table entry): the image's mean colour at each luminance."""
    ordered = pixels[:, np.argsort(weights @ pixels, kind="stable")]
    bins = np.array_split(ordered, min(_LUMINANCE_BINS, ordered.shape[1]), axis=1)
    colours = np.transpose([values.mean(axis=1) for values in bins])
    luminance = weights @ colours
    beyond = TABLE_INTENSITIES - np.clip(TABLE_INTENSITIES, luminance[0], luminance[-1])
    inside = np.array([np.interp(TABLE_INTENSITIES, luminance, channel) for channel in colours])
    return inside + np.outer(weights, beyond)
