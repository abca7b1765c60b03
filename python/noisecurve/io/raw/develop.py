"""From sensor data to a picture, through LibRaw."""

import io
from dataclasses import replace

import numpy as np
import rawpy

from noisecurve._common.interpolation import interpolated
from noisecurve._common.types import Array
from noisecurve.errors import InputError, emit
from noisecurve.image import Image, from_array
from noisecurve.image.embedded import Embedded
from noisecurve.image.gain_map import shading
from noisecurve.io.raw import dng_encoder, dng_fields, libraw
from noisecurve.io.raw.dng_header import DEFAULT_SCALE, PLACED_TAGS
from noisecurve.io.tiff import container
from noisecurve.io.tiff.directory import Directory
from noisecurve.warning_codes import make_warning

_WHITE = 65535
_SRGB_GAMMA = (2.4, 12.92)
_KEPT_METADATA = ("make", "model", "iso", "exposure_time", "orientation")


def develop(image: Image, *, bits: int = 16, brighten: bool = True) -> Image:
    """`image` demosaiced, white-balanced as shot, and in sRGB, at 8 or 16 `bits`.

    A DNG's gain maps are applied, and pixels are made square. A warning names other corrections.
    It is not rotated: the orientation stays in the metadata. With `brighten`, the brightest
    hundredth of the pixels becomes white, as in LibRaw's default rendering.
    """
    pixels = image.pixels
    is_counts = pixels.dtype.kind == "u" and pixels.itemsize <= 2
    if not (is_counts or pixels.dtype.kind == "f") or pixels.shape[2:] not in ((), (3,)):
        raise InputError(
            "only a mosaic, or linear grey or RGB, of 16 bits or floats can be developed"
        )
    if not is_counts or image.embedded.gain_maps:
        image = _levelled(image)
    content = io.BytesIO()
    directory = dng_encoder.new_directory(image, Directory(), compress=False)
    directory.remove([DEFAULT_SCALE, *PLACED_TAGS])
    container.write(content, [directory])
    try:
        with libraw.opened(content.getvalue()) as file:
            developed = file.postprocess(
                use_camera_wb=True,
                no_auto_bright=not brighten,
                gamma=_SRGB_GAMMA,
                output_bps=bits,
                user_flip=0,
            )
    except rawpy.LibRawError as error:
        raise InputError(f"LibRaw cannot develop this image: {image!r}") from error
    if names := image.embedded.corrections:
        finding = f"the raw was developed without {', '.join(names)}"
        emit([make_warning("not-applied", finding)])
    result = from_array(_with_square_pixels(developed, image.embedded.pixel_aspect))
    return Image(
        result.pixels,
        result.channels,
        metadata={key: image.metadata[key] for key in _KEPT_METADATA if key in image.metadata},
        embedded=Embedded(shot=image.embedded.shot or {}),
    )


def _levelled(image: Image) -> Image:
    """With the shading corrected, in sixteen bits from black to white. LibRaw does neither."""
    count, pixels = len(image.channels), image.pixels
    black = np.array(image.black_level or (0.0,) * count, np.float32)
    top = float(np.nanmax(pixels)) if pixels.dtype.kind == "f" else np.iinfo(pixels.dtype).max
    white = min(image.white_level or (top,))
    if image.cfa is not None:
        sites = black[np.vectorize(image.channels.index)(image.cfa)]
        periods = -(-np.array(pixels.shape) // sites.shape)
        black = np.tile(sites, periods)[: pixels.shape[0], : pixels.shape[1]]
    gains = shading(image.embedded.gain_maps or (), pixels.shape)
    values = (pixels - black) * gains * (_WHITE / max(white - float(black.max()), 1e-30))
    levels = (0.0,) * count, (float(_WHITE),) * count
    return replace(
        image, pixels=dng_fields.counts(values), black_level=levels[0], white_level=levels[1]
    )


def _with_square_pixels(picture: Array, aspect: float | None) -> Array:
    """Stretched along the side whose pixels are longer, by linear interpolation."""
    if aspect is None:
        return picture
    axis, factor = int(aspect > 1), max(aspect, 1 / aspect)
    places = (np.arange(round(picture.shape[axis] * factor)) + 0.5) / factor - 0.5
    return np.rint(interpolated(picture, places, axis)).astype(picture.dtype)
