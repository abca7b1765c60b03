"""What every method needs done first: leave out the pixels that carry no noise, and find the
levels at which the rest are clipped and quantised."""

import math
from bisect import bisect_left, bisect_right
from dataclasses import dataclass, field

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve._native.plane import Plane
from noisecurve.errors import InsufficientDataError
from noisecurve.image import Image, kernel_planes
from noisecurve.measuring.screening import levels
from noisecurve.measuring.screening.constant import varying_pixels
from noisecurve.measuring.screening.noiseless import noiseless_areas
from noisecurve.measuring.screening.saturation import plateau_start
from noisecurve.measuring.units import (
    stored_intensity,
    working_intensity,
)

_FEW_STEPS = 2.5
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
    shares_at_levels : of the valid pixels, those at the low level and those at the high one.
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
    shares_at_levels: tuple[float, float] = (0.0, 0.0)
    defect_rate: float = 0.0
    from_mosaic: bool = False
    is_count: bool = False
    has_noiseless_areas: bool = False


def screen_image(
    image: Image, threads: int, *, keep_noiseless: bool = False
) -> list[ScreenedPlane]:
    whites = image.white_level or (math.inf,) * len(image.channels)
    return [
        screen(
            plane,
            name,
            white,
            threads,
            from_mosaic=image.cfa is not None,
            keep_noiseless=keep_noiseless,
        )
        for plane, name, white in zip(kernel_planes(image), image.channels, whites, strict=True)
    ]


def site_planes(plane: ScreenedPlane, image: Image) -> list[Plane]:
    """A colour with several sites in its pattern has their planes one below the other."""
    count = 1 if image.cfa is None else int(np.count_nonzero(image.cfa == plane.name))
    if count <= 1:
        return [plane]
    height = plane.shape[0] // count
    return [plane.part(np.s_[site * height : (site + 1) * height, :]) for site in range(count)]


def screen(
    plane: Plane,
    name: str,
    white_level: float,
    threads: int,
    *,
    from_mosaic: bool = False,
    keep_noiseless: bool = False,
) -> ScreenedPlane:
    """`white_level` is in stored units, and infinite when unknown."""
    _check(plane, name)
    pixels = plane.values.size
    # An odd stride does not fall in step with a mosaic or with JPEG blocks.
    stride = math.isqrt(pixels // min(_SAMPLE_SIZE, max(pixels // 16, 2048))) | 1
    grid = np.s_[::stride, ::stride]
    sample = plane.part(grid).read()
    known = np.sort(sample, axis=None)
    known = known[bisect_left(known, -_LARGEST) : bisect_left(known, _LARGEST)]
    step = levels.quantisation_step(known, plane)

    found = varying_pixels(plane, name, step, stride, threads, from_mosaic=from_mosaic)
    valid, changed = found.valid, found.changed
    kept = np.sort(sample[valid[grid]]) if changed else known
    if kept.size < _QUANTILE_LEVELS.size:
        kept = np.sort(plane.read()[valid])
    low, high = levels.clip_levels(kept, plane, white_level)
    zero = working_intensity(0.0, plane)
    is_dark = 0 <= kept.item(0) - zero < _FEW_STEPS * step
    is_count = is_dark and levels.counts_photons(plane, step, stride)
    if (plateau := plateau_start(plane, kept, stride, white_level, high)) < high:
        high, changed = plateau, True
        valid &= plane.values < stored_intensity(plateau, plane)
    screened = Plane(plane.values, valid, plane.offset, plane.scale) if changed else plane
    noiseless = (
        None
        if from_mosaic or keep_noiseless
        else noiseless_areas(screened, step, (low, high), threads)
    )
    if noiseless is not None and (rest := valid & ~noiseless)[grid].any():
        valid, changed, kept = rest, True, np.sort(sample[rest[grid]])
    if is_count:
        low = -math.inf
    return ScreenedPlane(
        plane.values,
        valid if changed else plane.valid,
        plane.offset,
        plane.scale,
        name=name,
        clip_low=low,
        clip_high=high,
        step=step,
        quantiles=kept.take((_QUANTILE_LEVELS * kept.size).astype(int)).astype(np.float64),
        clipped_share=_share_beyond(known, low, high),
        shares_at_levels=(_share_beyond(kept, low, math.inf), _share_beyond(kept, -math.inf, high)),
        defect_rate=found.defect_rate,
        from_mosaic=from_mosaic,
        is_count=is_count,
        has_noiseless_areas=noiseless is not None,
    )


def _check(plane: Plane, name: str) -> None:
    height, width = plane.shape
    if min(height, width) < _SMALLEST_SIDE:
        raise InsufficientDataError(
            f"the image is too small: channel {name} is {width} x {height} pixels"
        )
    if not 1 / _MOST_SCALE < plane.scale < _MOST_SCALE:
        raise InsufficientDataError(
            f"the values of channel {name} are too large or too small to be squared: rescale them"
        )


def _share_beyond(ordered: Array, low: float, high: float) -> float:
    inside = bisect_left(ordered, high, key=float) - bisect_right(ordered, low, key=float)
    return 1 - inside / ordered.size if ordered.size else 0.0
