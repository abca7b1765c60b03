"""Writing an image in the format that a path's suffix names."""

from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from importlib import import_module
from pathlib import Path
from typing import BinaryIO, NamedTuple

from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.atomic import check_destination, output_file
from noisecurve._common.interrupts import interruptibly
from noisecurve._common.types import PathLike
from noisecurve.errors import InputError, emit
from noisecurve.image import Image
from noisecurve.io import depth, originals
from noisecurve.io.no_data import without_new_holes
from noisecurve.io.pictures.picture import CMYK, COLOUR_CODES
from noisecurve.io.stacks import Stack, stack_of
from noisecurve.warning_codes import make_warning


class _Format(NamedTuple):
    name: str
    bits: int | None = None  # of unsigned integers; None where any type can be stored
    colours: tuple[int, ...] = ()  # the numbers of channels; empty for any
    alpha: bool = True
    longest_side: int = 2**31 - 1
    stacks: bool = False
    stretches: bool = False  # whether white must be the largest value of the type


_FORMATS = {
    ".png": _Format("PNG", 16, (1, 3), stretches=True),
    ".webp": _Format("WebP", 8, (1, 3), longest_side=16383, stretches=True),
    ".npy": _Format("NPY", stacks=True),
    ".dng": _Format("DNG", 16, (1, 3), alpha=False),
    **dict.fromkeys((".tif", ".tiff"), _Format("TIFF", stacks=True)),
    **dict.fromkeys(
        (".jpg", ".jpeg"),
        _Format("JPEG", 8, (1, 3), alpha=False, longest_side=65500, stretches=True),
    ),
    **dict.fromkeys((".fits", ".fit", ".fts"), _Format("FITS", alpha=False, stacks=True)),
    **dict.fromkeys((".pgm", ".ppm", ".pnm"), _Format("PNM", 16, (1, 3), alpha=False)),
}
_COPYING_ENCODERS = {
    "TIFF": "tiff.encoder",
    "FITS": "scientific.fits_encoder",
    "DNG": "raw.dng_encoder",
}
_MOST_NAMES = 12


def write_image(
    path: PathLike,
    image: Image | ArrayLike | Iterable[Image],
    *,
    like: Image | None = None,
    quality: int = 95,
    axes: str | None = None,
    overwrite: bool = False,
) -> None:
    """Writes an image or a stack whole or not at all, in the format that the suffix names.

    The formats are PNG, TIFF, JPEG, WebP, PGM/PPM, .npy, FITS and DNG. Values are stored as they
    are, and a mosaic stays one. Only JPEG is lossy. A picture of 10 or 12 bits, say, is stretched
    to the format's depth if the format cannot state its own, so it stays as bright.

    Given all the images of a TIFF, FITS or DNG file, and the same format, this writes a copy of
    that file with new pixels. Otherwise a `metadata-dropped` warning names what is lost.

    Parameters
    ----------
    image : an `Image`, an array, or a list of `Image`s such as `read_pages` yields. TIFF, FITS and
        .npy hold stacks.
    like : the image that these pixels were made from; for a stack, any one of its images. They
        are rounded to its type, and take its alpha, pattern, levels and metadata.
    quality : of a JPEG.
    axes : an array's axes in tifffile's letters, such as "TZCYX". Without it, a short last axis
        holds channels, and of three long axes the two that are more alike are the image's.
    overwrite : whether to replace a file that noisecurve did not write without keeping a backup.

    Examples
    --------
    >>> import numpy as np, noisecurve as nc
    >>> nc.io.write_image("stack.tif", np.zeros((5, 2, 64, 64), np.uint16), axes="ZCYX")
    >>> [image.pixels.shape for image in nc.io.read_pages("stack.tif")][:2]
    [(64, 64, 2), (64, 64, 2)]
    """
    quality = checks.integer("quality", quality, 1, 100)
    stack, target = stack_of(image, like, axes), _format(path)
    first = stack.pages[0]
    check_writable(path, first, pages=len(stack.pages))
    if target.name == "NPY" and len({(p.pixels.shape, p.pixels.dtype) for p in stack.pages}) > 1:
        raise InputError(f"cannot write {path}: its images differ in size or type; use .tif")
    stack = replace(stack, pages=[_fitted(page, target) for page in stack.pages])
    with output_file(path, overwrite=overwrite) as file:
        dropped = list(dict.fromkeys(interruptibly(partial(_encode, file, stack, target, quality))))
    dropped += first.embedded.unread or ()
    if (
        target.name != "PNG"
        and COLOUR_CODES in (first.embedded.png or ())
        and not first.embedded.icc
    ):
        dropped.append("the colour space, which a .png would keep")
    if _is_too_deep(first, target):
        message = f"{target.name} holds 8 bits, so the image was scaled down"
        emit([make_warning("depth-reduced", message)])
    if dropped:
        more = f" and {len(dropped) - _MOST_NAMES} more" * (len(dropped) > _MOST_NAMES)
        finding = f"{path} lacks what the original had: {', '.join(dropped[:_MOST_NAMES])}{more}"
        emit([make_warning("metadata-dropped", finding)])


def check_writable(path: PathLike, like: Image | None = None, pages: int = 1) -> None:
    """Raises now what writing images such as `like` to `path` would raise after a long job."""
    target = _format(path)
    check_destination(path)
    if target.name == "FITS":
        from noisecurve.io.scientific.fits import astropy_fits

        astropy_fits()
    if pages > 1 and not target.stacks:
        raise InputError(
            f"cannot write {path}: {target.name} holds one image, and this is a stack of {pages}. "
            "Use .tif, or say which axis holds channels with axes="
        )
    if like is not None and (misfit := _misfit(like, target)):
        raise InputError(f"cannot write {path}: {target.name} cannot hold {misfit}; use .tif")


def keeps_values(path: PathLike, like: Image) -> bool:
    """Whether an image such as `like` would be read back from `path` with the same pixels."""
    target = _format(path)
    stretched = target.stretches or (
        target.name == "TIFF" and not originals.unchanged(like, "tiff")
    )
    changed = _is_too_deep(like, target) or (stretched and depth.full_scale(like))
    return target.name != "JPEG" and not changed


def _fitted(image: Image, target: _Format) -> Image:
    if image.alpha is not None and not target.alpha:
        image = replace(image, alpha=None)  # It is opaque throughout.
    if _is_too_deep(image, target):
        return depth.in_eight_bits(image)
    return depth.widened(image) if target.stretches else without_new_holes(image)


def _encode(file: BinaryIO, stack: Stack, target: _Format, quality: int) -> list[str]:
    """Returns the names of what the original had and the new file lacks."""
    from noisecurve.io import encoders

    image = stack.pages[0]
    if target.name in _COPYING_ENCODERS:
        return import_module(f"noisecurve.io.{_COPYING_ENCODERS[target.name]}").encode(file, stack)
    if target.name == "JPEG":
        encoders.jpeg(file, image, quality)
    else:
        getattr(encoders, target.name.lower())(file, stack if target.stacks else image)
    return originals.contents(image)


def _format(path: PathLike) -> _Format:
    suffix = Path(path).suffix.lower()
    if suffix not in _FORMATS:
        raise InputError(f"cannot write {path}: its name must end in {', '.join(sorted(_FORMATS))}")
    return _FORMATS[suffix]


def _misfit(image: Image, target: _Format) -> str | None:
    pixels = image.pixels
    is_float_raw = pixels.dtype.kind == "f" and image.metadata.get("format") == "raw"
    is_counts = pixels.dtype.kind == "u" and pixels.itemsize <= 2
    if target.bits and not is_counts and not (is_float_raw and target.name == "DNG"):
        return f"{pixels.dtype.name} values"
    usual = pixels.ndim == 2 or image.channels not in (tuple("YUV"), tuple("Lab"))
    count = 1 if pixels.ndim == 2 else pixels.shape[2]
    inks = target.name == "JPEG" and image.channels == CMYK
    if target.colours and not inks and not (usual and count in target.colours):
        return f"the channels {', '.join(image.channels)}"
    alpha = None if target.alpha else image.alpha
    if alpha is not None and alpha.min() < depth.opaque(alpha, depth.full_scale(image)):
        return "transparency"
    if max(pixels.shape[:2]) > target.longest_side:
        return f"a side of more than {target.longest_side} pixels"
    return None


def _is_too_deep(image: Image, target: _Format) -> bool:
    return target.bits == 8 and image.pixels.itemsize > 1
