"""What every method needs done first: leave out the pixels that carry no noise, and find the
levels at which the rest are clipped and quantised."""

import math
from dataclasses import dataclass, field

import numpy as np

from noisecurve import _core
from noisecurve._plane import Plane
from noisecurve._types import Array, Floats, Mask
from noisecurve.errors import InsufficientDataError
from noisecurve.estimators.levels import (
    clip_levels,
    counts_photons,
    plateau_start,
    quantisation_step,
)
from noisecurve.estimators.noiseless import drop_lettering, drop_repeated_edges, noiseless_areas
from noisecurve.image import Image, kernel_planes

# Clipping this many deviations away takes 1% off a normal variance.
CLIP_MARGIN = 2.5
# Noise of half a quantisation step makes a constant 5 x 5 square once in 15,000 places, and a
# constant run of 32 more rarely still.
_SQUARE, _RUN = 5, 32
# Fainter noise makes them by itself, and then only larger ones are padding.
_FAINT_SQUARE, _FAINT_RUN = 16, 64
# The share of pixels that equal their neighbour, under faint noise and under strong.
_FAINT_REPEATS, _STRONG_REPEATS = 0.5, 0.2
# In deviations of a pixel's neighbours. Gaussian noise reaches it about once in a million pixels.
_DEFECT = 8.0
_FEW_STEPS, _MOST_BLANK = 2.5, 0.25
_SAMPLE_SIZE = 16384
_QUANTILE_LEVELS = (np.arange(64) + 0.5) / 64
_SMALLEST_SIDE = 8
# In working units. The kernel counts larger values as missing: they are markers, and their powers
# would overflow.
_LARGEST = 1e8
_MOST_SCALE = 1e60


@dataclass(frozen=True, eq=False)
class ScreenedPlane(Plane):
    """A plane whose `valid` also leaves out constant areas and defects. All in working units.

    Attributes
    ----------
    clip_low, clip_high : where values are cut off; infinite where they are not.
    step : the quantisation step; 0 for continuous values.
    quantiles : 64 evenly spaced quantiles of the valid pixels.
    clipped_share : of all finite, unmasked pixels, those at a clipping level.
    from_mosaic : whether it is one site of a colour filter array, and so straight from a sensor.
    is_count : whether the values are small Poisson counts.
    has_noiseless_areas : whether smooth areas were left out that lack the noise of the rest.
    """

    name: str = "gray"
    clip_low: float = -math.inf
    clip_high: float = math.inf
    step: float = 0.0
    quantiles: Floats = field(default_factory=lambda: np.empty(0))
    clipped_share: float = 0.0
    defect_rate: float = 0.0
    from_mosaic: bool = False
    is_count: bool = False
    has_noiseless_areas: bool = False

    def near_clipping(self, intensity: Floats, variance: Floats) -> Mask:
        room = np.minimum(intensity - self.clip_low, self.clip_high - intensity)
        return room < CLIP_MARGIN * np.sqrt(variance)


def screen_image(image: Image, threads: int) -> list[ScreenedPlane]:
    whites = image.white_level or (math.inf,) * len(image.channels)
    return [
        screen(plane, name, white, threads, from_mosaic=image.cfa is not None)
        for plane, name, white in zip(kernel_planes(image), image.channels, whites, strict=True)
    ]


def screen(
    plane: Plane, name: str, white_level: float, threads: int, *, from_mosaic: bool = False
) -> ScreenedPlane:
    """`white_level` is in stored units, and infinite when unknown."""
    height, width = plane.shape
    if min(height, width) < _SMALLEST_SIDE:
        raise InsufficientDataError(
            f"the image is too small: channel {name} is {width} x {height} pixels"
        )
    if not 1 / _MOST_SCALE < plane.scale < _MOST_SCALE:
        raise InsufficientDataError(
            f"the values of channel {name} are too large or too small to be squared: rescale them"
        )
    # An odd stride does not fall in step with a mosaic or with JPEG blocks.
    stride = math.isqrt(height * width // min(_SAMPLE_SIZE, max(height * width // 16, 2048))) | 1
    grid = np.s_[::stride, ::stride]
    sample = Plane(
        plane.values[grid],
        None if plane.valid is None else plane.valid[grid],
        plane.offset,
        plane.scale,
    ).read()
    known = np.sort(sample, axis=None)
    known = known[slice(*np.searchsorted(known, (-_LARGEST, _LARGEST)))]
    step = quantisation_step(known, plane)

    valid, missing, constant, defects = _core.screen(plane, _SQUARE, _RUN, step, _DEFECT, threads)
    repeats = _equal_neighbours(plane.values, valid, stride) if constant else 0.0
    if repeats > _FAINT_REPEATS:
        valid, missing, constant, defects = _core.screen(
            plane, _FAINT_SQUARE, _FAINT_RUN, step, _DEFECT, threads
        )
    elif constant and repeats < _STRONG_REPEATS and not from_mosaic:
        drop_lettering(plane, valid)
    remaining = height * width - missing - constant
    padded = drop_repeated_edges(plane.values, valid)
    if remaining <= defects or (padded and not valid.any()):
        flat = constant or padded
        cause = "is constant, or made of constant areas" if flat else "is all masked or NaN"
        if flat and name == "C3":
            cause += ". If it is opacity, pass alpha=True"
        raise InsufficientDataError(f"there is no noise to measure: channel {name} {cause}")

    changed = bool(constant or defects or padded or (missing and plane.values.dtype.kind == "f"))
    kept = np.sort(sample[valid[grid]]) if changed else known
    if kept.size < _QUANTILE_LEVELS.size:
        kept = np.sort(plane.read()[valid])
    low, high = clip_levels(kept, plane, white_level)
    zero = -plane.offset * plane.scale
    is_count = 0 <= kept[0] - zero < _FEW_STEPS * step and counts_photons(plane, step, stride)
    if (plateau := plateau_start(plane, kept, stride, white_level)) < high:
        high, changed = plateau, True
        valid &= plane.values < plateau / plane.scale + plane.offset
    screened = Plane(plane.values, valid if changed else plane.valid, plane.offset, plane.scale)
    noiseless = None if from_mosaic else noiseless_areas(screened, step, (low, high), threads)
    if noiseless is not None and (rest := valid & ~noiseless)[grid].any():
        valid, changed, kept = rest, True, np.sort(sample[rest[grid]])
    # Counts so sparse that their ground was left out as blank still deserve the warning.
    floor = low
    if is_count:
        low, floor = -math.inf, zero if constant > _MOST_BLANK * height * width else -math.inf
    inside = np.searchsorted(known, high) - np.searchsorted(known, floor, "right")
    return ScreenedPlane(
        plane.values,
        valid if changed else plane.valid,
        plane.offset,
        plane.scale,
        name=name,
        clip_low=low,
        clip_high=high,
        step=step,
        quantiles=kept[(_QUANTILE_LEVELS * kept.size).astype(int)].astype(np.float64),
        clipped_share=float(1 - inside / known.size) if known.size else 0.0,
        defect_rate=defects / remaining,
        from_mosaic=from_mosaic,
        is_count=bool(is_count),
        has_noiseless_areas=noiseless is not None,
    )


def _equal_neighbours(values: Array, valid: Array, stride: int) -> float:
    left, right = np.s_[::stride, :-1:stride], np.s_[::stride, 1::stride]
    both = valid[left] & valid[right]
    return float(np.count_nonzero(both & (values[left] == values[right])) / max(both.sum(), 1))
