"""Sensor dumps: bare samples, whose layout the caller must give."""

from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import Array
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.image import Image, from_array
from noisecurve.io.request import Pages, Request
from noisecurve.warning_codes import make_warning

# MIPI CSI-2 packing: the top bytes of a group of pixels, then one byte with all their low bits.
_PACKED_BITS = {"mipi10": 10, "mipi12": 12}
# Read the right way round, neighbours differ by far less than the wrong way round.
_SWAPPED_RATIO = 4


@dataclass(frozen=True)
class Layout:
    height: int
    width: int
    dtype: np.dtype[Any]
    bits: int
    offset: int
    row_bytes: int

    @property
    def packed(self) -> bool:
        return self.bits % 8 != 0


def layout(
    shape: Any = None,
    dtype: Any = None,
    offset: int = 0,
    row_bytes: int | None = None,
    **unknown: Any,
) -> Layout | None:
    """The checked options, or None if they do not ask for a dump."""
    if unknown:
        raise InputError(
            f"there is no option {min(unknown)!r}: a dump has shape, dtype, offset and row_bytes"
        )
    if shape is None and dtype is None and offset == 0 and row_bytes is None:
        return None
    if dtype is None or np.shape(shape) != (2,):
        raise InputError("a headerless dump needs both shape=(height, width) and dtype")
    height, width = (checks.integer("shape", side, 1) for side in shape)
    sample, bits = _sample_type(dtype)
    if bits % 8 and width % (group := 8 // (bits - 8)):
        raise InputError(f"the width of a {dtype} dump must be a multiple of {group}, not {width}")
    least = width * bits // 8
    row_bytes = least if row_bytes is None else checks.integer("row_bytes", row_bytes, least)
    offset = checks.integer("offset", offset, 0, 2**62)
    return Layout(height, width, sample, bits, offset, row_bytes)


def _sample_type(dtype: Any) -> tuple[np.dtype[Any], int]:
    """The type of a dump's samples, and the bits that each takes in the file."""
    if isinstance(dtype, str) and dtype in _PACKED_BITS:
        return np.dtype(np.uint16), _PACKED_BITS[dtype]
    try:
        sample = np.dtype(dtype)
    except (TypeError, ValueError, SyntaxError):
        sample = np.dtype(object)
    if sample.kind not in "iuf":
        raise InputError(
            f"dtype must be a real type such as uint16 or >u2, or mipi10 or mipi12, not {dtype!r}"
        )
    return sample, 8 * sample.itemsize


@contextmanager
def pages(request: Request, layout: Layout) -> Iterator[Pages]:
    request.check_size(layout.height, layout.width)
    frame_bytes = layout.height * layout.row_bytes
    frames, rest = divmod(request.file_size - layout.offset, frame_bytes)
    if frames < 1 or rest:
        raise InputError(
            f"the file has {request.file_size:,} bytes, which is not {layout.offset} plus whole "
            f"frames of {layout.width} x {layout.height} at {layout.bits} bits ({frame_bytes:,} "
            "bytes each): it is truncated, or its shape, dtype, offset or row length is another"
        )
    starts = range(layout.offset, request.file_size, frame_bytes)
    yield [partial(_frame, request.path, layout, start) for start in starts]


def _frame(path: str, layout: Layout, start: int) -> Image:
    rows = np.fromfile(path, np.uint8, layout.height * layout.row_bytes, offset=start)
    rows = rows.reshape(layout.height, -1)[:, : layout.width * layout.bits // 8]
    if layout.packed:
        pixels = _unpacked(rows, layout.bits - 8)
    else:
        pixels = np.ascontiguousarray(rows).view(layout.dtype)
        pixels = pixels.astype(layout.dtype.newbyteorder("="), copy=False)
    return replace(
        from_array(pixels),
        white_level=(2.0**layout.bits - 1,) if layout.packed else None,
        metadata={"format": "headerless", "bit_depth": layout.bits},
        warnings=() if layout.packed else _byte_order_warnings(pixels),
    )


def _unpacked(rows: Array, low_bits: int) -> Array:
    group = 8 // low_bits
    groups = rows.reshape(len(rows), -1, group + 1)
    pixels = groups[..., :group].astype(np.uint16) << low_bits
    for index in range(group):
        pixels[..., index] |= (groups[..., group] >> (index * low_bits)) & (2**low_bits - 1)
    return pixels.reshape(len(rows), -1)


def _byte_order_warnings(pixels: Array) -> tuple[NoiseWarning, ...]:
    if pixels.dtype.kind == "f" or pixels.itemsize == 1 or pixels.shape[1] < 3:
        return ()
    rows = pixels[:: max(1, len(pixels) // 16)]
    given, swapped = (
        np.abs(values[:, 2:].astype(float) - values[:, :-2]).mean()
        for values in (rows, rows.byteswap())
    )
    if given <= _SWAPPED_RATIO * swapped:
        return ()
    return (make_warning("byte-order"),)
