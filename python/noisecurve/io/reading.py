"""`read`: from a path, through the reader of its format, to an `Image`."""

import errno
import os
import stat
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager
from dataclasses import replace
from importlib import import_module
from typing import Any

from numpy.typing import DTypeLike

from noisecurve._common import checks
from noisecurve._common.forking import fork_safe_lock
from noisecurve._common.types import Extension, PathLike
from noisecurve.errors import InputError
from noisecurve.image import Cfa, Image, Level, override
from noisecurve.io.formats import sniff
from noisecurve.io.raw import headerless
from noisecurve.io.request import Pages, Request, pixel_limit

_READERS = {
    "raw": "raw.libraw",
    **{name: f"pictures.{name}" for name in ("png", "jpeg", "pnm", "heif", "jpegxl")},
    **dict.fromkeys(("webp", "gif", "bmp", "jpeg2000", "avif"), "pictures.pillow"),
    **{name: f"scientific.{name}" for name in ("tiff", "npy", "fits")},
}
# A child that is forked in the middle of an import would wait for it for ever.
_IMPORTING = fork_safe_lock()


def read(
    path: PathLike,
    *,
    page: int = 0,
    cfa: Cfa = None,
    black_level: Level = None,
    white_level: Level = None,
    channel_axis: int | None = None,
    alpha: bool = False,
    max_pixels: int | None = None,
    threads: int | None = None,
    extension: Extension = None,
    shape: tuple[int, int] | None = None,
    dtype: DTypeLike | None = None,
    offset: int = 0,
    row_bytes: int | None = None,
) -> Image:
    """Reads an image at its full depth, as stored: not rescaled, demosaiced or rotated.

    The format is found from the content: camera raws, PNG, JPEG, TIFF, WebP, PGM/PPM/PFM, FITS,
    .npy, BMP, GIF, JPEG 2000, AVIF, JPEG XL and HEIC.

    Parameters
    ----------
    page : which image of a stack. `metadata["pages"]` has their number when there are several.
    cfa, black_level, white_level : as in `estimate`, in place of what the file says.
    channel_axis, alpha : as in `estimate`, for a .npy file. Other formats say for themselves.
    max_pixels : larger images are refused. By default NOISECURVE_MAX_PIXELS, or two gigapixels.
    threads : how many may decode the tiles or strips of a DNG or TIFF; as in `estimate`.
    extension : of a FITS file, as "SCI", ("SCI", 2) or an index. By default its science images.
    shape : (height, width), which says that the file is a headerless dump of one or more frames.
    dtype : a dump's samples: "uint16", ">u2" and the like, or packed "mipi10" or "mipi12".
    offset, row_bytes : the bytes before a dump's first row, and from one row to the next.

    Raises
    ------
    InputError
        If the file is empty, truncated, damaged, too large or not an image.
    """
    layout = headerless.layout(shape, dtype, offset, row_bytes)
    request = _request(path, max_pixels, channel_axis, alpha, threads, extension)
    with _explained(request.path), _opened(request, layout) as pages:
        index = checks.integer("page", page, -len(pages), len(pages) - 1) % len(pages)
        image = _page(request, pages, index)
    return override(image, cfa=cfa, black_level=black_level, white_level=white_level)


def read_pages(
    path: PathLike,
    *,
    cfa: Cfa = None,
    black_level: Level = None,
    white_level: Level = None,
    channel_axis: int | None = None,
    alpha: bool = False,
    max_pixels: int | None = None,
    threads: int | None = None,
    extension: Extension = None,
    **dump: Any,
) -> Iterator[Image]:
    """Yields each image of a file, one in memory at a time. The options are those of `read`."""
    layout = headerless.layout(**dump)
    request = _request(path, max_pixels, channel_axis, alpha, threads, extension)
    with _explained(request.path), _opened(request, layout) as pages:
        for index in range(len(pages)):
            image = _page(request, pages, index)
            yield override(image, cfa=cfa, black_level=black_level, white_level=white_level)


def _request(
    path: PathLike,
    max_pixels: int | None,
    channel_axis: int | None,
    alpha: bool,
    threads: int | None,
    extension: Extension,
) -> Request:
    if not isinstance(path, str | bytes | os.PathLike):
        raise InputError(f"a path is needed, not a {type(path).__name__}")
    name = os.fsdecode(path)
    status = os.stat(name)
    if stat.S_ISDIR(status.st_mode):
        raise IsADirectoryError(errno.EISDIR, "Is a folder, not an image", name)
    if not stat.S_ISREG(status.st_mode):
        raise InputError(f"{name}: a pipe or device cannot be read; save the image to a file")
    if status.st_size == 0:
        raise InputError(f"{name}: the file is empty")
    limit = pixel_limit(max_pixels)
    options = channel_axis, alpha, checks.thread_count(threads), extension
    return Request(name, status.st_size, limit, *options, status.st_mtime_ns)


@contextmanager
def _opened(request: Request, layout: headerless.Layout | None) -> Iterator[Pages]:
    with headerless.pages(request, layout) if layout else _reader(request) as pages:
        if not pages:
            raise InputError("the file holds no image")
        yield pages


def _reader(request: Request) -> AbstractContextManager[Pages]:
    kind = sniff(request.path)
    if kind is None:
        raise InputError(
            "not an image in a known format. For a headerless sensor dump, give its size and dtype"
        )
    if kind == "video":
        raise InputError("this is a video, not an image: measure it with estimate_video")
    if kind not in _READERS:
        raise InputError(f"{kind.upper()} images cannot be read: convert it to TIFF or PNG")
    with _IMPORTING:
        module = import_module(f"noisecurve.io.{_READERS[kind]}")
    return module.pages(request)


def _page(request: Request, pages: Pages, index: int) -> Image:
    image = pages[index]()
    metadata = {"path": request.path, "bit_depth": 8 * image.pixels.itemsize, **image.metadata}
    if len(pages) > 1:
        metadata |= {"page": index, "pages": len(pages)}
    if (origin := image.embedded.origin) is not None:
        origin = replace(
            origin,
            path=os.path.abspath(request.path),
            stamp=(request.file_size, request.modified_ns),
            page=index,
            pages=len(pages),
            shape=image.pixels.shape,
            dtype=image.pixels.dtype,
        )
    return replace(image, metadata=metadata, embedded=replace(image.embedded, origin=origin))


@contextmanager
def _explained(path: str) -> Iterator[None]:
    """Turns whatever a decoder raises on a bad file into one line that names the file."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from None
    except MemoryError as error:
        raise InputError(f"{path}: there is not enough memory for an image this large") from error
    except ImportError:
        raise
    except Exception as error:
        if isinstance(error, OSError) and error.errno not in (None, errno.EINVAL):
            raise
        cause = " ".join(str(error).split()) or type(error).__name__
        raise InputError(f"{path}: the file is truncated or damaged ({cause})") from error
