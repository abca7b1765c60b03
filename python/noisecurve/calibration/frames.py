"""The frames of a calibration, read one at a time."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.errors import InputError, InsufficientDataError, NoiseWarning
from noisecurve.image import Image, kernel_planes
from noisecurve.io.video.frame import Coding
from noisecurve.measuring.units import stored_intensity
from noisecurve.sources import Source, SourceOptions
from noisecurve.sources.clips import open_clip
from noisecurve.warning_codes import make_warning

_CELL = 8
_SMALLEST_SIDE = 16
_SAMPLED_ROWS = 32
# The median of |a - b| for two standard normal values.
_MEDIAN_DIFFERENCE = 0.9539


@dataclass(frozen=True, eq=False)
class Frame:
    """
    Attributes
    ----------
    cells : for each channel, its means over small squares; NaN where a pixel is missing.
    level : their mean.
    roughness : a rough figure for the standard deviation of the noise.
    """

    image: Image
    planes: list[Plane]
    cells: list[Floats]
    level: float
    roughness: float

    @property
    def signal(self) -> float:
        """The level above black, as far as black is known."""
        return abs(self.level - float(np.mean(self.image.black_level or 0)))

    @property
    def name(self) -> str:
        return str(self.image.metadata.get("path", ""))


def read_frames(
    source: Source, options: SourceOptions, threads: int, warnings: list[NoiseWarning]
) -> Iterator[Frame]:
    """Yields frames that are alike in layout. What it notices on the way goes into `warnings`."""
    layout, last, isos, repeats = None, None, set(), 0
    for number, decoded in enumerate(open_clip(source, options).frames, start=1):
        image = decoded.images[0]
        if len(decoded.images) > 1:
            message = "of YUV frames only Y is calibrated"
            warnings.append(make_warning("missing-channel", message, remedy="Use estimate_video"))
        if decoded.coding is not Coding.ALONE:
            warnings.append(make_warning("inter-coded"))
        label = f"frame {number}"
        label += f" ({image.metadata['path']})" if "path" in image.metadata else ""
        layout = layout or _layout(image)
        if _layout(image) != layout:
            raise InputError(f"{label} is {_layout(image)}, but the first is {layout}")
        frame = _frame(image, label, threads)
        isos.add(image.metadata.get("iso"))
        warnings += image.warnings
        if last is not None and frame.roughness and _same(last, frame.cells):
            repeats += 1
        else:
            yield frame
        last = frame.cells
    if last is None:
        raise InputError("there are no images in the source")
    if repeats:
        message = (
            f"frames that repeat the one before have no noise of their own: {repeats} left out"
        )
        warnings.append(make_warning("duplicate-frames", message))
    if len(isos - {None}) > 1:
        message = "the frames differ in ISO, so they do not share a noise model"
        warnings.append(make_warning("parts-disagree", message))


def _layout(image: Image) -> str:
    height, width = image.pixels.shape[:2]
    return f"{width} x {height} {image.pixels.dtype.name} {'/'.join(image.channels)}"


def _frame(image: Image, label: str, threads: int) -> Frame:
    planes = kernel_planes(image)
    if min(min(plane.shape) for plane in planes) < _SMALLEST_SIDE:
        raise InsufficientDataError(f"the frames are too small: {label} is {_layout(image)}")
    cells = [
        stored_intensity(core.block_means(plane, _CELL, _CELL, threads).astype(np.float64), plane)
        for plane in planes
    ]
    if any(np.isnan(means).all() for means in cells):
        raise InsufficientDataError(f"{label} has no {_CELL} x {_CELL} block that is not masked")
    level = float(np.mean([np.nanmean(means) for means in cells]))
    return Frame(image, planes, cells, level, float(np.mean([*map(_roughness, planes)])))


def _roughness(plane: Plane) -> float:
    rows = np.s_[:: max(plane.shape[0] // _SAMPLED_ROWS, 1)]
    valid = None if plane.valid is None else plane.valid[rows]
    steps = np.abs(np.diff(Plane(plane.values[rows], valid, plane.offset, plane.scale).read()))
    steps = steps[steps > 0]
    return float(np.median(steps)) / _MEDIAN_DIFFERENCE / plane.scale if steps.size else 0.0


def _same(first: list[Array], second: list[Array]) -> bool:
    return all(np.array_equal(a, b, equal_nan=True) for a, b in zip(first, second, strict=True))
