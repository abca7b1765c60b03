"""What a format's reader is given, and what it gives back.

A reader is a context manager, `pages(request)`, whose value has a function per image in the file.
Nothing is decoded until one of them is called.
"""

import math
import os
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TypeAlias

from noisecurve._common import checks
from noisecurve._common.types import Extension
from noisecurve.errors import InputError
from noisecurve.image import Image

Pages: TypeAlias = Sequence[Callable[[], Image]]

_MAX_PIXELS = 2_000_000_000
_LIMIT_VARIABLE = "NOISECURVE_MAX_PIXELS"
# Beyond RGBA, bands count as pixels: a header could otherwise claim any size through them.
_FREE_BANDS = 4


@dataclass(frozen=True)
class Request:
    path: str
    file_size: int
    max_pixels: int
    channel_axis: int | None = None
    alpha: bool = False
    threads: int = 1
    extension: Extension = None
    modified_ns: int = 0

    def check_size(self, height: int, width: int, bands: int = 1) -> None:
        """To be called with what a header claims, before memory is set aside for it."""
        if min(height, width, bands) < 1:
            raise InputError(f"the image is empty: {width} x {height} pixels, {bands} channels")
        if height * width * math.ceil(bands / _FREE_BANDS) > self.max_pixels:
            depth = f" in {bands} bands" if bands > _FREE_BANDS else ""
            raise InputError(
                f"the header claims {width} x {height} pixels{depth}, above the limit of "
                f"{self.max_pixels:,}. If that is right, raise max_pixels or {_LIMIT_VARIABLE}"
            )

    def check_length(self, needed: int) -> None:
        if needed > self.file_size:
            raise InputError(
                f"the file is truncated: it has {self.file_size:,} bytes, and its header calls "
                f"for at least {needed:,}"
            )


def pixel_limit(max_pixels: float | None) -> int:
    if max_pixels is not None:
        return int(checks.number("max_pixels", max_pixels, 1))
    text = os.environ.get(_LIMIT_VARIABLE, "").strip()
    try:
        return int(checks.number(_LIMIT_VARIABLE, float(text), 1)) if text else _MAX_PIXELS
    except ValueError:
        raise InputError(f"{_LIMIT_VARIABLE} must be a number of pixels, not {text!r}") from None
