"""A TIFF directory with its tags as stored, and reading one from a file's bytes."""

import mmap
import struct
from collections.abc import Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from noisecurve._common.types import Array

BYTE, TEXT, SHORT, LONG, RATIONAL, UNDEFINED, SIGNED_RATIONAL, LONG8 = 1, 2, 3, 4, 5, 7, 10, 16
SUB_DIRECTORIES, EXIF, GPS, INTEROPERABILITY = 330, 34665, 34853, 40965
STRIPS, TILES = 273, 324
# The tags that hold the places of pixel data, and those that hold their lengths.
LENGTHS_OF = {STRIPS: 279, TILES: 325, 513: 514}

_FORMATS = dict(enumerate(["B", "B", "H", "I", "2I", "b", "B", "h", "i", "2i", "f", "d", "I"], 1))
_FORMATS |= {LONG8: "Q", 17: "q", 18: "Q"}
_LINKS, _LINK_KINDS = (SUB_DIRECTORIES, 400, EXIF, GPS, INTEROPERABILITY), (13, 18)
# Their values point to other places in the file: MetaMorph's, Zeiss's, a DNG's further profiles.
_IMMOVABLE = (33628, 33629, 33630, 33631, 34412, 50933)
_DEEPEST = 4


class Tag(NamedTuple):
    kind: int
    content: bytes
    offset: int = 0  # where it lay

    @property
    def length(self) -> int:
        return len(self.content) // struct.calcsize(_FORMATS[self.kind])


@dataclass
class Directory:
    order: str = "<"
    tags: dict[int, Tag] = field(default_factory=dict)
    repeated: list[tuple[int, Tag]] = field(default_factory=list)  # such as a second description
    children: dict[int, list["Directory"]] = field(default_factory=dict)
    segments: dict[int, Iterable[bytes]] = field(default_factory=dict)  # by a key of LENGTHS_OF
    lost: list[int] = field(default_factory=list)  # tags that are damaged or cannot be moved
    offset: int = 0  # where it lay

    def numbers(self, code: int) -> Array:
        """A tag's values, with fractions divided out; none if it is absent."""
        kind, content, _ = self.tags.get(code, Tag(LONG, b""))
        values = np.frombuffer(content, self.order + _FORMATS[kind][-1])
        if kind in (RATIONAL, SIGNED_RATIONAL):
            return values[::2] / np.where(values[1::2], values[1::2], np.nan)
        return values

    def number(self, code: int, default: Any = None) -> Any:
        values = self.numbers(code)
        return values[0].item() if values.size else default

    def content(self, code: int) -> bytes:
        return self.tags[code].content if code in self.tags else b""

    def set(self, code: int, kind: int, values: Any) -> None:
        """A fraction is given as its numerator and denominator."""
        if isinstance(values, str):
            values = values.encode(errors="replace") + b"\0"
        if not isinstance(values, bytes):
            values = np.asarray(values, self.order + _FORMATS[kind][-1]).tobytes()
        self.tags[code] = Tag(kind, values)

    def remove(self, codes: Collection[int]) -> None:
        for entries in (self.tags, self.children, self.segments):
            for code in entries.keys() & codes:
                del entries[code]
        self.repeated = [entry for entry in self.repeated if entry[0] not in codes]
        self.lost = [code for code in self.lost if code not in codes]

    def codes(self) -> list[int]:
        return sorted({*self.tags, *self.children, *self.lost})

    def walk(self) -> Iterator["Directory"]:
        """This directory and all below it."""
        yield self
        for children in self.children.values():
            for child in children:
                yield from child.walk()


class Source:
    """The directories of a TIFF, or of an EXIF block. Damaged tags are passed over.

    Raises struct.error where not even a directory's length can be read.
    """

    def __init__(self, data: bytes | mmap.mmap) -> None:
        self._data = data
        self.order = "<" if data[:2] == b"II" else ">"
        self.big = self._unpack("H", 2)[0] == 43
        self.is_tiff = data[:4] in (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
        self._count, self._word = ("Q", "Q") if self.big else ("H", "I")
        self.first: int = self._unpack(self._word, 8 if self.big else 4)[0]
        self._budget = 0

    @cached_property
    def offsets(self) -> list[int]:
        """Of the main directories, which are the file's pages."""
        found: dict[int, None] = {}
        offset = self.first
        with suppress(struct.error):  # A damaged link ends the chain.
            while offset and offset not in found:
                entries = self._entries(offset)
                found[offset] = None
                offset = self._unpack(self._word, entries.stop)[0]
        return list(found)

    def directory(self, offset: int) -> Directory:
        # Tags may overlap or lead in circles, so a small file could claim any amount of them.
        self._budget = 4 * len(self._data)
        return self._directory(offset, 0)

    def _unpack(self, layout: str, offset: int) -> tuple[Any, ...]:
        return struct.unpack_from(self.order + layout, self._data, min(offset, len(self._data)))

    def _entries(self, offset: int) -> range:
        start, step = (offset + 8, 20) if self.big else (offset + 2, 12)
        count = min(self._unpack(self._count, offset)[0], (len(self._data) - start) // step)
        return range(start, start + count * step, step)

    def _directory(self, offset: int, depth: int) -> Directory:
        directory, entries = Directory(self.order, offset=offset), self._entries(offset)
        word = struct.calcsize(self._word)
        for entry in entries if self._afford(entries.stop - offset) else ():
            code, kind, count, place = self._unpack("HH" + 2 * self._word, entry)
            size = count * struct.calcsize(_FORMATS.get(kind, ""))
            place = entry + 4 + word if size <= word else place
            sound = kind in _FORMATS and place + size <= len(self._data) and self._afford(size)
            if not sound or code in _IMMOVABLE:
                directory.lost.append(code)
            elif code in directory.tags:
                directory.repeated.append((code, Tag(kind, self._data[place : place + size])))
            else:
                directory.tags[code] = Tag(kind, self._data[place : place + size], place)
        for code, tag in list(directory.tags.items()):
            if code in _LINKS or tag.kind in _LINK_KINDS:
                self._follow(directory, code, depth)
        for code in LENGTHS_OF.keys() & directory.tags.keys():
            self._find_segments(directory, code)
        return directory

    def _afford(self, size: int) -> bool:
        self._budget -= size
        return self._budget >= 0

    def _follow(self, directory: Directory, code: int, depth: int) -> None:
        offsets = _places(directory, code)
        directory.remove([code])
        for offset in offsets:
            if depth == _DEEPEST or not 8 <= offset < len(self._data) - 8 or self._budget < 0:
                directory.lost.append(code)
                break
            directory.children.setdefault(code, []).append(self._directory(offset, depth + 1))

    def _find_segments(self, directory: Directory, code: int) -> None:
        starts, lengths = _places(directory, code), _places(directory, LENGTHS_OF[code])
        directory.remove([code, LENGTHS_OF[code]])
        spans = [slice(at, at + length) for at, length in zip(starts, lengths, strict=False)]
        inside = all(span.stop <= len(self._data) for span in spans)
        if spans and len(starts) == len(lengths) and inside and sum(lengths) <= len(self._data):
            directory.segments[code] = (self._data[span] for span in spans)
        else:
            directory.lost.append(code)


def _places(directory: Directory, code: int) -> list[int]:
    values = directory.numbers(code)
    return values.tolist() if values.dtype.kind == "u" else []
