"""A DNG's opcode lists: the corrections that a converter is to make. They are always big-endian."""

import struct
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve.errors import InputError
from noisecurve.image.gain_map import Area, GainMap

# Before linearisation, after it, and after demosaicing.
AS_STORED, LINEAR, DEMOSAICED = LISTS = 51008, 51009, 51022
BAD_VALUE, MAP_POLYNOMIAL, GAIN_MAP = 4, 8, 9
# Those that compute with the values, and so depend on their encoding.
ON_VALUES = (3, *range(7, 14))
_NAMES = (
    "WarpRectilinear WarpFisheye FixVignetteRadial FixBadPixelsConstant FixBadPixelsList "
    "TrimBounds MapTable MapPolynomial GainMap DeltaPerRow DeltaPerColumn ScalePerRow "
    "ScalePerColumn WarpRectilinear2"
)
_HEAD, _AREA, _GRID = struct.Struct(">4I"), struct.Struct(">8I"), struct.Struct(">2I4dI")
_HIGHEST_DEGREE = 8
_LARGEST_VALUE, _FINEST_SPACING = 1e12, 1e-12


class Opcode(NamedTuple):
    code: int
    version: int
    flags: int
    body: bytes

    @property
    def name(self) -> str:
        return dict(enumerate(_NAMES.split(), 1)).get(self.code, f"opcode {self.code}")


def parse(content: bytes) -> list[Opcode]:
    """As many as are whole."""
    found, position = [], 4
    while position + _HEAD.size <= len(content):
        *head, length = _HEAD.unpack_from(content, position)
        position += _HEAD.size + length
        if position <= len(content):
            found.append(Opcode(head[0], head[1], head[2], content[position - length : position]))
    return found[: int.from_bytes(content[:4])]


def pack(opcodes: Sequence[Opcode]) -> bytes:
    parts = (_HEAD.pack(*opcode[:3], len(opcode.body)) + opcode.body for opcode in opcodes)
    return len(opcodes).to_bytes(4) + b"".join(parts)


def gain_map(opcode: Opcode, active: tuple[int, int], corner: tuple[int, int]) -> GainMap | None:
    """None if it is another opcode, or damaged."""
    start = _AREA.size + _GRID.size
    if opcode.code != GAIN_MAP or len(opcode.body) < start:
        return None
    rows, columns, *grid, planes = _GRID.unpack_from(opcode.body, _AREA.size)
    if not 0 < 4 * rows * columns * planes <= len(opcode.body) - start:
        return None
    gains = np.frombuffer(opcode.body, ">f4", rows * columns * planes, start).astype(np.float32)
    spaced = all(
        n == 1 or step > _FINEST_SPACING for n, step in ((rows, grid[0]), (columns, grid[1]))
    )
    if not (spaced and _is_sane(gains) and _is_sane(np.array(grid))):
        return None
    origin, spacing = (grid[2], grid[3]), (grid[0], grid[1])
    gains = gains.reshape(rows, columns, planes)
    return GainMap(gains, origin, spacing, _area(opcode), active, corner)


def polynomial(opcode: Opcode) -> tuple[Area, Floats]:
    """A MapPolynomial's area, and its coefficients from the constant up."""
    degree = int.from_bytes(opcode.body[_AREA.size : _AREA.size + 4])
    if degree <= _HIGHEST_DEGREE and len(opcode.body) >= _AREA.size + 12 + 8 * degree:
        coefficients = np.frombuffer(opcode.body, ">f8", degree + 1, _AREA.size + 4).astype(float)
        if _is_sane(coefficients):
            return _area(opcode), coefficients
    raise InputError("the raw is damaged: the curve that decodes its values cannot be read")


def _area(opcode: Opcode) -> Area:
    area = Area(*_AREA.unpack_from(opcode.body))
    if area.bottom <= area.top or area.right <= area.left:  # An empty area means all.
        area = area._replace(top=0, left=0, bottom=2**31, right=2**31)
    return area._replace(row_pitch=area.row_pitch or 1, column_pitch=area.column_pitch or 1)


def _is_sane(values: Array) -> bool:
    return bool(np.isfinite(values).all() and np.abs(values).max() < _LARGEST_VALUE)
