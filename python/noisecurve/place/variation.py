"""From an image's planes to its field, and to the planes with that field taken out."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from noisecurve._common.types import Array, Mask
from noisecurve.errors import NoiseWarning
from noisecurve.image import Image
from noisecurve.measuring.screening import ScreenedPlane, site_planes
from noisecurve.measuring.units import stored_intensity, working_intensity
from noisecurve.model.field import NoiseField, local_mean
from noisecurve.place.cells import SAMPLE_CELLS, all_cells, sampled_cells
from noisecurve.place.contrast import deviations
from noisecurve.place.readings import Readings, read
from noisecurve.place.search import Layout, confirmed, search
from noisecurve.warning_codes import make_warning

# A false field moves the curve, so a model asks for fewer false alarms than a map.
_CLEAR_RATE = 0.001
_TILES = 4
# Deviations between two parts of the sample that call for a search: more for tiles, which are many.
_SUSPECT_TILE, _SUSPECT_PART = 3.3, 2.2
# How much better the other kind of field must fit, in units of the loss.
_OTHER_KIND = 10.0
# Regions this near to the largest in size count as its equals, and the quietest is the reference.
_AS_LARGE = 0.8
_DECIMALS = 4


@dataclass(frozen=True, eq=False)
class Variation:
    """What was found in a frame. The masks are on the grid of cells.

    Attributes
    ----------
    field : None if the noise is even.
    outliers : the regions that differ from the reference's.
    seams : the cells on either side of a step, where the field is not exact.
    """

    layout: Layout
    field: NoiseField | None
    outliers: Mask
    seams: Mask


def clear_variation(
    planes: Sequence[ScreenedPlane], image: Image, threads: int
) -> Variation | None:
    """What is plain enough to change a model. None if a first look shows nothing."""
    # Photon counts have a variance of their mean wherever they are, so a field could only be false.
    is_suspect = not all(plane.is_count for plane in planes) and seems_uneven(planes, image)
    return find_variation(planes, image, threads, _CLEAR_RATE) if is_suspect else None


def seems_uneven(planes: Sequence[ScreenedPlane], image: Image) -> bool:
    """A quick look at a sample of blocks, which lets most even frames skip the search."""
    cells = sampled_cells(planes, image)
    readings = cells and read(cells)
    if not readings:
        return False
    basis, parts, limits = _sample_terms()
    fit = readings.fit(basis, iterations=3)
    return bool((deviations(readings, fit, basis, parts) > limits).any())


@cache
def _sample_terms() -> tuple[Array, Mask, Array]:
    """The sample is fitted with a constant in each tile and a bowl. Returns that basis; the
    parts, which are the tiles, halves, corners and middle; and the limit for each pair of them."""
    places = (np.indices((SAMPLE_CELLS, SAMPLE_CELLS)).reshape(2, -1) + 0.5) / SAMPLE_CELLS
    tiles = np.arange(_TILES**2)[:, None] == [_TILES, 1] @ (places * _TILES).astype(int)
    bowl = 2 * np.square(places - 0.5).sum(axis=0)
    basis = np.ascontiguousarray(np.vstack([tiles, bowl]).T, np.float32)
    parts = np.vstack([tiles, places < 0.5, places > 0.5, bowl > 0.55, bowl < 0.15])
    limits = np.where(np.arange(len(parts)) < len(tiles), _SUSPECT_TILE, _SUSPECT_PART)
    return basis, parts, np.maximum(limits, limits[:, None])


def find_variation(
    planes: Sequence[ScreenedPlane], image: Image, threads: int, rate: float
) -> Variation | None:
    """None if the frame is too small, or has too few usable pixels, to have parts."""
    cells = all_cells(planes, image, threads)
    of_noise = cells and read(cells)
    if not of_noise:
        return None
    pivots = tuple(map(float, image.black_level or (0,) * len(planes)))

    def of_gain(readings: Readings) -> Readings:
        channels = readings.cells.channels
        return readings.with_pivots([working_intensity(pivots[c], planes[c]) for c in channels])

    is_raw = image.cfa is not None and image.black_level is not None
    layout = search(of_gain(of_noise) if is_raw else of_noise, rate)
    if not layout.is_even and (is_raw or of_noise.is_white):
        other = layout.read_as(of_noise if is_raw else of_gain(of_noise))
        layout = layout.refitted()
        if other.cost < layout.cost - _OTHER_KIND:
            layout = confirmed(other, rate)
    shape = of_noise.cells.shape
    if layout.is_even:
        return Variation(layout, None, np.zeros(shape, bool), np.zeros(shape, bool))

    region, cell = _reference(layout)
    grid = np.exp(layout.fit.field - layout.fit.field[cell], dtype=np.float64).reshape(shape)
    height, width = image.pixels.shape[:2]
    row, column = divmod(cell, shape[1])
    field = NoiseField(
        np.maximum(grid.round(_DECIMALS), 10.0**-_DECIMALS),
        (height, width),
        (int((row + 0.5) * height / shape[0]), int((column + 0.5) * width / shape[1])),
        pivots if layout.readings.shift else None,
    )
    labels = layout.labels.reshape(shape)
    return Variation(layout, field, (layout.significance(rate)[region] > 1)[labels], _seams(labels))


def evened(
    planes: Sequence[ScreenedPlane], image: Image, field: NoiseField, seams: Mask
) -> list[ScreenedPlane]:
    """The planes as they would be with the reference's noise throughout, in the same units."""
    found = []
    for index, plane in enumerate(planes):
        pivot = working_intensity(field.pivots[index], plane) if field.pivots else None
        parts = []
        for site in site_planes(plane, image):
            values = site.read()
            base = local_mean(values) if pivot is None else np.float32(pivot)
            # Once divided, clipped values would no longer lie at one level.
            for level, beyond in (
                (plane.clip_low, np.less_equal),
                (plane.clip_high, np.greater_equal),
            ):
                if math.isfinite(level) and level != pivot:
                    values[beyond(values, level)] = np.nan
            if seams.any():
                values[enlarged(seams, site.shape)] = np.nan
            values -= base
            values /= field.factors(site.shape)
            values += base
            parts.append(values)
        stored: Array = parts[0] if len(parts) == 1 else np.vstack(parts)
        if plane.offset or plane.scale != 1:
            stored = stored_intensity(stored.astype(np.float64), plane)
        found.append(replace(plane, values=stored, valid=None, is_count=False))
    return found


def enlarged(cells: Array, shape: tuple[int, ...]) -> Array:
    """Each cell's value at its pixels."""
    for axis in 1, 0:
        edges = np.arange(cells.shape[axis] + 1) * shape[axis] // cells.shape[axis]
        cells = cells.repeat(np.diff(edges), axis)
    return cells


def variation_warning(field: NoiseField, *, is_kept: bool) -> NoiseWarning:
    quantity, power = ("variance at one intensity", 2) if field.pivots is None else ("gain", 1)
    finding = (
        f"the noise differs between parts of the frame: the {quantity} is from "
        f"{field.grid.min() ** power:.3g} to {field.grid.max() ** power:.3g} times that at row "
        f"{field.reference[0]}, column {field.reference[1]}"
    )
    if is_kept:
        finding += ". The curve describes that place, and the model's field the rest"
        return make_warning("varies-across-frame", finding)
    remedy = (
        "The curve mixes these. Use estimate's default method, or measure regions apart with mask="
    )
    return make_warning("varies-across-frame", finding, remedy=remedy)


def _reference(layout: Layout) -> tuple[int, int]:
    """The largest region, and its quietest cell in the middle half of the frame: where shading
    leaves the sensor's own gain. Of cells that tie, the one nearest to the region's middle."""
    sizes = np.bincount(layout.labels)
    levels = np.bincount(layout.labels, layout.fit.field) / sizes
    region = int(np.where(sizes >= _AS_LARGE * sizes[0], levels, np.inf).argmin())
    cells, shape = np.flatnonzero(layout.labels == region), layout.readings.cells.shape
    places = (np.transpose(np.unravel_index(cells, shape)) + 0.5) / shape
    outside = np.maximum(np.abs(places - 0.5).max(axis=1), 0.25)
    distance = np.square(places - places.mean(axis=0)).sum(axis=1)
    return region, int(cells[np.lexsort((distance, layout.fit.field[cells], outside))[0]])


def _seams(labels: Array) -> Mask:
    around = np.pad(labels, 1, "edge")
    sides = around[2:, 1:-1], around[:-2, 1:-1], around[1:-1, 2:], around[1:-1, :-2]
    return np.any(np.array(sides) != labels, axis=0)
