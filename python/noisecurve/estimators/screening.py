"""What every method needs done first: leave out the pixels that carry no noise, and find the
levels at which the rest are clipped and quantised."""

import math
from dataclasses import dataclass, field, replace

import numpy as np

from noisecurve import _core
from noisecurve._plane import Plane
from noisecurve._types import Array, Floats
from noisecurve.errors import InsufficientDataError
from noisecurve.image import Image, kernel_planes

# Noise of half a quantisation step makes a constant 5 x 5 square once in 15,000 places, and a
# constant run of 32 more rarely still.
_SQUARE, _RUN = 5, 32
# Fainter noise makes them by itself, and then only larger ones are padding.
_FAINT_SQUARE, _FAINT_RUN = 16, 64
# In deviations of a pixel's neighbours. Gaussian noise reaches it about once in a million pixels.
_DEFECT = 8.0
_SAMPLE_SIZE = 16384
_QUANTILE_LEVELS = (np.arange(64) + 0.5) / 64
_SMALLEST_SIDE = 8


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
    """

    name: str = "gray"
    clip_low: float = -math.inf
    clip_high: float = math.inf
    step: float = 0.0
    quantiles: Floats = field(default_factory=lambda: np.empty(0))
    clipped_share: float = 0.0
    defect_rate: float = 0.0
    from_mosaic: bool = False


def screen_image(image: Image, threads: int) -> list[ScreenedPlane]:
    whites = image.white_level or (math.inf,) * len(image.channels)
    planes = [
        screen(plane, name, white, threads)
        for plane, name, white in zip(kernel_planes(image), image.channels, whites, strict=True)
    ]
    return planes if image.cfa is None else [replace(p, from_mosaic=True) for p in planes]


def screen(plane: Plane, name: str, white_level: float, threads: int) -> ScreenedPlane:
    """`white_level` is in stored units, and infinite when unknown."""
    height, width = plane.shape
    if min(height, width) < _SMALLEST_SIDE:
        raise InsufficientDataError(
            f"the image is too small: channel {name} is {width} x {height} pixels"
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
    known = known[: np.searchsorted(known, np.inf)]
    step = _quantisation_step(known, plane)

    valid, missing, constant, defects = _core.screen(plane, _SQUARE, _RUN, step, _DEFECT, threads)
    if constant and _mostly_equal_neighbours(plane.values, valid, stride):
        valid, missing, constant, defects = _core.screen(
            plane, _FAINT_SQUARE, _FAINT_RUN, step, _DEFECT, threads
        )
    remaining = height * width - missing - constant
    if remaining <= defects:
        cause = "is constant, or made of constant areas" if constant else "is all masked or NaN"
        raise InsufficientDataError(f"there is no noise to measure: channel {name} {cause}")

    kept = np.sort(sample[valid[grid]]) if constant or defects else known
    if kept.size < _QUANTILE_LEVELS.size:
        kept = np.sort(plane.read()[valid])
    low, high = _clip_levels(kept, plane, white_level)
    inside = np.searchsorted(known, high) - np.searchsorted(known, low, "right")
    return ScreenedPlane(
        plane.values,
        valid if constant or defects else plane.valid,
        plane.offset,
        plane.scale,
        name=name,
        clip_low=low,
        clip_high=high,
        step=step,
        quantiles=kept[(_QUANTILE_LEVELS * kept.size).astype(int)].astype(np.float64),
        clipped_share=float(1 - inside / known.size) if known.size else 0.0,
        defect_rate=defects / remaining,
    )


def _quantisation_step(ordered: Array, plane: Plane) -> float:
    """The spacing of the values, whatever their type: 12 bits in 16, or 8 bits over 255."""
    gaps = np.diff(ordered)
    gaps = gaps[gaps > 0]
    least = 1.0 if plane.values.dtype.kind == "u" else 0.0
    if gaps.size < 2:
        return least
    smallest = float(gaps.min())
    multiples = gaps / smallest
    # Continuous values have gaps of any size; quantised ones take the smallest again and again.
    on_lattice = np.abs(multiples - np.rint(multiples)).max() < 0.1
    return smallest if on_lattice and np.count_nonzero(multiples < 1.5) > 1 else least


def _mostly_equal_neighbours(values: Array, valid: Array, stride: int) -> bool:
    left, right = np.s_[::stride, :-1:stride], np.s_[::stride, 1::stride]
    both = valid[left] & valid[right]
    return bool(2 * np.count_nonzero(both & (values[left] == values[right])) > both.sum())


def _clip_levels(ordered: Array, plane: Plane, white_level: float) -> tuple[float, float]:
    """The tightest of the stated level, the type's limits, and a level where values pile up.

    Constant areas are not in `ordered`: padding is no clipping, which scatters among noisy pixels.
    """
    low, high = -math.inf, (white_level - plane.offset) * plane.scale
    if plane.values.dtype.kind == "u":
        low, high = 0.0, min(high, np.iinfo(plane.values.dtype).max)
    return max(low, -_pile_at_top(-ordered[::-1])), min(high, _pile_at_top(ordered))


def _pile_at_top(ordered: Array) -> float:
    # Hot pixels may lie above the level at which the sensor saturates.
    for level in (ordered[-1 - ordered.size // 500], ordered[-1]):
        first, last = np.searchsorted(ordered, level), np.searchsorted(ordered, level, "right")
        below = first - np.searchsorted(ordered, ordered[first - 1]) if first else ordered.size
        pile = last - first
        if pile > below + 3 * math.sqrt(pile + below) and pile > 2 * (ordered.size - last):
            return float(level)
    return math.inf
