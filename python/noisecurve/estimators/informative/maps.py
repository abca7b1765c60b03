"""`informative_map`: where in an image, and at which intensities, its noise can be measured."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import ChannelKey, Floats, Mask, PathLike
from noisecurve.errors import emit
from noisecurve.estimators.estimate import measure_image
from noisecurve.estimators.informative import fbm
from noisecurve.estimators.informative.iteration import Solution
from noisecurve.estimators.informative.method import SolvedMeasurement
from noisecurve.image import Cfa, Image, Level
from noisecurve.measuring.units import stored_intensity
from noisecurve.model.noise_model import NoiseModel
from noisecurve.sources import OneSource, SourceOptions, one_image

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MAP_METHODS = ("ni-dct", "ni-fbm")


@dataclass(frozen=True, eq=False, repr=False)
class ChannelMap:
    """One channel. Entry (i, j) of a map is its plane's i-th window down and j-th across.

    A window with an ignored pixel is false in the boolean maps and NaN in the others.

    Attributes
    ----------
    noise, texture : the windows that inform on the noise, and those that inform on the texture.
    used : the windows that the curve's usable bins were measured on.
    bound : the Cramér-Rao bound on the noise's sigma from each window, relative.
    hurst : the texture's exponent, borrowed from nearby where a window cannot tell its own.
    amplitude : the standard deviation of the texture's difference between adjacent pixels.
    edges, information : cells of intensity, and the Fisher information on log sigma that the
        noise-informative windows of each hold, per unit of intensity.
    """

    noise: Mask
    texture: Mask
    used: Mask
    bound: Floats
    hurst: Floats
    amplitude: Floats
    edges: Floats
    information: Floats


@dataclass(frozen=True, eq=False, repr=False)
class InformativeMap:
    """The maps of an `image`, and the `model` that was estimated from them."""

    image: Image
    model: NoiseModel
    _maps: tuple[ChannelMap, ...]

    @property
    def window(self) -> int:
        """The side of a window, in pixels of a channel's plane."""
        return int(self.model.options["size"])

    @property
    def channels(self) -> tuple[str, ...]:
        return self.model.channels

    def channel(self, channel: ChannelKey = None) -> ChannelMap:
        """By name or index, which may be left out when there is one."""
        return self._maps[checks.channel_index(self.channels, channel)]

    def plot(
        self, path: PathLike | None = None, *, channel: ChannelKey = None, title: str | None = None
    ) -> "Figure":
        """Draws the maps over the image, beside information and noise against intensity.

        Returns a new Matplotlib figure. The arguments are those of `NoiseModel.plot`.
        """
        from noisecurve.report import informative, style

        figure = informative.map_figure(self, channel, title)
        if path is not None:
            style.save(figure, path)
        return figure

    def __repr__(self) -> str:
        shares = (
            f"{name} {maps.noise.mean():.1%} noise, {maps.texture.mean():.1%} texture"
            for name, maps in zip(self.channels, self._maps, strict=True)
        )
        return f"<InformativeMap: {'; '.join(shares)}>"

    def _repr_png_(self) -> bytes:
        """What Jupyter shows."""
        from noisecurve.report.figure import png

        return png(self.plot())


def informative_map(
    source: OneSource,
    *,
    method: str = "ni-dct",
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
    threads: int | None = None,
    **method_options: Any,
) -> InformativeMap:
    """Sorts an image's windows into those that show its noise and those that show texture.

    The arguments are those of `estimate`, for one image and the method "ni-dct" or "ni-fbm". The
    result's `model` is what `estimate` gives.
    """
    checks.choice("method", method, MAP_METHODS)
    threads = checks.thread_count(threads)
    options = SourceOptions(channel_axis, alpha, cfa, mask, black_level, white_level, threads)
    image = one_image(source, options)
    model, measurement = measure_image(image, method, threads, method_options)
    assert isinstance(measurement, SolvedMeasurement)
    emit(model.warnings)
    return InformativeMap(image, model, tuple(map(_channel_map, measurement.solutions)))


def _channel_map(solution: Solution) -> ChannelMap:
    plane, grid, classes = solution.plane, solution.windows.on_grid, solution.classes
    edges = stored_intensity(solution.edges, plane)
    return ChannelMap(
        noise=grid(classes.on_noise, False),
        texture=grid(classes.on_texture, False),
        used=grid(solution.used, False),
        bound=grid(classes.information**-0.5, np.nan),
        hurst=grid(fbm.hurst(classes.fits.position.astype(np.float64)), np.nan),
        amplitude=grid(
            fbm.amplitude(classes.fits, classes.noise, solution.windows.size) / plane.scale, np.nan
        ),
        edges=edges,
        information=solution.information * plane.scale / np.diff(solution.edges),
    )
