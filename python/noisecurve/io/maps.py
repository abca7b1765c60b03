"""Writing values that were measured at each pixel of an image."""

import numpy as np

from noisecurve._common.types import Array, PathLike
from noisecurve.errors import InputError
from noisecurve.image import Image
from noisecurve.image.embedded import Embedded
from noisecurve.io.write import write_image

SUFFIXES = ".tif", ".tiff", ".fits", ".fit", ".fts", ".npy"
_FITS = SUFFIXES[2:5]


def write_map(path: PathLike, values: Array, image: Image, meaning: str) -> None:
    """As float32, and of the image's metadata only a FITS header, which has its WCS."""
    name = str(path).lower()
    if not name.endswith(SUFFIXES):
        raise InputError(f"cannot write {path}: a map's name must end in {', '.join(SUFFIXES)}")
    header = image.embedded.fits if name.endswith(_FITS) else None
    embedded = Embedded(fits=header, history=f"wrote {meaning}" if header is not None else None)
    write_image(
        path, Image(values.astype(np.float32, copy=False), image.channels, embedded=embedded)
    )
