"""What a DNG's own tags say, where LibRaw's Python binding tells less or nothing."""

from typing import Any

import numpy as np
import tifffile

from noisecurve._common.types import Array, Floats
from noisecurve.image.gain_map import GainMap
from noisecurve.io import tiff_tags
from noisecurve.io.raw import opcodes
from noisecurve.io.raw.opcodes import Opcode

# How a DNG is to be rendered: calibration, white balance, exposure, crop and the camera's profile.
_RENDERING_TAGS = (
    *(tiff_tags.UNIQUE_MODEL, *range(50718, 50731), 50778, 50779, 50931, 50932),
    *(*range(50936, 50943), 50964, 50965, 50981, 50982, 51107, 51108, 51109, 51110),
    *range(52529, 52539),  # the third illuminant
)
# The crop, shading and lens corrections hold only for pixels that start where the active area does.
PLACED_TAGS = (50719, 50720, opcodes.LINEAR, opcodes.DEMOSAICED)
CFA_LAYOUT, LINEARISATION, DEFAULT_SCALE = 50711, 50712, 50718
BLACK_DELTAS = (50716, 50715)  # by row, by column
_LOSSY_JPEG, _JPEG_XL, _JPEG_XL_DISTANCE, _GAIN_TABLE_MAPS = 34892, 52546, 52553, (52525, 52544)


class DngHeader:
    """Of an open file, whose first directory is `first` and whose pixels are in `sensor`."""

    def __init__(self, first: Any, sensor: Any) -> None:
        self.first, self.sensor = first, sensor
        self.tags = {tag.code: tag for page in (first, sensor) for tag in page.tags}
        self.is_jpeg_xl = sensor.compression == _JPEG_XL
        is_float = sensor.dtype is not None and sensor.dtype.kind == "f"
        self.is_beyond_libraw = self.is_jpeg_xl or is_float
        # Whether the stored values are codes, which reading maps to sixteen linear bits.
        self.mapped = sensor.compression == _LOSSY_JPEG or (
            self.is_jpeg_xl and not is_float and bool(self.polynomials())
        )
        self.lossy = self.mapped or bool((self.numbers(_JPEG_XL_DISTANCE) > 0).any())
        # The corner of the active area, where the black and colour patterns start.
        top, left = sensor.tags.valueof(tiff_tags.ACTIVE_AREA, (0, 0))[:2]
        self.origin = int(top), int(left)

    def active_shape(self) -> tuple[int, int]:
        whole = (0, 0, self.sensor.imagelength, self.sensor.imagewidth)
        top, left, bottom, right = self.sensor.tags.valueof(tiff_tags.ACTIVE_AREA, whole)
        return max(int(bottom) - int(top), 1), max(int(right) - int(left), 1)

    def numbers(self, code: int) -> Floats:
        """A tag's values; none if it is absent."""
        return _numbers(self.tags.get(code))

    def metadata(self) -> dict[str, Any]:
        profile = self.numbers(tiff_tags.NOISE_PROFILE)
        stated = profile.size and np.isfinite(profile).all()
        return {"noise_profile": profile.tolist()} if stated else {}

    def rendering_tags(self, aligned: bool) -> tuple[tuple[Any, ...], ...]:
        """What a DNG needs if it must be written without the original at hand."""
        codes = {*_RENDERING_TAGS, *PLACED_TAGS} - set(() if aligned else PLACED_TAGS)
        codes -= {opcodes.LINEAR} if self.mapped else set()
        return tuple(_copied(self.tags[code]) for code in sorted(codes) if code in self.tags)

    def opcode_list(self, code: int) -> list[Opcode]:
        content = _copied(self.tags[code])[3] if code in self.tags else b""
        return opcodes.parse(content) if isinstance(content, bytes) else []

    def polynomials(self) -> list[Opcode]:
        linear = self.opcode_list(opcodes.LINEAR)
        return [opcode for opcode in linear if opcode.code == opcodes.MAP_POLYNOMIAL]

    def corrections(self, shift: tuple[int, int]) -> tuple[list[GainMap], list[str]]:
        """The gain maps, for pixels that start `shift` into the active area; and the names of all
        other corrections."""
        maps, others = [], []
        for code in opcodes.LISTS:
            # After demosaicing, planes are colours: the same thing only if there is no mosaic.
            linear = code == opcodes.LINEAR
            usable = linear or (code == opcodes.DEMOSAICED and self.sensor.samplesperpixel > 1)
            for opcode in self.opcode_list(code):
                if usable and (found := opcodes.gain_map(opcode, self.active_shape(), shift)):
                    maps.append(found)
                elif not (linear and self.mapped and opcode.code == opcodes.MAP_POLYNOMIAL):
                    others.append(opcode.name)
        if self.sensor.tags.valueof(CFA_LAYOUT, 1) != 1:
            others.append("the staggered layout of its pixels (CFALayout)")
        if self.tags.keys() & _GAIN_TABLE_MAPS:
            others.append("ProfileGainTableMap")
        return maps, list(dict.fromkeys(others))

    def pixel_aspect(self) -> float | None:
        scale = self.numbers(DEFAULT_SCALE)
        sound = len(scale) == 2 and bool(((scale > 0.1) & (scale < 10)).all())
        return float(scale[0] / scale[1]) if sound and scale[0] != scale[1] else None

    def stated_black(self) -> Floats | None:
        """The (rows, columns, samples) pattern, with the mean of the row and column deltas.

        rawpy rounds black levels, and reduces a pattern larger than 2 x 2 to its minimum.
        """
        tags = self.sensor.tags
        shape = (*tags.valueof(tiff_tags.BLACK_SHAPE, (1, 1)), self.sensor.samplesperpixel)
        deltas = [_pedestal(values) for values in self._deltas() if values.size]
        levels = _numbers(tags.get(tiff_tags.BLACK_LEVEL))
        if deltas and tiff_tags.BLACK_LEVEL not in tags:
            levels, shape = np.zeros(shape[-1]), (1, 1, shape[-1])
        if not 0 < levels.size == np.prod(shape) or not (np.abs(levels) < 2**32).all():
            return None
        return levels.reshape(shape) + sum(deltas)

    def black(self) -> Floats | None:
        """That pattern in the units that the pixels are read in."""
        black = self.stated_black()
        if black is None or not self.mapped:
            return black
        if self.is_jpeg_xl:
            return np.zeros_like(black)
        # LibRaw maps the 8-bit codes to 16 bits, but leaves the black level a code.
        for area, coefficients in map(opcodes.polynomial, self.polynomials()):
            codes = np.clip(black[..., area.plane], 0, 255)
            black[..., area.plane] = 65535 * np.polyval(coefficients[::-1], codes / 255)
        return black

    def black_deltas(self, corner: tuple[int, int], shape: tuple[int, ...]) -> Array | None:
        """How far black lies from its mean at each pixel of an image at `corner` of the frame."""
        total = np.zeros((1,) * len(shape), np.float32)
        for axis, values in enumerate(self._deltas()):
            if values.size and np.ptp(values) > 0 and not self.mapped:
                places = np.arange(shape[axis]) + corner[axis] - self.origin[axis]
                offsets = values.take(places, mode="clip") - _pedestal(values)
                total = total + offsets.astype(np.float32).reshape(
                    -1, *[1] * (len(shape) - 1 - axis)
                )
        return total if total.size > 1 else None

    def _deltas(self) -> list[Floats]:
        found = [_numbers(self.sensor.tags.get(code)) for code in BLACK_DELTAS]
        return [values if (np.abs(values) < 2**32).all() else values[:0] for values in found]


def _pedestal(deltas: Floats) -> float:
    """Their mean, rounded if they are whole numbers: taking them out then leaves whole counts."""
    return float(np.rint(deltas.mean()) if (deltas == np.rint(deltas)).all() else deltas.mean())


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
