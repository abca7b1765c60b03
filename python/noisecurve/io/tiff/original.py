"""Going back to the TIFF or DNG that an image came from, for what else it carried."""

import json
import mmap
import struct
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress

import tifffile

from noisecurve.image import Image
from noisecurve.io import exif
from noisecurve.io.tiff import samples
from noisecurve.io.tiff.directory import EXIF, GPS, SUB_DIRECTORIES, Directory, Source

SUBFILE_TYPE, DESCRIPTION, SOFTWARE, ICC = 254, 270, 305, 34675
IMAGEJ_TAGS = (50838, 50839)
# Of the shot and its author, whatever the pixels: names, dates, rights, rating, XMP and IPTC.
_DESCRIPTIVE = {DESCRIPTION, exif.MAKE, exif.MODEL, exif.ORIENTATION, 306, 315, 700, 18246, 33432}
_DESCRIPTIVE |= {33723, EXIF, GPS, *range(40091, 40096)}
# Nobody would miss these, or the image itself holds them.
_UNREMARKABLE = samples.STORAGE | {SUBFILE_TYPE, 255, samples.PHOTOMETRIC, 280, 281, 282, 283}
_UNREMARKABLE |= {296, 297, SOFTWARE, 320, 338, 340, 341, 529, 531, 532, 33421, 33422, ICC}
_UNREMARKABLE |= {exif.MAKE, exif.MODEL, exif.ORIENTATION}
_GROUPS = {
    **dict.fromkeys((33550, 33922, 34264, 34735, 34736, 34737), "the georeferencing"),
    **dict.fromkeys(IMAGEJ_TAGS, "ImageJ's metadata"),
    SUB_DIRECTORIES: "the reduced copies",
    EXIF: "the EXIF",
    GPS: "the GPS position",
}


@contextmanager
def opened(path: str) -> Iterator[Source]:
    with open(path, "rb") as file, mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ) as data:
        yield Source(data)


def descriptive(directory: Directory) -> Directory:
    """`directory` with only what describes the shot and its author."""
    directory.remove({*directory.codes(), *directory.segments} - _DESCRIPTIVE)
    return directory


def from_exif(image: Image) -> Directory:
    """A directory that starts with the EXIF of a JPEG or the like, if the image has any."""
    with suppress(struct.error):
        source = Source(image.embedded.exif or b"")
        return descriptive(source.directory(source.first))
    return Directory()


def layout_kind(directory: Directory) -> str:
    """Whose description of the file's axes the directory has: "OME", "ImageJ", "tifffile", ""."""
    text = directory.content(DESCRIPTION).rstrip(b"\0 \r\n")
    if text.endswith(b"OME>"):
        return "OME"
    if text.startswith((b"ImageJ=", b"SCIFIO=")):
        return "ImageJ"
    return "tifffile" if text.startswith((b'{"shape":', b"shape=(")) else ""


def names(directory: Directory, codes: Iterable[int]) -> list[str]:
    """What a person would call the tags `codes`, leaving out those that say nothing."""
    found = []
    for code in codes:
        if code == DESCRIPTION and (kind := layout_kind(directory)):
            found += [] if _is_bare_shape(directory) else [f"the {kind} axes and metadata"]
        elif code not in _UNREMARKABLE:
            found.append(_GROUPS.get(code) or tifffile.TIFF.TAGS.get(code, f"tag {code}"))
    return found


def lost(directory: Directory) -> list[str]:
    """What could not be read or moved, here and below."""
    return [name for each in directory.walk() for name in names(each, each.lost)]


def contents(image: Image, kept: Collection[int]) -> list[str]:
    """What the image's file holds that a picture of another format would lack."""
    assert image.embedded.origin is not None
    with opened(image.embedded.origin.path) as source:
        first = source.directory(source.first)
    written = {exif.ISO, exif.EXPOSURE_TIME, *kept}
    if all(written.issuperset(settings.tags) for settings in first.children.get(EXIF, ())):
        written.add(EXIF)
    return names(first, [code for code in first.codes() if code not in written])


def _is_bare_shape(directory: Directory) -> bool:
    with suppress(ValueError, AttributeError, RecursionError):
        return json.loads(directory.content(DESCRIPTION).rstrip(b"\0")).keys() <= {"shape", "axes"}
    return False
