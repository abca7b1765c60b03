"""Putting back light that a filter has moved: out of stars, and between bright and dark pixels."""

import numpy as np

from noisecurve._common.types import Floats
from noisecurve._native import core
from noisecurve.denoisers.levels import Stack, coarsest, expanded
from noisecurve.denoisers.noise import TABLE_INTENSITIES, WorkingNoise
from noisecurve.denoisers.pyramid import level_variance

_STAR_LEVEL, _FIELD_LEVEL = 2, 5
# A filter that follows the noise level is biased where a pixel has fewer photons than this.
_FEW_PHOTONS = 100
# In sigmas of that level, a peak's height over its sides: where it begins to count, and fully does.
_FAINT, _CLEAR = 3.0, 5.0
_NEAR_DARKEST = 6  # in working units, where the darkest pixel is at 4
_REACH = 2  # of a star's wings, in pixels of that level
# A peak is a star on the sky, and no part of a texture, if it is this many times as high as the
# pixels at that reach are uneven, beyond the range in sigmas that noise gives them.
_ISOLATED, _RANGE_OF_NOISE = 5.0, 3.5


class Light:
    """Notes the light of an image before it is filtered. `weights` mix its luminance."""

    def __init__(
        self, image: Stack, noise: WorkingNoise, weights: Floats, stars: bool, threads: int
    ) -> None:
        self._noise, self._weights, self._threads = noise, weights.astype(np.float32), threads
        self._stars = stars and min(image.shape[1:]) > 2 * _REACH << _STAR_LEVEL
        self._few = noise.remembered("few photons", lambda: _has_few_photons(noise))
        self._before = coarsest(image, 1, threads) if self._stars or self._few else None

    def restore(self, clean: Stack, basis: Floats, sharply: bool) -> None:
        """In place. `basis` is the noise's luminance and chrominance.

        A filter that widens stars needs their light back `sharply`, though more grain comes too.
        """
        if self._before is None:
            return
        threads, before, shape = self._threads, self._before, clean.shape
        with np.errstate(invalid="ignore", over="ignore"):
            mask = self._around_stars(coarsest(before, 1, threads), basis) if self._stars else None
            if mask is None and not self._few:
                return
            lost = np.nan_to_num(before - coarsest(clean, 1, threads), False, 0, 0, 0)
        given = np.zeros((1, 1, 1), np.float32)
        if mask is not None and not sharply:
            given = expanded(coarsest(lost, 1, threads) * mask, shape, _STAR_LEVEL, 1, threads)
        elif mask is not None:
            given = lost * expanded(mask[None], shape, _STAR_LEVEL, 1, threads)
        if self._few:
            rest = coarsest(lost - given, _FIELD_LEVEL - 1, threads)
            given = given + expanded(rest, shape, _FIELD_LEVEL, 1, threads)
        core.add_expanded(given, clean, threads)

    def _around_stars(self, image: Stack, basis: Floats) -> Stack | None:
        """1 around each isolated peak that stands clear of the noise, and 0 elsewhere."""
        padded = np.pad(np.tensordot(self._weights, image, 1), _REACH, "reflect")
        middle, width = padded[1:-1, 1:-1], padded.shape[1]
        is_peak = np.zeros(padded.shape, bool)
        is_peak[1:-1, 1:-1] = (middle >= np.maximum(padded[:-2, 1:-1], padded[2:, 1:-1])) & (
            middle >= np.maximum(padded[1:-1, :-2], padded[1:-1, 2:])
        )
        rows, cols = np.nonzero(is_peak[_REACH:-_REACH, _REACH:-_REACH])
        at = (rows + _REACH) * width + cols + _REACH
        square = np.add.outer(np.arange(-_REACH, _REACH + 1) * width, range(-_REACH, _REACH + 1))
        ring = padded.ravel()[at + np.delete(square[::_REACH, ::_REACH], 4)[:, None]]
        sky = ring.mean(axis=0)
        table = level_variance(self._noise, basis, _STAR_LEVEL)[0]
        height = padded.ravel()[at] - sky
        # Halfway up, since few photons pile up more often than normal noise does.
        sigma = np.sqrt(np.interp(sky + height / 2, TABLE_INTENSITIES, table))
        if field := self._noise.field_at(_STAR_LEVEL):
            sigma *= field.values[rows >> field.shift, cols >> field.shift]
        clear = np.clip((height / sigma - _FAINT) / (_CLEAR - _FAINT), 0, 1)
        uneven = np.maximum(np.ptp(ring, axis=0) - _RANGE_OF_NOISE * sigma, 1e-9)
        alone = np.clip(2 * height / (_ISOLATED * uneven) - 1, 0, 1)
        stars = np.flatnonzero(clear * alone > 0)
        if not stars.size:
            return None
        mask = np.zeros(padded.size, np.float32)
        for offset in square.flat:
            mask[at[stars] + offset] = np.maximum(mask[at[stars] + offset], (clear * alone)[stars])
        return mask.reshape(padded.shape)[_REACH:-_REACH, _REACH:-_REACH]


def _has_few_photons(noise: WorkingNoise) -> bool:
    """By the model's slope; or, where that could not be measured, by a level near the darkest."""
    steep = noise.typical(_FEW_PHOTONS * noise.photon**2 - noise.sigma**2) > 0
    level = noise.typical(np.broadcast_to(TABLE_INTENSITIES, noise.sigma.shape))
    return bool((steep | (level < _NEAR_DARKEST)).any())
