"""What a sensor's readout leaves in an image: banding, rounding steps and heavy tails."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from noisecurve._common.types import Array
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.image import Image, kernel_planes
from noisecurve.measuring.screening import ScreenedPlane, site_planes
from noisecurve.measuring.units import stored_intensity
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.readout import Banding, LineNoise, Steps
from noisecurve.model.tails import tail_shape

# Long edges and fine stripes that outlast the robust weights pass for banding of about this share
# of the scatter between a line's parts.
_SCENERY = 0.15
# Highlights within this share of the range from clipping have lost some of their banding.
_HIGHLIGHTS = 0.05
_SAMPLED_ROWS, _STEP_KNOTS = 16, 12
# A value seen this often would hardly have an unseen neighbour, unless none can be stored.
_OFTEN = 4
_ENOUGH_PIXELS, _FEWEST_FOR_TAILS = 300_000, 20_000
# A field is even if nine tenths of it lie within this many sigmas. Noise alone takes 3.3.
_EVEN_FIELD = 4.0
_MOST_CLIPPED = 1e-3


def measure_banding(
    planes: Sequence[ScreenedPlane], image: Image, threads: int
) -> list[Banding | None]:
    """Each channel's row and column noise, in stored units; None if it has too few lines."""
    highest = [(1 - _HIGHLIGHTS) * p.clip_high + _HIGHLIGHTS * p.quantiles.item(0) for p in planes]
    # Where a channel stacks several sites of a mosaic, only one site's columns are columns.
    found = line_noise([site_planes(plane, image)[0] for plane in planes], highest, threads)
    return [
        each and each.scaled(1 / plane.scale) for each, plane in zip(found, planes, strict=True)
    ]


def line_noise(
    planes: Sequence[Plane], highest: Sequence[float], threads: int
) -> list[Banding | None]:
    """The same in working units, from the pixels under each plane's `highest`."""
    bandings: list[Banding | None] = []
    for both in core.line_noise(planes, highest, threads).tolist():
        lines = [LineNoise(v, math.hypot(error, _SCENERY * own)) for v, error, own in both]
        known = all(math.isfinite(each.stderr) for each in lines)
        bandings.append(Banding(*lines) if known else None)
    return bandings


def measure_steps(plane: ScreenedPlane) -> Steps | None:
    """The spacing of the stored values, in stored units; None if they are not rounded."""
    even = Steps.even(plane.step / plane.scale) if plane.step else None
    if plane.values.dtype != np.uint16 or not plane.values.size:
        return even
    counts = np.bincount(plane.values[:: -(-plane.shape[0] // _SAMPLED_ROWS)].ravel())
    values = np.flatnonzero(counts)
    often = counts[values] >= _OFTEN
    sure = np.flatnonzero(often[1:] & often[:-1])
    if sure.size < 2 * _STEP_KNOTS:
        return even
    groups = sure[: sure.size // _STEP_KNOTS * _STEP_KNOTS].reshape(_STEP_KNOTS, -1)
    gaps = np.diff(values)[groups]
    # A gap far above its neighbours lies between two patches of the picture.
    kept = gaps <= 2 * np.sort(gaps, axis=1)[:, (gaps.shape[1] - 1) // 2, None]
    steps = np.sqrt((gaps**2 * kept).sum(axis=1) / kept.sum(axis=1))
    if steps.max() < 1.25 * steps.min() and even and steps.min() < 1.25 * even.step[0]:
        return even
    return Steps(values[groups].mean(axis=1), steps)


def with_readout(
    noise: ChannelNoise, plane: ScreenedPlane, image: Image, banding: Banding | None
) -> ChannelNoise:
    """`noise`, in stored units, with its banding; and its tails, if it may be a dark frame's."""
    noise = replace(noise, banding=banding)
    low, high = (stored_intensity(plane.quantiles.item(rank), plane) for rank in (3, -4))
    variance = noise.curve.variance[noise.curve.usable].max() + noise.banding_variance
    if plane.values.size < _FEWEST_FOR_TAILS or not may_be_dark(
        low, high, variance, noise.black_level
    ):
        return noise
    # Screening has taken the far tails for defects, so this reads the plane as it was given.
    pixels = some_rows(kernel_planes(image)[image.channels.index(plane.name)])
    return replace(noise, read_shape=measure_tails(pixels, plane, frames=1))


def may_be_dark(low: float, high: float, variance: float, black_level: float | None) -> bool:
    """Whether these intensities are one even field, at the black level if that is known."""
    if (high - low) ** 2 > _EVEN_FIELD**2 * variance:
        return False
    return black_level is None or ((low + high) / 2 - black_level) ** 2 < variance


def some_rows(plane: Plane) -> Array:
    """Evenly spaced rows in working units, with as many pixels as tails and patterns need."""
    return plane.part(np.s_[:: (plane.values.size // _ENOUGH_PIXELS) | 1, :]).read()


def measure_tails(pixels: Array, plane: ScreenedPlane, frames: int) -> float | None:
    """Tukey's lambda, from a dark frame or the difference of two, in the plane's working units.
    None if clipping or rounding has hidden the tails. `pixels` is overwritten."""
    known = np.isfinite(pixels)
    if plane.clipped_share > _MOST_CLIPPED or np.count_nonzero(known) < _FEWEST_FOR_TAILS:
        return None
    values = pixels
    values[~known] = 0
    for axis in 1, 0:
        count = np.maximum(known.sum(axis, keepdims=True), 1)
        values -= values.sum(axis, keepdims=True) / count
        values *= known
    values = values if known.all() else values[known]
    if np.abs(values).mean() <= plane.step * math.sqrt(frames) / 2:
        return None
    return tail_shape(values, frames, plane.step)
