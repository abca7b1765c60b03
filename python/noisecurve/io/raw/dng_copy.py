"""A DNG's own directories with new pixels.

The frame keeps its size and masked border, so the crop, the gain maps and all else that is given
in pixels stay in place.
"""

from typing import BinaryIO

import numpy as np
import tifffile

from noisecurve._common import checks
from noisecurve._common.types import Array
from noisecurve.image import Image
from noisecurve.image.embedded import Origin
from noisecurve.io import exif_encoder, tiff_tags
from noisecurve.io.raw import dng_fields, dng_frame, libraw, opcodes
from noisecurve.io.raw.dng_header import BLACK_DELTAS, LINEARISATION, DngHeader
from noisecurve.io.tiff import container, original, samples
from noisecurve.io.tiff.directory import SUB_DIRECTORIES, UNDEFINED, Directory

# They would be false of the new pixels: the noise profile, the raw data's digests and identifier.
_STALE = (tiff_tags.NOISE_PROFILE, 50972, 51111, 50781)
_ENHANCED = 16


def encode(file: BinaryIO, image: Image, origin: Origin) -> list[str] | None:
    """Returns the names of what was dropped; or None, with nothing written, if it cannot be."""
    with tifffile.TiffFile(origin.path) as tiff, original.opened(origin.path) as source:
        header = DngHeader(tiff.pages.first, tiff_tags.sensor_directory(tiff))
        pages = [source.directory(offset) for offset in source.offsets]
        every = [directory for page in pages for directory in page.walk()]
        sensor = next((each for each in every if each.offset == header.sensor.offset), None)
        as_read = not header.mapped and dng_fields.levels_of(image) == origin.levels
        frame = _frame(image, origin, header, as_read)
        if sensor is None or frame is None:
            return None
        dropped = _drop_other_renderings(pages, sensor) + _update_opcodes(sensor, header)
        for directory in every:
            directory.remove(_STALE)
            dropped += original.names(directory, directory.lost)
        sensor.remove([LINEARISATION])
        shift = np.subtract(origin.corner, header.origin)
        if not as_read:
            sensor.remove(BLACK_DELTAS)
            dng_fields.state_levels(sensor, image, shift)
        elif tiff_tags.WHITE_LEVEL not in sensor.tags:  # Its default depends on the depth.
            dng_fields.state_white(sensor, image)
        dng_fields.store_pixels(pages[0], sensor, frame)
        exif_encoder.update(pages[0], image)
        container.write(file, pages, big=source.big)
    return dropped


def _frame(image: Image, origin: Origin, header: DngHeader, as_read: bool) -> Array | None:
    sensor, pixels = header.sensor, image.pixels
    if as_read and (deltas := header.black_deltas(origin.corner, pixels.shape)) is not None:
        pixels = dng_fields.shifted(pixels, deltas, image)
    if sensor.dtype.kind != "f" and (
        image.pixels.dtype == origin.dtype or pixels.dtype.kind == "u"
    ):
        pixels = dng_fields.counts(pixels)
    size = sensor.imagelength, sensor.imagewidth
    if pixels.shape[:2] == size:
        return pixels
    if header.is_beyond_libraw:
        frame = dng_frame.whole(header, checks.thread_count(None))
    else:
        with libraw.opened(origin.path) as raw:
            frame = np.array(
                raw.raw_image[..., : pixels.shape[2]] if pixels.ndim == 3 else raw.raw_image
            )
    if frame.shape != size + pixels.shape[2:]:
        return None
    frame, (top, left) = frame.astype(pixels.dtype), origin.corner
    frame[top : top + len(pixels), left : left + pixels.shape[1]] = pixels
    return frame


def _drop_other_renderings(pages: list[Directory], sensor: Directory) -> list[str]:
    """A converter would show an enhanced image or a cached raw preview in place of our pixels."""
    dropped = []
    others = pages[0].children.get(SUB_DIRECTORIES, [])
    for directory in others.copy():
        is_raw = directory.number(samples.PHOTOMETRIC) in tiff_tags.SENSOR_DATA
        if directory is not sensor and (is_raw or not directory.segments):
            others[:] = [other for other in others if other is not directory]
            kind = directory.number(original.SUBFILE_TYPE, 0)
            if kind != 1 or not is_raw:  # A cache is no loss.
                dropped.append("the enhanced image" if kind == _ENHANCED else "a further image")
    if not others:
        pages[0].remove([SUB_DIRECTORIES])
    return dropped


def _update_opcodes(sensor: Directory, header: DngHeader) -> list[str]:
    """The pixels are linear now, so what decoded them, or relied on their codes, must go."""
    spent = {opcodes.LINEAR: header.polynomials() if header.mapped else []}
    if header.mapped or LINEARISATION in sensor.tags:
        stored = header.opcode_list(opcodes.AS_STORED)
        spent[opcodes.AS_STORED] = [each for each in stored if each.code in opcodes.ON_VALUES]
    for code, removed in spent.items():
        if removed:
            sensor.remove([code])
            if kept := [each for each in header.opcode_list(code) if each not in removed]:
                sensor.set(code, UNDEFINED, opcodes.pack(kept))
    return [f"the opcode {each.name}" for each in spent.get(opcodes.AS_STORED, ())]
