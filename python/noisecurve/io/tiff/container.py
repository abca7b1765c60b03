"""Laying out directories and their pixel data as a TIFF file."""

import struct
from collections.abc import Iterable
from typing import BinaryIO

from noisecurve.io.exif import NOTES
from noisecurve.io.tiff.directory import EXIF, LENGTHS_OF, LONG, LONG8, Directory, Tag

_HEADER_BYTES = 16
_NOTES_ARE_MOVABLE = 50741
_LARGEST_CLASSIC = 2**32 - 1


def write(file: BinaryIO, directories: Iterable[Directory], *, big: bool = False) -> None:
    """All pixel data come first, so that uncompressed pages adjoin, and as ImageJ needs them.

    The directories share a byte order. A file of 4 GB or more becomes a BigTIFF.
    """
    layout = _Layout(file)
    pages: list[Directory] = []
    for directory in directories:
        if not pages:
            layout.pin_maker_notes(directory)
        for each in directory.walk():
            layout.store_segments(each)
        pages.append(directory)
    layout.store_directories(pages, big)


class _Layout:
    def __init__(self, file: BinaryIO) -> None:
        self._file, self._end = file, _HEADER_BYTES
        self._pinned = Tag(LONG, b"")
        self._spans: dict[tuple[int, int], list[tuple[int, int]]] = {}
        self._count, self._word = "H", "I"

    def pin_maker_notes(self, first: Directory) -> None:
        """Most makers' notes point into themselves from the start of the file, so cannot move."""
        for settings in first.children.get(EXIF, [])[:1]:
            notes = settings.tags.get(NOTES, self._pinned)
            if notes.offset >= _HEADER_BYTES and first.number(_NOTES_ARE_MOVABLE) != 1:
                self._pinned = notes
                self._put(notes.offset, notes.content)

    def store_segments(self, directory: Directory) -> None:
        for code, segments in directory.segments.items():
            spans = [(self._append(part) if part else 0, len(part)) for part in segments]
            self._spans[id(directory), code] = spans
        directory.segments = dict.fromkeys(directory.segments, ())  # Lets go of the pixels.

    def store_directories(self, pages: list[Directory], big: bool) -> None:
        every = [each for page in pages for each in page.walk()]
        room = sum(len(tag.content) + 32 for each in every for tag in each.tags.values())
        room += 16 * sum(map(len, self._spans.values())) + self._pinned.offset
        order = pages[0].order
        header = (b"II" if order == "<" else b"MM") + struct.pack(order + "H", 42)
        if big or self._end + 2 * room > _LARGEST_CLASSIC:
            self._count = self._word = "Q"
            header = header[:2] + struct.pack(order + "3H", 43, 8, 0)
        self._put(0, header)
        link = len(header)
        for page in pages:
            start, next_link = self._store(page)
            self._put(link, struct.pack(order + self._word, start))
            link = next_link

    def _store(self, directory: Directory) -> tuple[int, int]:
        """Returns where the directory starts, and where its link to the next lies."""
        order, word = directory.order, struct.calcsize(self._word)
        places, kind = Directory(order), LONG if word == 4 else LONG8
        for code, children in directory.children.items():
            places.set(code, kind, [self._store(child)[0] for child in children])
        for code in directory.segments:
            starts, lengths = zip(*self._spans[id(directory), code], strict=True)
            places.set(code, kind, starts)
            places.set(LENGTHS_OF[code], kind, lengths)
        tags = [*(directory.tags | places.tags).items(), *directory.repeated]
        table = struct.pack(order + self._count, len(tags))
        for code, tag in sorted(tags, key=lambda entry: entry[0]):
            value = tag.content
            if len(value) > word:
                place = tag.offset if tag is self._pinned else self._append(value, aligned=True)
                value = struct.pack(order + self._word, place)
            table += struct.pack(f"{order}HH{self._word}{word}s", code, tag.kind, tag.length, value)
        start = self._append(table + bytes(word), aligned=True)
        return start, start + len(table)

    def _append(self, data: bytes, aligned: bool = False) -> int:
        start = self._end + aligned * (self._end % 2)
        pinned_end = self._pinned.offset + len(self._pinned.content)
        if start < pinned_end and start + len(data) > self._pinned.offset:
            start = pinned_end + pinned_end % 2
        self._put(start, data)
        self._end = start + len(data)
        return start

    def _put(self, offset: int, data: bytes) -> None:
        self._file.seek(offset)
        self._file.write(data)
