"""TIFF files of one image or many: a copy of the original with new pixels, or a file of their own.

Each function returns the names of what the original had and the new file lacks.
"""

import json
import math
import re
from collections.abc import Iterator, Sequence
from typing import BinaryIO

import numpy as np
import tifffile

from noisecurve.image import Image
from noisecurve.image.embedded import Origin
from noisecurve.io import originals
from noisecurve.io.stacks import Stack, channel_planes
from noisecurve.io.tiff import container, original, page, samples
from noisecurve.io.tiff.directory import SUB_DIRECTORIES, TEXT, Directory, Source

_REDUCED = 1
_OME_TYPES = {"float32": "float", "float64": "double"}
_OME_TYPES |= {f"{sign}int{bits}": f"{sign}int{bits}" for sign in ("", "u") for bits in (8, 16, 32)}


def encode(file: BinaryIO, stack: Stack) -> list[str]:
    first = stack.pages[0]
    origin = originals.unchanged(first, "tiff")
    if origin is None:
        container.write(file, _new_pages(stack, None, []))
        return originals.contents(first)
    dropped: list[str] = []
    with original.opened(origin.path) as source:
        places = _places(stack, source) if originals.is_whole(stack.pages) else None
        if places:
            directories = _copied_pages(stack.pages, source, places, dropped)
        else:
            directories = _new_pages(stack, source, dropped)
        container.write(file, directories, big=source.big)
    return dropped


def _places(stack: Stack, source: Source) -> dict[int, list[tuple[int, int]]] | None:
    """For each directory of the original, the page and the part of its channels that it held.

    A large ImageJ stack has one directory for all. None if the layout cannot be kept.
    """
    places: dict[int, list[tuple[int, int, int]]] = {}
    for index, origin in enumerate(originals.of_pages(stack.pages)):
        if not origin.parts or not (origin.as_stored or origin.pages == 1):
            return None
        for part, (place, number) in enumerate(origin.parts):
            places.setdefault(place, []).append((number, index, part))
    if max(places) >= len(source.offsets):
        return None
    return {place: [entry[1:] for entry in sorted(held)] for place, held in places.items()}


def _copied_pages(
    pages: Sequence[Image],
    source: Source,
    places: dict[int, list[tuple[int, int]]],
    dropped: list[str],
) -> Iterator[Directory]:
    for place, offset in enumerate(source.offsets):
        if place not in places:
            directory = source.directory(offset)
            if directory.number(original.SUBFILE_TYPE, 0) & _REDUCED or not directory.segments:
                dropped.append("the reduced copies")  # They would still show the old pixels.
            else:
                yield directory
        for position, (index, part) in enumerate(places.get(place, ())):
            image, directory = pages[index], _carried(source, offset, dropped)
            origin = image.embedded.origin
            assert origin is not None
            if position or (not origin.as_stored and original.layout_kind(directory)):
                directory.remove([original.DESCRIPTION, *original.IMAGEJ_TAGS])
            elif original.layout_kind(directory) == "OME":
                _update_ome(directory, image, origin)
            if part == 0 and not any(origin.index):
                page.describe(directory, image)
            yield page.fill(directory, channel_planes(image, len(origin.parts))[part])


def _carried(source: Source, offset: int, dropped: list[str]) -> Directory:
    directory = source.directory(offset)
    if SUB_DIRECTORIES in directory.children:
        del directory.children[SUB_DIRECTORIES]
        directory.lost.append(SUB_DIRECTORIES)
    dropped += original.lost(directory)
    return directory


def _update_ome(directory: Directory, image: Image, origin: Origin) -> None:
    xml = directory.content(original.DESCRIPTION)
    # A plane that names its file would be looked for in the original.
    xml = re.sub(rb"<(\w+:|)UUID\b[^>]*>[^<]*</\1UUID>", b"", xml)
    if image.pixels.dtype != origin.dtype:
        kind = _OME_TYPES.get(image.pixels.dtype.name, "float").encode()
        xml = re.sub(rb"(<(?:\w+:)?Pixels\b[^>]*?\s(?:Pixel)?Type=.)\w+", rb"\g<1>" + kind, xml)
        xml = re.sub(rb"\sSignificantBits=.\d+.", b"", xml)
    directory.set(original.DESCRIPTION, TEXT, xml)


def _new_pages(stack: Stack, source: Source | None, dropped: list[str]) -> Iterator[Directory]:
    for index, image in enumerate(stack.planes()):
        if index == 0 or not stack.axes:
            directory = page.describe(_first_directory(image, source, index, dropped), image)
            order, stored = directory.order, dict(directory.tags)
        else:
            # The pages of a stack must be stored alike.
            kept = samples.STORAGE | {samples.PHOTOMETRIC, 320}
            directory = Directory(order, {code: stored[code] for code in stored.keys() & kept})
        if index == 0 and stack.axes:
            dropped += original.names(directory, directory.tags.keys() & {original.DESCRIPTION})
            directory.set(original.DESCRIPTION, TEXT, _description(stack, image))
        yield page.fill(directory, image)


def _first_directory(
    image: Image, source: Source | None, index: int, dropped: list[str]
) -> Directory:
    """The original's tags for this image, without those that describe the whole file."""
    origin = image.embedded.origin
    if source is None:
        return original.from_exif(image) if index == 0 and image.embedded.exif else Directory()
    first = source.directory(source.first)
    own = origin is not None and originals.unchanged(image, "tiff") is not None
    if origin is None or not own or origin.shape[:2] != image.pixels.shape[:2]:
        dropped += original.names(first, first.codes())
        return Directory(source.order)
    directory = _carried(source, source.offsets[origin.parts[0][0] if origin.parts else 0], dropped)
    if original.layout_kind(first):
        dropped += original.names(first, first.tags.keys() & {original.DESCRIPTION})
        directory.remove([original.DESCRIPTION, *original.IMAGEJ_TAGS])
    directory.repeated.clear()
    if not origin.parts or len(origin.shape) != image.pixels.ndim or len(origin.parts) > 1:
        directory.remove([samples.PHOTOMETRIC])
    return directory


def _description(stack: Stack, plane: Image) -> str:
    """OME-XML, which Fiji and napari read, where it can name the axes; else tifffile's JSON."""
    count = np.atleast_3d(plane.pixels).shape[2] + (plane.alpha is not None)
    outer = stack.plane_axes()
    axes = "".join(name for name, _ in outer) + "YX" + "S" * (count > 1)
    sizes = [size for _, size in outer]
    shape = (*sizes, *plane.pixels.shape[:2], *[count] * (count > 1))
    if not set(axes) <= set("TZCYXS") or plane.pixels.dtype.name not in _OME_TYPES:
        return json.dumps({"shape": shape, "axes": axes})
    xml = tifffile.OmeXml(Creator="noisecurve")
    stored = math.prod(sizes), 1, 1, len(plane.pixels), plane.pixels.shape[1], count
    xml.addimage(plane.pixels.dtype, shape, stored, axes=axes)
    return xml.tostring(declaration=True)
