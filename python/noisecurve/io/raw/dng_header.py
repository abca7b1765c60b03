"""What a DNG's own tags say, where LibRaw's Python binding tells less or nothing."""

import struct
from typing import Any

import numpy as np
import tifffile

from noisecurve._common.types import Floats
from noisecurve.io import tiff_tags

# How a DNG is to be rendered: calibration, white balance, exposure, crop and the camera's profile.
_RENDERING_TAGS = (
    *(tiff_tags.UNIQUE_MODEL, *range(50718, 50731), 50778, 50779, 50931, 50932),
    *(*range(50936, 50943), 50964, 50965, 50981, 50982, 51107, 51108, 51109, 51110),
)
# Shading and lens corrections. In a lossy DNG they also linearise, which LibRaw has done already.
_OPCODE_TAGS, _LOSSY = (51009, 51022), 34892
_MAP_POLYNOMIAL = 8
_BLACK_DELTAS = (50715, 50716)


class DngHeader:
    """Of an open file, whose first directory is `first` and whose pixels are in `sensor`."""

    def __init__(self, first: Any, sensor: Any) -> None:
        self.first, self.sensor = first, sensor
        self.tags = {tag.code: tag for page in (first, sensor) for tag in page.tags}
        self.lossy = sensor.compression == _LOSSY
        # The corner of the active area, where the black and colour patterns start.
        self.origin = sensor.tags.valueof(tiff_tags.ACTIVE_AREA, (0, 0))[:2]

    def numbers(self, code: int) -> Floats:
        """A tag's values; none if it is absent."""
        return _numbers(self.tags.get(code))

    def metadata(self) -> dict[str, Any]:
        profile = self.numbers(tiff_tags.NOISE_PROFILE)
        stated = profile.size and np.isfinite(profile).all()
        return {"noise_profile": profile.tolist()} if stated else {}

    def rendering_tags(self) -> tuple[tuple[Any, ...], ...]:
        codes = _RENDERING_TAGS if self.lossy else _RENDERING_TAGS + _OPCODE_TAGS
        return tuple(_copied(self.tags[code]) for code in codes if code in self.tags)

    def black(self) -> Floats | None:
        """The (rows, columns, samples) pattern.

        rawpy rounds black levels, and reduces a pattern larger than 2 x 2 to its minimum.
        """
        tags = self.sensor.tags
        levels = _numbers(tags.get(tiff_tags.BLACK_LEVEL))
        shape = (*tags.valueof(tiff_tags.BLACK_SHAPE, (1, 1)), self.sensor.samplesperpixel)
        if levels.size != np.prod(shape) or not np.isfinite(levels).all():
            return None
        deltas = [_numbers(tags[code]).mean() for code in _BLACK_DELTAS if code in tags]
        black = levels.reshape(shape) + sum(deltas)
        if self.lossy and _OPCODE_TAGS[0] in self.tags:
            return _linearised(black, _copied(self.tags[_OPCODE_TAGS[0]])[3])
        return black


def _linearised(black: Floats, opcodes: bytes) -> Floats:
    """LibRaw maps a lossy DNG's 8-bit codes to 16 bits, but leaves the black level a code."""
    black, position = black.copy(), 4
    while position < len(opcodes):
        code, length = struct.unpack_from(">I8xI", opcodes, position)
        if code == _MAP_POLYNOMIAL:
            plane, degree = struct.unpack_from(">16xI12xI", opcodes, position + 16)
            coefficients = np.frombuffer(opcodes, ">f8", degree + 1, position + 52)
            black[..., plane] = 65535 * np.polyval(coefficients[::-1], black[..., plane] / 255)
        position += 16 + length
    return black


def _numbers(tag: Any) -> Floats:
    if tag is None:
        return np.empty(0)
    value = _copied(tag)[3]
    values = np.ravel(list(value) if isinstance(value, bytes) else value).astype(float)
    if tag.dtype in (tifffile.DATATYPE.RATIONAL, tifffile.DATATYPE.SRATIONAL):
        return values[::2] / np.where(values[1::2], values[1::2], np.nan)
    return values


def _copied(tag: Any) -> tuple[Any, ...]:
    """A tag as tifffile writes them, free of the file's byte order."""
    code, dtype, count, content, _ = tag.astuple()
    sample = tag.dataformat[-1]
    if sample in "sB":
        return code, dtype, count, content
    return code, dtype, count, np.frombuffer(content, tag.parent.byteorder + sample).tolist()
