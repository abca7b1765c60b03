"""Writing an image in the format that a path's suffix names."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.atomic import check_destination, output_file
from noisecurve._common.interrupts import interruptibly
from noisecurve._common.types import Array, PathLike
from noisecurve._native.plane import real_array
from noisecurve.errors import InputError, emit
from noisecurve.image import Image, from_array
from noisecurve.io.pictures.picture import CMYK
from noisecurve.warning_codes import make_warning


class _Format(NamedTuple):
    name: str
    bits: int | None = None  # of unsigned integers; None where any type can be stored
    colours: tuple[int, ...] = ()  # the numbers of channels; empty for any
    alpha: bool = True
    longest_side: int = 2**31 - 1


_FORMATS = {
    ".png": _Format("PNG", 16, (1, 3)),
    ".webp": _Format("WebP", 8, (1, 3), longest_side=16383),
    ".npy": _Format("NPY"),
    ".dng": _Format("DNG", 16, (1, 3), alpha=False),
    **dict.fromkeys((".tif", ".tiff"), _Format("TIFF")),
    **dict.fromkeys((".jpg", ".jpeg"), _Format("JPEG", 8, (1, 3), alpha=False, longest_side=65500)),
    **dict.fromkeys((".fits", ".fit", ".fts"), _Format("FITS", alpha=False)),
    **dict.fromkeys((".pgm", ".ppm", ".pnm"), _Format("PNM", 16, (1, 3), alpha=False)),
}


def write_image(
    path: PathLike,
    image: Image | ArrayLike,
    *,
    like: Image | None = None,
    quality: int = 95,
    overwrite: bool = False,
) -> None:
    """Writes `image` whole or not at all, as PNG, TIFF, JPEG, WebP, PGM/PPM, .npy, FITS or DNG.

    Values are stored as they are, and a mosaic stays one. Only JPEG is lossy, at
    `quality`. Sixteen bits are scaled to eight, with a warning, for a format that has no more.

    `like` is the image that these pixels were made from. They are rounded to its type, and take
    its alpha, pattern, levels, orientation, EXIF and colour profile.
    """
    quality = checks.integer("quality", quality, 1, 100)
    image = _dressed(image, like)
    check_writable(path, image)
    target = _format(path)
    if image.alpha is not None and not target.alpha:
        image = replace(image, alpha=None)  # It is opaque throughout.
    if _is_too_deep(image, target):
        image = _in_eight_bits(image, target)
    with output_file(path, overwrite=overwrite) as file:
        interruptibly(partial(_encoder(target, quality), file, image))


def check_writable(path: PathLike, like: Image | None = None) -> None:
    """Raises now what writing an image such as `like` to `path` would raise after a long job."""
    target = _format(path)
    check_destination(path)
    if target.name == "FITS":
        from noisecurve.io.scientific.fits import astropy_fits

        astropy_fits()
    if like is not None and (misfit := _misfit(like, target)):
        raise InputError(f"cannot write {path}: {target.name} cannot hold {misfit}; use .tif")


def keeps_values(path: PathLike, like: Image) -> bool:
    """Whether an image such as `like` would be read back from `path` with the same pixels."""
    target = _format(path)
    return target.name != "JPEG" and not _is_too_deep(like, target)


def _encoder(target: _Format, quality: int) -> Callable[[BinaryIO, Image], None]:
    from noisecurve.io import encoders
    from noisecurve.io.raw import dng_encoder

    if target.name == "JPEG":
        return partial(encoders.jpeg, quality=quality)
    return dng_encoder.encode if target.name == "DNG" else getattr(encoders, target.name.lower())


def _format(path: PathLike) -> _Format:
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"cannot write {path}: its name must end in {', '.join(sorted(_FORMATS))}")
    return _FORMATS[suffix]


def _misfit(image: Image, target: _Format) -> str | None:
    pixels = image.pixels
    if target.bits and (pixels.dtype.kind != "u" or pixels.itemsize > 2):
        return f"{pixels.dtype.name} values"
    usual = pixels.ndim == 2 or image.channels not in (tuple("YUV"), tuple("Lab"))
    count = 1 if pixels.ndim == 2 else pixels.shape[2]
    inks = target.name == "JPEG" and image.channels == CMYK
    if target.colours and not inks and not (usual and count in target.colours):
        return f"the channels {', '.join(image.channels)}"
    if not target.alpha and image.alpha is not None and image.alpha.min() < _opaque(image.alpha):
        return "transparency"
    if max(pixels.shape[:2]) > target.longest_side:
        return f"a side of more than {target.longest_side} pixels"
    return None


def _is_too_deep(image: Image, target: _Format) -> bool:
    return target.bits == 8 and image.pixels.itemsize > 1


def _opaque(alpha: Array) -> float:
    return 1.0 if alpha.dtype.kind == "f" else np.iinfo(alpha.dtype).max


def _dressed(image: Image | ArrayLike, like: Image | None) -> Image:
    if like is None and isinstance(image, Image):
        return image
    pixels = image.pixels if isinstance(image, Image) else real_array(image)
    if like is None:
        pixels = pixels.astype(np.uint8) * 255 if pixels.dtype == bool else pixels
        return from_array(pixels, channel_axis=2 if pixels.ndim == 3 else None)
    if pixels.shape != like.pixels.shape:
        raise InputError(f"the pixels have shape {pixels.shape}, but like has {like.pixels.shape}")
    dtype = like.pixels.dtype
    if dtype.kind in "iu" and pixels.dtype != dtype:
        limits = np.iinfo(dtype)
        pixels = np.clip(np.rint(np.nan_to_num(pixels.astype(float))), limits.min, limits.max)
    return replace(like, pixels=pixels.astype(dtype, copy=False))


def _in_eight_bits(image: Image, target: _Format) -> Image:
    def scaled(values: Array, top: float) -> Array:
        return np.rint(np.minimum(values * np.float32(255 / top), 255)).astype(np.uint8)

    message = f"{target.name} holds 8 bits, so the image was scaled down"
    emit([make_warning("depth-reduced", message)])
    return replace(
        image,
        pixels=scaled(image.pixels, max(image.white_level or (_opaque(image.pixels),))),
        alpha=None if image.alpha is None else scaled(image.alpha, _opaque(image.alpha)),
    )
