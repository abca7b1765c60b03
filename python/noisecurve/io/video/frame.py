"""One frame of a clip, and how a decoded picture becomes one without conversion."""

import enum
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisecurve._common.types import Array
from noisecurve.image import Image, override

_STUDIO_RANGE, _STUDIO_BLACK = 1, 16
_SUBSAMPLINGS = {(1, 1): 444, (1, 2): 422, (2, 2): 420, (1, 4): 411}


class Coding(enum.Enum):
    """Whether a lossy codec built the frame from others, and so may have copied their noise."""

    ALONE = enum.auto()
    PREDICTED = enum.auto()
    BIDIRECTIONAL = enum.auto()


@dataclass(frozen=True)
class Frame:
    """One image, or for YUV two: the luminance, then U and V at their own size.

    `origin` is what it was made from: a decoded picture, an array, an `Image` or a path.
    """

    images: tuple[Image, ...]
    coding: Coding = Coding.ALONE
    interlaced: bool = False
    origin: Any = None


def subsampled(full: Array, shape: tuple[int, ...]) -> Array:
    """`full` at the pixels of a subsampled plane."""
    down, across = (round(full.shape[axis] / shape[axis]) for axis in (0, 1))
    return full[::down, ::across]


def is_decoded_picture(item: object) -> bool:
    return hasattr(item, "pict_type") and hasattr(item, "planes")


def from_picture(picture: Any, metadata: Mapping[str, Any], coding: Coding = Coding.ALONE) -> Frame:
    """Takes the planes of a PyAV frame, at their own size and depth."""
    layout = picture.format
    metadata = {**metadata, "pixel_format": layout.name}
    if layout.is_bayer:
        bits = layout.bits_per_pixel
        mosaic = Image(plane_views(picture)[0], ("gray",), metadata=metadata | {"bit_depth": bits})
        return Frame((override(mosaic, cfa=layout.name.split("_")[1][:4]),), coding, origin=picture)
    if not _has_plain_planes(layout):
        picture = picture.reformat(format=_planar_equivalent(layout))
    bits = picture.format.components[0].bits
    planes = plane_views(picture)
    alpha = planes.pop() if len(planes) in (2, 4) else None
    black = None
    if picture.color_range == _STUDIO_RANGE and not picture.format.is_rgb:
        black = float(_STUDIO_BLACK << (bits - 8))

    def image(names: tuple[str, ...], parts: list[Array], alpha: Array | None) -> Image:
        return Image(
            parts[0] if len(parts) == 1 else np.moveaxis(np.stack(parts), 0, -1),
            names,
            black_level=None if black is None else (black,) * len(names),
            white_level=(2.0**bits - 1,) * len(names) if parts[0].dtype.kind == "u" else None,
            alpha=alpha,
            metadata=metadata | {"bit_depth": bits},
        )

    if len(planes) == 1:
        images = [image(("gray",), planes, alpha)]
    elif picture.format.is_rgb:
        images = [image(("R", "G", "B"), planes, alpha)]
    else:
        images = [image(("Y",), planes[:1], alpha), image(("U", "V"), planes[1:], None)]
    return Frame(tuple(images), coding, bool(picture.interlaced_frame), picture)


def plane_views(picture: Any) -> list[Array]:
    """Each component of a planar frame, or the mosaic of a raw one, without a copy."""
    layout = picture.format
    if layout.is_bayer:
        return [_samples(picture, 0, layout.bits_per_pixel)]
    return [_samples(picture, part.plane, layout.components[0].bits) for part in layout.components]


def _has_plain_planes(layout: Any) -> bool:
    """Whether each component has a plane to itself, with its values in the low bits."""
    separate = len({part.plane for part in layout.components}) == len(layout.components)
    return separate and not (layout.has_palette or layout.is_bit_stream or "msb" in layout.name)


def _planar_equivalent(layout: Any) -> str:
    deepest = max(part.bits for part in layout.components)
    depth = "" if deepest <= 8 else f"{min(max(deepest, 10), 16)}le"
    if layout.has_palette or layout.is_rgb or layout.name.startswith("xyz"):
        alpha = "a" if len(layout.components) == 4 else ""
        return f"gbr{alpha}p" + ("f32le" if _is_float(layout) else depth)
    if len(layout.components) < 3:
        return f"gray{depth}"
    steps = 16 // layout.chroma_height(16), 16 // layout.chroma_width(16)
    return f"yuv{_SUBSAMPLINGS.get(steps, 444)}p{depth}"


def _is_float(layout: Any) -> bool:
    return "f16" in layout.name or "f32" in layout.name


def _samples(picture: Any, index: int, bits: int) -> Array:
    layout, plane = picture.format, picture.planes[index]
    kind, width = "f" if _is_float(layout) else "u", -(-bits // 8)
    stored = np.dtype(f"{'>' if layout.is_big_endian else '<'}{kind}{width}")
    pitch = abs(plane.line_size)
    rows = np.ndarray((plane.height, plane.width), stored, plane, strides=(pitch, width))
    return rows if plane.line_size > 0 else rows[::-1]
