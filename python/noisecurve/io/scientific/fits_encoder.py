"""Writing FITS: the original with new pixels in its science extensions, or a file of their own."""

import itertools
from collections.abc import Collection, Sequence
from typing import Any, BinaryIO

import numpy as np

from noisecurve._common.types import Array
from noisecurve._version import __version__
from noisecurve.image import Image
from noisecurve.io import originals
from noisecurve.io.scientific import fits_planes
from noisecurve.io.scientific.fits import astropy_fits, quietly, state_pattern
from noisecurve.io.stacks import Stack

# Cards that describe the stored values, which Astropy writes anew.
_STALE_CARDS = ("BZERO", "BSCALE", "BLANK", "CHECKSUM", "DATASUM", "DATAMIN", "DATAMAX")


def encode(file: BinaryIO, stack: Stack) -> list[str]:
    """Returns the names of what the original had and the new file lacks."""
    fits, first = astropy_fits(), stack.pages[0]
    origin = originals.unchanged(first, "fits")
    if origin is None:
        with quietly():
            _save(file, fits.HDUList(_new_units(stack, None)))
        return originals.contents(first)
    with quietly(), fits.open(origin.path, memmap=False, do_not_scale_image_data=True) as units:
        if originals.is_whole(stack.pages):
            _save(file, _with_pages(units, stack.pages))
            return []
        _save(file, fits.HDUList(_new_units(stack, units[0].header)))
        return _extensions(units, {0, *(each.series for each in originals.of_pages(stack.pages))})


def contents(image: Image, _kept_tags: Collection[int]) -> list[str]:
    origin = image.embedded.origin
    assert origin is not None
    with quietly(), astropy_fits().open(origin.path, memmap=False) as units:
        cards = {name for at in (0, origin.series) for name in _kept(units[at].header)}
        return ["the FITS header"] * bool(cards) + _extensions(units, {0, origin.series})


def _extensions(units: Any, kept: set[int]) -> list[str]:
    others = (index for index in range(len(units)) if index not in kept)
    return [f"extension {fits_planes.label(units, index)}" for index in others]


def _save(file: BinaryIO, units: Any) -> None:
    units.writeto(file, output_verify="silentfix+ignore")


def _with_pages(units: Any, pages: Sequence[Image]) -> Any:
    pairs = zip(originals.of_pages(pages), pages, strict=True)
    result = list(units)
    for index, group in itertools.groupby(pairs, lambda pair: pair[0].series):
        images, old = [image for _, image in group], units[index]
        data = np.stack([_stored(image) for image in images]).reshape(old.shape)
        result[index] = _unit(type(old), data, images[0], images[0].embedded.fits or old.header)
    if result[0] is units[0]:
        _note(result[0].header, pages[0])
        if "CHECKSUM" in result[0].header:
            result[0].add_checksum()
    return astropy_fits().HDUList(result)


def _new_units(stack: Stack, primary: Any) -> list[Any]:
    fits, first = astropy_fits(), stack.pages[0]
    header = first.embedded.fits or fits.Header()
    if primary is not None:
        header = header.copy()
        header.extend(_kept(primary), unique=True, strip=False)
    if len({(image.pixels.shape, image.pixels.dtype) for image in stack.pages}) > 1:
        others = (
            _unit(fits.ImageHDU, _stored(image), image, image.embedded.fits or fits.Header())
            for image in stack.pages[1:]
        )
        return [_unit(fits.PrimaryHDU, _stored(first), first, header), *others]
    data = np.stack([_stored(image) for image in stack.planes()])
    outer = stack.shape or (len(data),) * (len(data) > 1)
    return [_unit(fits.PrimaryHDU, data.reshape(*outer, *data.shape[1:]), first, header)]


def _stored(image: Image) -> Array:
    pixels = image.pixels if image.pixels.ndim == 2 else np.moveaxis(image.pixels, 2, 0)
    return pixels.astype(np.float32) if pixels.dtype == np.float16 else pixels


def _kept(original: Any) -> Any:
    header = original.copy(strip=True)
    for name in _STALE_CARDS:
        header.remove(name, ignore_missing=True)
    return header


def _unit(kind: type, data: Array, image: Image, original: Any) -> Any:
    header = _kept(original)
    if image.cfa is not None:
        state_pattern(header, image.cfa, len(image.pixels))
    if image.embedded.fits is not None or image.embedded.history:
        _note(header, image)
    options = {}
    if kind is astropy_fits().CompImageHDU and (data.dtype.kind == "f" or data.itemsize == 8):
        options = {"compression_type": "GZIP_2", "quantize_level": 0}  # The default is lossy.
    unit = kind(data, header, **options)
    if "BLANK" in original and data.dtype.kind in "iu":
        unit.header["BLANK"] = original["BLANK"]
    return unit


def _note(header: Any, image: Image) -> None:
    header.add_history(f"noisecurve {__version__}: {image.embedded.history or 'wrote the pixels'}")
