"""TIFF, through tifffile: single images, stacks, and OME and ImageJ hyperstacks."""

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace
from functools import cache, partial
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from noisecurve._common.types import Array
from noisecurve.errors import InputError
from noisecurve.image import Image, override
from noisecurve.image.embedded import Origin
from noisecurve.io import exif, tiff_tags
from noisecurve.io.no_data import with_no_data
from noisecurve.io.pictures.picture import CMYK, picture, without_false_colour
from noisecurve.io.request import Pages, Request
from noisecurve.io.stacks import MOST_BANDS

_LAB = (PHOTOMETRIC.CIELAB, PHOTOMETRIC.ICCLAB, PHOTOMETRIC.ITULAB)
_NO_DATA = 42113
# The layouts that a copy with the same directories has too.
_PORTABLE_KINDS = ("generic", "uniform", "shaped", "imagej", "ome", "mmstack")
_OPACITIES = (EXTRASAMPLE.ASSOCALPHA, EXTRASAMPLE.UNASSALPHA)


@contextmanager
def pages(request: Request) -> Iterator[Pages]:
    # The other files of an OME set are listed and read in their own right.
    with tifffile.TiffFile(request.path, _multifile=False) as file:
        if not file.pages:
            raise InputError("the file is truncated: the TIFF ends before its first directory")
        if any(code in file.pages.first.tags for code in (exif.MAKE, tiff_tags.DNG_VERSION)):
            from noisecurve.io.raw import raw_tiff

            if raw_tiff.is_raw(file, request):
                yield [partial(raw_tiff.decoded, file, request)]
                return
        request.check_size(file.pages.first.imagelength, file.pages.first.imagewidth)
        tiff_tags.check_directories(file)
        series = [each for each in file.series if not _is_ancillary(each.keyframe)]
        yield [
            page
            for number, each in enumerate(series or file.series)
            for page in _pages_of(each, number, request)
        ]


def _is_ancillary(page: Any) -> bool:
    return bool(page.is_reduced or page.is_mask)


def _pages_of(series: Any, number: int, request: Request) -> list[Callable[[], Image]]:
    key = series.keyframe
    request.check_size(key.imagelength, key.imagewidth, key.samplesperpixel * key.imagedepth)
    if key.dtype is None or key.dtype.kind not in "biuf":
        raise InputError("the image must hold real numbers, in a sample format that is known")
    count = series.size // key.size
    # tifffile saves an (H, W, bands) array as H narrow pages unless it is told otherwise.
    narrow = (
        series.ndim == 3 and key.ndim == 2 and key.imagewidth <= MOST_BANDS < min(series.shape[:2])
    )
    if narrow and series.kind == "shaped":
        request.check_size(*series.shape)
        return [partial(_from_rows, series, Origin("tiff", number), request)]
    if len(series) < count:
        if series.dataoffset is None:
            raise InputError(f"the file is truncated: it has {len(series)} of {count} pages")
        request.check_length(series.dataoffset + series.nbytes)
    numbers = np.arange(count)[:, np.newaxis]
    outer = series.ndim - key.ndim
    axes, sizes = series.axes[:outer], tuple(series.shape[:outer])
    if math.prod(sizes) != count:
        axes, sizes = "Q", (count,)
    if "C" in axes:
        axis = axes.index("C")
        numbers = np.moveaxis(numbers.reshape(sizes), axis, -1).reshape(-1, sizes[axis])
        axes, sizes = axes.replace("C", "", 1), sizes[:axis] + sizes[axis + 1 :]
        request.check_size(key.imagelength, key.imagewidth, numbers.shape[1] * key.samplesperpixel)
    if key.imagedepth > 1:
        axes, sizes = axes + ("Q" if "Z" in axes else "Z"), (*sizes, key.imagedepth)
    groups = numbers.tolist()
    origin = cache(
        lambda: Origin("tiff", number, axes, sizes, (0,) * len(sizes), _directories(series, groups))
    )
    return [
        partial(_page, series, groups, index, origin, request) for index in range(math.prod(sizes))
    ]


def _directories(series: Any, groups: list[list[int]]) -> tuple[tuple[tuple[int, int], ...], ...]:
    """Which directory holds each plane; nothing if a copy could not be laid out the same way."""
    key, count = series.keyframe, len(groups) * len(groups[0])
    if series.kind not in _PORTABLE_KINDS or key.imagedepth > 1 or key.is_subifd:
        return ()
    places: Sequence[int]
    if series.kind == "imagej" and len(key.parent.pages) == 1:
        places = [key.index] * count  # A large stack has one directory for all.
    elif len(series) != count:
        return ()
    elif series.kind in ("imagej", "shaped", "uniform"):
        places = range(key.index, key.index + count)  # Asking each page would parse it.
    elif any(page is None for page in series):
        return ()
    else:
        places = [page.index for page in series]
    return tuple(tuple((places[number], number) for number in group) for group in groups)


def _from_rows(series: Any, origin: Origin, request: Request) -> Image:
    rows = [_samples(series, row, request) for row in range(series.shape[0])]
    return _image(np.stack(rows), series.keyframe, origin)


def _page(
    series: Any, groups: list[list[int]], index: int, origin: Callable[[], Origin], request: Request
) -> Image:
    """One image, whose channels may each lie on a page of their own."""
    key = series.keyframe
    group, depth = divmod(index, key.imagedepth)
    parts = []
    for number in groups[group]:
        samples = _samples(series, number, request).reshape(key.shaped)[:, depth]
        parts.append(np.moveaxis(samples, 0, -1).reshape(key.imagelength, key.imagewidth, -1))
    if len(parts) == 1:
        return _image(parts[0], key, origin().at(index))
    largest = 2**key.bitspersample - 1
    samples = np.concatenate(parts, axis=2)
    if key.photometric == PHOTOMETRIC.MINISWHITE and samples.dtype.kind == "u":
        samples = largest - samples
    image = picture(samples, "tiff", largest=largest)
    image = replace(image, channels=tuple(f"C{index}" for index in range(len(image.channels))))
    return _described(image, key, origin().at(index))


def _samples(series: Any, number: int, request: Request) -> Array:
    key = series.keyframe
    if series.dataoffset is not None:
        # Large ImageJ stacks have a directory for their first page only.
        start = series.dataoffset + number * key.nbytes
        request.check_length(start + key.nbytes)
        stored = key.dtype.newbyteorder(key.parent.byteorder)
        values = np.fromfile(request.path, stored, key.size, offset=start)
        return values.astype(stored.newbyteorder("="), copy=False).reshape(key.shape)
    page = series[number]
    if page is None:
        raise InputError(f"page {number} is missing: the file is truncated, or one of a set")
    tiff_tags.check_pixels(page, request)
    return page.asarray(maxworkers=tiff_tags.workers(page, request.threads))


def _image(samples: Array, key: Any, origin: Origin) -> Image:
    bits = key.bitspersample
    largest = 2**bits - 1 if isinstance(bits, int) else None
    samples = samples.view(np.uint8) if samples.dtype == bool else samples
    extras = list(key.extrasamples)
    alpha = any(extra in _OPACITIES for extra in extras)
    if alpha and extras[-1] not in _OPACITIES:
        bands = list(range(samples.shape[2]))
        bands.append(bands.pop(min(i for i in range(-len(extras), 0) if extras[i] in _OPACITIES)))
        samples = samples[..., bands]
    colours = samples.shape[2] - alpha
    channels: tuple[str, ...] | None = None
    if key.photometric == PHOTOMETRIC.PALETTE and key.colormap is not None and colours == 1:
        # A microscope's counts come with a table that only colours the display.
        if samples.itemsize == 1 and not (key.parent.is_imagej or key.parent.is_ome):
            samples, largest = _with_palette(samples, key.colormap), None
            origin = replace(origin, as_stored=False)
    elif key.photometric == PHOTOMETRIC.MINISWHITE and samples.dtype.kind == "u":
        samples[..., :colours] = largest - samples[..., :colours]
    elif key.photometric == PHOTOMETRIC.SEPARATED and colours == len(CMYK):
        channels = CMYK
    elif key.photometric in _LAB and colours == 3:
        channels = ("L", "a", "b")
        if key.photometric == PHOTOMETRIC.CIELAB and samples.dtype.kind == "u":
            samples[..., 1:3] ^= 1 << (bits - 1)  # Signed values would wrap at neutral grey.
    elif key.photometric == PHOTOMETRIC.YCBCR and colours == 3:
        channels = (
            None if key.compression in (COMPRESSION.JPEG, COMPRESSION.OJPEG) else tuple("YUV")
        )
    image = picture(
        samples, "tiff", alpha=alpha, channels=channels, largest=largest, icc=key.iccprofile
    )
    image = override(image, cfa=tiff_tags.cfa(key) if image.pixels.ndim == 2 else None)
    return _described(image, key, origin)


def _described(image: Image, key: Any, origin: Origin) -> Image:
    premultiplied = EXTRASAMPLE.ASSOCALPHA in key.extrasamples
    embedded = replace(image.embedded, premultiplied=premultiplied, origin=origin)
    if all(0 < density < 2**31 for density in key.resolution):
        resolution = {"resolution": key.resolution, "resolutionunit": key.resolutionunit}
        embedded = replace(embedded, resolution=resolution)
    metadata = {**image.metadata, **exif.metadata(tiff_tags.camera_tags(key))}
    image = replace(image, metadata=metadata, embedded=embedded)
    try:
        return with_no_data(image, float(key.tags.valueof(_NO_DATA).replace(",", ".")))
    except (AttributeError, TypeError, ValueError):
        return image


def _with_palette(samples: Array, colormap: Array) -> Array:
    # Palettes are stored at 16 bits, but nearly all were made from 8.
    if colormap.max() > 255 and ((colormap % 257 == 0).all() or (colormap % 256 == 0).all()):
        colormap = colormap >> 8
    colormap = colormap.astype(np.uint8) if colormap.max() <= 255 else colormap
    colours = colormap.T[samples[..., 0]]
    return without_false_colour(np.concatenate([colours, samples[..., 1:]], axis=2))
