"""From decoded samples to an `Image`: what the ordinary formats have in common."""

from dataclasses import replace

import numpy as np

from noisecurve._common.types import Array
from noisecurve.image import Image, from_array
from noisecurve.image.embedded import Embedded
from noisecurve.io.exif import metadata, tags_of

CMYK = ("C", "M", "Y", "K")


def picture(
    samples: Array,
    kind: str,
    *,
    alpha: bool = False,
    channels: tuple[str, ...] | None = None,
    largest: int | None = None,
    exif: bytes | None = None,
    icc: bytes | None = None,
) -> Image:
    """`samples` has its channels last, and `largest` is the highest value the file could hold."""
    image = from_array(samples, channel_axis=2 if samples.ndim == 3 else None, alpha=alpha)
    image = replace(
        image,
        channels=channels or image.channels,
        metadata={"format": kind},
        embedded=Embedded(exif=exif or None, icc=icc or None),
    )
    if largest is not None and samples.dtype.kind == "u" and largest < np.iinfo(samples.dtype).max:
        image = replace(
            image,
            white_level=(float(largest),) * len(image.channels),
            metadata={**image.metadata, "bit_depth": largest.bit_length()},
        )
    return replace(image, metadata={**image.metadata, **metadata(tags_of(exif or b""))})


def without_false_colour(samples: Array) -> Array:
    """Expanded palette colours, with or without alpha, as grey if that is all they are."""
    if (samples[..., :2] == samples[..., 1:3]).all():
        return np.ascontiguousarray(samples[..., 2:])
    return samples
