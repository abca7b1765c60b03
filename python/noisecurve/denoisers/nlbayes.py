"""Two-step NL-Bayes over several scales, with the patch noise covariance of Colom et al."""

import math
from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve.denoisers.levels import Progress, Stack, coarse_to_fine, level_count, part
from noisecurve.denoisers.noise import WorkingNoise


@dataclass(frozen=True)
class Settings:
    """Pairs are for the first and the second step. Gains multiply the noise variance."""

    levels: int = 4
    patch_values: int = 40  # about this many numbers make a patch
    group: tuple[int, int] = 56, 40
    radius: tuple[int, int] = 15, 15
    stride: int = 4
    # The first is in units of the largest variance that noise alone gives a group's components.
    gain: tuple[float, float] = 2.1, 0.75
    # A finer level cannot restore what a coarse one has lost, and sees luminance detail better.
    coarse_luminance_gain: float = 0.5
    coarse_chrominance_gain: float = 1.0
    removed: float = 0.5  # the share of a level's noise that its correction is taken to remove
    # White noise added, as a share of the variance. Compressed noise has all but empty
    # frequencies, and trusting them to be so makes the filter unstable.
    floor: float = 0.02


WHITE = Settings()
# Overlapping patches share more of their noise, so groups are larger. And a camera leaves more
# noise at edges than in the flat areas where it is measured.
CORRELATED = Settings(
    group=(96, 80),
    radius=(7, 15),
    gain=(2.1, 1.0),
    coarse_chrominance_gain=1.8,
    floor=0.05,
)
_FIRST_STEP_SHARE = 0.55


def denoise(
    image: Stack,
    noise: WorkingNoise,
    basis: Floats,
    progress: Progress,
    threads: int,
    settings: Settings | None = None,
) -> Stack:
    """`image` holds the channels as stored. Patches are compared on luminance."""
    settings = settings or (WHITE if noise.white else CORRELATED)
    count = level_count(image.shape, settings.levels)
    sigma, position = noise.guarded_sigma(), noise.position()
    gains = np.full(len(basis), settings.coarse_chrominance_gain)
    gains[0] = settings.coarse_luminance_gain
    coarse_mixing = basis.T * np.sqrt(gains) @ basis

    def denoise_level(noisy: Stack, level: int, report: Progress) -> Stack:
        side = min(round(math.sqrt(settings.patch_values / len(noisy))), *noisy.shape[1:])
        lags = noise.covariance(level, side, settings.removed * (level + 1 < count))
        if level:
            lags = np.einsum("ac,kcdyx,bd->kabyx", coarse_mixing, lags, coarse_mixing)

        def step(pilot: Stack | None, report: Progress) -> Stack:
            index = int(pilot is not None)
            group = settings.group[index]
            shapes = settings.gain[index] * patch_covariance(lags)
            size = shapes.shape[1]
            shapes += settings.floor * np.einsum("kii,mn->kmn", shapes, np.eye(size) / size)
            if pilot is None:
                shapes *= (1 + math.sqrt(size / group)) ** 2  # the Marchenko-Pastur edge
            return core.nlbayes_step(
                noisy,
                pilot,
                sigma,
                position,
                noise.axes,
                shapes,
                basis[0],
                side,
                group,
                settings.radius[index],
                min(side, settings.stride),
                report,
                threads,
                noise.field_at(level),
            )

        pilot = step(None, part(report, 0, _FIRST_STEP_SHARE))
        return step(pilot, part(report, _FIRST_STEP_SHARE, 1))

    return coarse_to_fine(image, count, denoise_level, progress, threads)


def patch_covariance(lags: Floats) -> Floats:
    """From (knot, channel, channel, lag, lag) to matrices over (row, column, channel)."""
    knots, channels, _, side, _ = lags.shape
    apart = np.abs(np.subtract.outer(np.arange(side), np.arange(side)))
    blocks = lags[..., apart[:, None, :, None], apart[None, :, None, :]]
    size = side * side * channels
    return blocks.transpose(0, 3, 4, 1, 5, 6, 2).reshape(knots, size, size)
