"""From sensor data to a picture, through LibRaw."""

import io

import rawpy

from noisecurve.errors import InputError
from noisecurve.image import Image, from_array
from noisecurve.image.embedded import Embedded
from noisecurve.io.raw import dng_encoder, libraw

_SRGB_GAMMA = (2.4, 12.92)
_KEPT_METADATA = ("make", "model", "iso", "exposure_time", "orientation")


def develop(image: Image, *, bits: int = 16, brighten: bool = True) -> Image:
    """`image` demosaiced, white-balanced as shot, and in sRGB, at 8 or 16 `bits`.

    It is not rotated: the orientation stays in the metadata. With `brighten`, the brightest
    hundredth of the pixels becomes white, as in LibRaw's default rendering.
    """
    pixels = image.pixels
    if pixels.dtype.kind != "u" or pixels.itemsize > 2 or pixels.shape[2:] not in ((), (3,)):
        raise InputError("only a mosaic, or linear grey or RGB, of 8 or 16 bits can be developed")
    content = io.BytesIO()
    dng_encoder.encode(content, image)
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
    result = from_array(developed)
    return Image(
        result.pixels,
        result.channels,
        metadata={key: image.metadata[key] for key in _KEPT_METADATA if key in image.metadata},
        embedded=Embedded(shot=image.embedded.shot or {}),
    )
