"""Black bars around the picture."""

import numpy as np

from noisecurve._common.types import Array, Mask

# A lossy codec rings this far from a bar's edge, on both sides.
_GUARD = 8
_THINNEST = 2
_SAMPLES = 64
# The share of a bar's pixels that ringing may move off its level.
_STRAYS = 0.15

Bars = tuple[int, int, int, int]
NO_BARS = (0, 0, 0, 0)


def find_bars(values: Array) -> Bars:
    """The thickness of the dark, constant bands at the top, bottom, left and right."""
    top, bottom = _thickness(values), _thickness(values[::-1])
    inner = values[top : len(values) - bottom].T
    return top, bottom, _thickness(inner), _thickness(inner[::-1])


def picture_mask(shape: tuple[int, ...], bars: Bars, full_shape: tuple[int, ...]) -> Mask:
    """True well inside the bars, for a plane that may be smaller than the one they are on."""
    top, bottom, left, right = (
        -(-(bar + _GUARD) * shape[axis] // full_shape[axis]) if bar else 0
        for bar, axis in zip(bars, (0, 0, 1, 1), strict=True)
    )
    inside = np.zeros(shape, bool)
    inside[top : max(shape[0] - bottom, 0), left : max(shape[1] - right, 0)] = True
    return inside


def _thickness(values: Array) -> int:
    lines = values[:, :: max(1, values.shape[1] // _SAMPLES)]
    level = lines[0, 0]
    if (lines[:_THINNEST] != level).mean() > _STRAYS:
        return 0
    thickness = int(np.argmin((lines != level).mean(axis=1) <= _STRAYS))
    is_dark = (lines[thickness:] < level).mean() < _STRAYS
    return thickness if is_dark and _THINNEST <= thickness < len(lines) // 2 else 0
