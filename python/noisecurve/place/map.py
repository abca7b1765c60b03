"""`noise_map`: the local sigma of each pixel, and the regions whose noise is not the rest's."""

import math
import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Array, Extension, Mask, PathLike
from noisecurve._native import core
from noisecurve.errors import InputError, InsufficientDataError, emit
from noisecurve.estimators.estimate import estimate_image, measure_planes
from noisecurve.image import Cfa, Image, Level
from noisecurve.image.gain_map import shading
from noisecurve.measuring.screening import ScreenedPlane, screen_image
from noisecurve.measuring.units import stored_intensity
from noisecurve.model.contents import channel_indices, noise_of
from noisecurve.model.field import NoiseField
from noisecurve.model.noise_model import NoiseModel
from noisecurve.place.contrast import FALSE_ALARM_RATE
from noisecurve.place.pixels import local_sigma
from noisecurve.place.readings import ABOVE, BELOW, LEVEL
from noisecurve.place.variation import Variation, enlarged, find_variation
from noisecurve.sources import OneSource, SourceOptions, is_path, one_image

if TYPE_CHECKING:
    from matplotlib.figure import Figure

# The noise is hidden where texture may add this much to the log variance of a cell and those around
# it. The second number keeps one plain cell from speaking for all nine.
_HIDDEN_SLACK, _PLAIN_SLACK = 0.45, 0.2
# A given model is taken for the local sigma if it predicts the plain cells' log variance this well,
# beyond the second number, which faint texture adds to those of real images.
_AGREEMENT, _FAINT_TEXTURE = 0.07, 0.08


class Region(NamedTuple):
    """`box` is (top, left, bottom, right) in pixels. `ratio` is its sigma over the reference's at
    one intensity, and `share` its part of the frame."""

    box: tuple[int, int, int, int]
    ratio: float
    share: float


@dataclass(frozen=True, eq=False, repr=False)
class NoiseMap:
    """The noise at each place of one image. `noise_map` makes it.

    Attributes
    ----------
    sigma : float32 in the shape of the image: each pixel's local sigma. NaN at missing pixels.
    outliers : (H, W) booleans: the regions whose noise is not the rest's.
    regions : those regions, the largest first, each with `box`, `ratio` and `share`.
    model : the model that was given, or else the image's own.
    field : what was found to vary with place, or None if the noise is even.
    false_alarm_rate : the share of even frames in which a region or field is expected by chance.
    image : the image.
    """

    sigma: Array
    outliers: Mask
    regions: tuple[Region, ...]
    model: NoiseModel
    field: NoiseField | None
    false_alarm_rate: float
    image: Image
    _variation: Variation | None
    _threads: int
    _channel_axis: int = -1

    @cached_property
    def ratio(self) -> Array:
        """`sigma` over what the model's curve predicts at each pixel's intensity."""
        predicted = local_sigma(self.image, self.model, None, self._threads)
        with np.errstate(divide="ignore", invalid="ignore"):
            return self.sigma / _laid_out(predicted, self.sigma.ndim, self._channel_axis)

    @cached_property
    def hidden(self) -> Mask:
        """(H, W) booleans: where texture, clipping or a mask hides the noise. `sigma` is not
        measured there, but carried over from the rest."""
        if self._variation is None:
            return np.ones(self.outliers.shape, bool)
        readings = self._variation.layout.readings
        below, above = readings.table[BELOW:]
        squared_slack = np.divide(
            below - above, below * above, out=np.full_like(below, np.inf), where=above > 0
        )
        precision = (
            (1 / (squared_slack + _PLAIN_SLACK**2)).mean(axis=0).reshape(readings.cells.shape)
        )
        around = np.nan_to_num(core.surround_mean(precision, 1, 1))
        return enlarged((precision + around) / 2 < _HIDDEN_SLACK**-2, self.outliers.shape)

    @cached_property
    def stated_gain(self) -> Array | None:
        """The factor at each pixel that a DNG's gain maps ask a converter to apply, or None.

        The stored pixels do not have it yet, so neither does `sigma`.
        """
        maps = self.image.embedded.gain_maps
        return shading(maps, self.image.pixels.shape) if maps else None

    def plot(self, path: PathLike | None = None, *, title: str | None = None) -> "Figure":
        """Draws the picture with its regions, the local sigma and the ratio on a new Matplotlib
        figure, and returns that. `path` is a .png, .svg or .pdf file to write it to."""
        from noisecurve.report import noise_map, style

        figure = noise_map.map_figure(self, title)
        if path is not None:
            style.save(figure, path)
        return figure

    def save(self, path: PathLike) -> None:
        """Writes `sigma` as float32 to a .tif, .fits or .npy file. FITS keeps the image's WCS."""
        from noisecurve.io.maps import write_map

        write_map(path, self.like_pixels(self.sigma), self.image, "the local sigma of its noise")

    def like_pixels(self, values: Array) -> Array:
        """`sigma` or `ratio` in the layout of `image.pixels`, with any channels last."""
        last = np.moveaxis(values, self._channel_axis, -1) if values.ndim == 3 else values
        return last.reshape(self.image.pixels.shape)

    def __repr__(self) -> str:
        return f"<NoiseMap of {self.image!r}: {self.summary()}>"

    def summary(self) -> str:
        """What was found, in a line."""
        hidden = f"the noise is hidden in {self.hidden.mean():.0%} of the frame"
        if self.field is None:
            return f"no place differs from the rest; {hidden}"
        grid, count = self.field.grid, len(self.regions)
        regions = {0: "no region stands", 1: "1 region stands"}.get(count, f"{count} regions stand")
        quantity = "sigma" if self.field.pivots is None else "gain"
        span = f"{grid.min():.2f} to {grid.max():.2f}"
        return f"the {quantity} is {span} times the reference's; {regions} out; {hidden}"


def noise_map(
    source: OneSource,
    model: NoiseModel | PathLike | None = None,
    *,
    false_alarm_rate: float = FALSE_ALARM_RATE,
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
    threads: int | None = None,
    extension: Extension = None,
) -> NoiseMap:
    """Maps the noise across one image: shading, amplifiers, uneven depth and spliced parts.

    Parameters
    ----------
    source : an array, a path or an `Image`.
    model : a `NoiseModel` or its file, to compare with. By default the image's own.
    false_alarm_rate : the share of even frames in which a region or a field may appear by chance.
    channel_axis, alpha, cfa, mask, black_level, white_level, threads, extension : as in `estimate`.

    Returns
    -------
    NoiseMap
        With `sigma`, `ratio`, `outliers`, `regions`, `hidden`, `plot` and `save`.

    Raises
    ------
    InputError
        If the input or an option cannot be used, or holds no noise to measure.

    Examples
    --------
    >>> import numpy as np, noisecurve as nc
    >>> image = np.random.default_rng(0).normal(0, 5, (256, 256))
    >>> image[64:160, 96:192] *= 2
    >>> found = nc.noise_map(image)
    >>> found.regions[0].box, round(float(found.sigma[100, 150])), round(float(found.sigma[0, 0]))
    ((64, 96, 160, 192), 10, 5)
    """
    rate = checks.number("false_alarm_rate", false_alarm_rate, 1e-12, 0.5)
    if isinstance(model, str | os.PathLike):
        model = NoiseModel.load(model)
    if not (model is None or isinstance(model, NoiseModel)):
        raise InputError(f"model must be a NoiseModel or its file, not a {type(model).__name__}")
    is_array = not (is_path(source) or isinstance(source, Image))
    dimensions = np.ndim(source) if is_array else 0  # type: ignore[arg-type]
    if model and cfa is None and dimensions == 2:
        cfa = model.metadata.get("cfa")
    options = SourceOptions(channel_axis, alpha, cfa, mask, black_level, white_level, threads)
    image = one_image(source, replace(options, extension=extension))
    found = map_image(image, model, rate, checks.thread_count(threads))
    if model is None:
        emit(
            w for w in found.model.warnings if w.code not in ("varies-across-frame", "narrow-range")
        )
    if dimensions != 3:
        return found
    axis = -1 if channel_axis is None else channel_axis
    return replace(found, sigma=_laid_out(found.sigma, 3, axis), _channel_axis=axis)


def map_image(image: Image, given: NoiseModel | None, rate: float, threads: int) -> NoiseMap:
    """The work of `noise_map`. No warning is issued."""
    if given:
        channel_indices(given, image.channels)
    try:
        # What the estimators leave out for having no noise is here a finding.
        planes = screen_image(image, threads, keep_noiseless=True)
        variation = find_variation(planes, image, threads, rate)
        if given and variation and _agrees(given, variation, planes, image):
            own = given
        else:
            own = measure_planes(planes, image, variation, "auto", threads, None)[0]
    except InsufficientDataError:
        # Some channel has no noise. If none has any, this raises again.
        variation, own = None, estimate_image(image, "auto", threads)
    field, shape = variation.field if variation else None, image.pixels.shape[:2]
    has_outliers = variation is not None and variation.outliers.any()
    return NoiseMap(
        local_sigma(image, own, field, threads),
        enlarged(variation.outliers, shape)
        if variation and has_outliers
        else np.zeros(shape, bool),
        _regions(variation) if variation else (),
        given or own,
        field,
        rate,
        image,
        variation,
        threads,
    )


def _agrees(
    model: NoiseModel, variation: Variation, planes: Sequence[ScreenedPlane], image: Image
) -> bool:
    """Whether a model of white noise, with the field that was found, predicts the cells."""
    readings, fit, field = variation.layout.readings, variation.layout.fit, variation.field
    indices = channel_indices(model, image.channels)
    if not readings.is_white or any(noise.spectra for noise in noise_of(model)):
        return False
    factor = 1.0 if field is None else field.grid.ravel()
    for row, channel in enumerate(readings.cells.channels):
        plane, trust = planes[channel], np.square(readings.table[ABOVE, row])
        intensity = stored_intensity(readings.cells.maps[0, row].astype(np.float64), plane)
        if field and field.pivots:
            intensity = field.pivots[channel] + (intensity - field.pivots[channel]) / factor
        variance = noise_of(model)[indices[channel]].unbanded.variance(intensity)
        predicted = np.log(np.maximum(variance * (factor * plane.scale) ** 2, 1e-30))
        misfit = readings.table[LEVEL, row] - fit.residual[row] - predicted
        misfit -= misfit.clip(0, _FAINT_TEXTURE)
        if not trust @ misfit**2 < _AGREEMENT**2 * trust.sum():
            return False
    return True


def _regions(variation: Variation) -> tuple[Region, ...]:
    field, layout = variation.field, variation.layout
    if field is None:
        return ()
    labels = layout.labels.reshape(field.grid.shape)
    # The level of the log variance, for each unit of the field.
    response = layout.fit.response.mean(axis=0).reshape(labels.shape)
    regions = []
    for label in np.unique(labels[variation.outliers]):
        inside = labels == label
        cells = np.argwhere(inside)
        corners = np.array([cells.min(axis=0), cells.max(axis=0) + 1]) * field.shape // labels.shape
        ratio = math.exp(np.mean(np.log(field.grid[inside]) * response[inside]) / 2)
        regions.append(Region(tuple(corners.ravel().tolist()), ratio, float(inside.mean())))
    return tuple(regions)


def _laid_out(values: Array, dimensions: int, channel_axis: int) -> Array:
    return np.moveaxis(np.atleast_3d(values), -1, channel_axis) if dimensions == 3 else values
