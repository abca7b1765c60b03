"""An image's pixels on their way into the kernels, and out again in the type that was asked for."""

from dataclasses import replace
from typing import Any

import numpy as np

from noisecurve._common.types import Array
from noisecurve._native.plane import Plane, kernel_values
from noisecurve.denoisers.bundles import bundles, whole_periods
from noisecurve.denoisers.noise import sample
from noisecurve.errors import InputError, NoiseWarning, emit
from noisecurve.image import Image
from noisecurve.warning_codes import make_warning

# Rounding changes a level that is this many steps above black by up to a tenth.
_FEW_STEPS = 5


class Canvas:
    """`bundles` hold the pixels, and the views of the result that they are to be written to."""

    def __init__(self, image: Image, dtype: np.dtype[Any] | None) -> None:
        if image.pixels.dtype == bool:
            raise InputError("a boolean image cannot be denoised: convert it to a numeric type")
        self._image = image
        self._dtype = image.pixels.dtype if dtype is None else dtype
        pixels = kernel_values(image.pixels)
        if self._dtype != image.pixels.dtype and pixels.dtype != np.float64:
            pixels = pixels.astype("f8" if self._dtype == np.float64 else "f4", copy=False)
        if image.cfa is not None:
            pixels = whole_periods(pixels, image.cfa)
        self._result = np.empty_like(pixels, subok=False)
        self.bundles = bundles(image, pixels, self._result)

    def result(self) -> Array:
        height, width = self._image.pixels.shape[:2]
        return _in_type(self._result[:height, :width], self._dtype)

    def as_image(self) -> Image:
        return with_pixels(self._image, self.result())

    def warnings(self) -> list[NoiseWarning]:
        """Of a result that was rounded to steps nearly as large as its light."""
        if self._dtype.kind == "f":
            return []
        black, found = self._image.black_level, []
        for bundle in self.bundles:
            for index, plane, target in zip(
                bundle.channels, bundle.planes, bundle.targets, strict=True
            ):
                before = sample(plane)
                light = abs(before.mean() - (black[index] if black else 0))
                if light < _FEW_STEPS and not np.array_equal(
                    before, sample(Plane(target, plane.valid))
                ):
                    found.append(light)
        if not found:
            return []
        finding = (
            f"the light is {min(found):.2g} counts a pixel, so rounding the result to "
            f"{self._dtype.name} changes much of it"
        )
        return [make_warning("rounded-result", finding)]


def with_pixels(image: Image, pixels: Array) -> Image:
    """The image with its result, which may be of another type."""
    metadata = dict(image.metadata)
    if pixels.dtype != image.pixels.dtype and "bit_depth" in metadata:
        metadata["bit_depth"] = 8 * pixels.itemsize
    white = image.embedded.full_scale if pixels.dtype == image.pixels.dtype else None
    if white == 1:  # Its greys are dither, which rounding would turn to black or white.
        emit(
            [
                make_warning(
                    "not-denoised",
                    "one bit cannot hold a result, so the image is unchanged",
                    remedy='Pass dtype="float32"',
                )
            ]
        )
        return image
    pixels = pixels if white is None else np.minimum(pixels, white)
    embedded = replace(image.embedded, history="denoised")
    return replace(image, pixels=pixels, metadata=metadata, embedded=embedded)


def _in_type(result: Array, dtype: np.dtype[np.generic]) -> Array:
    if dtype.kind in "iu" and result.dtype.kind == "f":
        if np.isnan(result).any():
            raise InputError(f"the image holds NaN, which {dtype.name} cannot: use a float dtype=")
        limits = np.iinfo(dtype.name)
        # The largest 64-bit integers round up to a float that is out of range.
        top = limits.max if dtype.itemsize < 8 else np.nextafter(float(limits.max), 0)
        whole = np.rint(result, dtype=np.float64 if dtype.itemsize > 2 else None)
        result = np.clip(whole, limits.min, top)
    return result.astype(dtype, copy=False)


def shaped_like(
    source: Any, pixels: Array, opacity: Array | None, channel_axis: int | None
) -> Array:
    """An image's pixels, laid out as the array that it was made from."""
    if opacity is not None:
        pixels = np.dstack([pixels, opacity]).astype(pixels.dtype, copy=False)
    if np.ndim(source) == 3:
        pixels = np.moveaxis(
            np.atleast_3d(pixels), -1, -1 if channel_axis is None else channel_axis
        )
    if isinstance(source, np.ndarray) and hasattr(source, "mask"):
        return np.ma.masked_array(pixels, np.ma.getmask(source).copy())
    return pixels
