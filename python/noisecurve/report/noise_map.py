"""The noise map: the picture with its regions, the local sigma, and its ratio to the model's."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize, to_rgba
from matplotlib.figure import Figure

from noisecurve._common.types import Array
from noisecurve.place.map import NoiseMap
from noisecurve.report import preview, style
from noisecurve.report.figure import NotebookFigure

_LONGEST = 700
_OUTLINE, _VEIL = "#ff2d55", "#8e8e93"
_LEAST_RATIO = 1.25


def map_figure(found: NoiseMap, title: str | None) -> Figure:
    """See `NoiseMap.plot`. It shows the middle channel, which is green, as stored."""
    image, (height, width) = found.image, found.outliers.shape
    channel = len(image.channels) // 2
    period, corner = (1, 1), (0, 0)
    if image.cfa is not None:
        period, corner = image.cfa.shape, np.argwhere(image.cfa == image.channels[channel])[0]
    step = math.ceil(max(height / period[0], width / period[1]) / _LONGEST)

    def shown(values: Array, every: int = step) -> Array:
        plane = values[..., channel] if values.ndim == 3 else values
        return plane[corner[0] :: period[0] * every, corner[1] :: period[1] * every]

    plane = shown(image.pixels, 1)
    sigma, ratio = (shown(found.like_pixels(values)) for values in (found.sigma, found.ratio))
    departures = np.abs(np.log(np.where(ratio > 0, ratio, 1)))
    widest = _limits(np.maximum(departures, math.log(_LEAST_RATIO)))[1]
    name = style.literal(image.channels[channel], 12)
    panels = [
        (preview.grey(plane, min(step, *plane.shape)), "gray", Normalize(0, 1), f"Channel {name}"),
        (sigma, "viridis", Normalize(*_limits(sigma)), "Local sigma"),
        (
            ratio,
            "RdBu_r",
            LogNorm(math.exp(-widest), math.exp(widest)),
            "Over the curve's; grey where the noise is hidden",
        ),
    ]
    if found.stated_gain is not None:
        gain = shown(found.stated_gain)
        panels.append((gain, "magma", Normalize(*_limits(gain)), "The DNG's gain map, not applied"))

    panel_height = 4.4 * min(max(height / width, 0.3), 1.5)
    figure = NotebookFigure((4.6 * len(panels), panel_height + 1.6), layout="constrained")
    extent = 0, width, height, 0
    for index, (values, colours, norm, caption) in enumerate(panels):
        axes = figure.add_subplot(1, len(panels), index + 1)
        drawn = axes.imshow(values, colours, norm, extent=extent)
        axes.set_axis_off()
        axes.set_title(caption, loc="left", color=style.INK, fontsize=10)
        if values is ratio:
            axes.imshow(np.multiply.outer(shown(found.hidden), to_rgba(_VEIL, 0.6)), extent=extent)
        _outline(axes, shown(found.outliers), extent)
        axes.set_anchor("N")
        if index:
            ticks = np.exp(np.linspace(-widest, widest, 5)) if values is ratio else None
            bar = figure.colorbar(
                drawn, ax=axes, location="bottom", panchor=False, ticks=ticks, format="%.3g"
            )
            bar.minorticks_off()
    if found.field is not None:
        figure.axes[0].plot(*found.field.reference[::-1], "+", color=_OUTLINE, markersize=12)
    heading = "Noise map" if title is None else style.literal(title, 50)
    figure.suptitle(": ".join(filter(None, [heading, found.summary()])), fontsize=11)
    return figure


def _limits(values: Array) -> tuple[float, float]:
    """All but the extremes, and no narrower than a tenth of the level."""
    known = values[np.isfinite(values)]
    low, high = np.quantile(known, [0.002, 0.998]) if known.size else (0.0, 1.0)
    return float(min(low, 0.9 * high)), float(high) or 1.0


def _outline(axes: Axes, outliers: Array, extent: tuple[int, int, int, int]) -> None:
    if outliers.any() and min(outliers.shape) > 1:
        axes.contour(outliers, [0.5], colors=_OUTLINE, extent=extent, origin="upper")
        axes.set(xlim=extent[:2], ylim=extent[2:])
