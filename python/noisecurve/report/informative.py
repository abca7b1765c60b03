"""The informative maps over their image, beside information and noise against intensity."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import to_rgba
from matplotlib.figure import Figure

from noisecurve._common import checks
from noisecurve._common.types import Array, ChannelKey
from noisecurve.estimators.informative.maps import ChannelMap, InformativeMap
from noisecurve.model.contents import noise_of
from noisecurve.report import curves, preview, style
from noisecurve.report.figure import NotebookFigure, add_legend, add_model_heading
from noisecurve.report.findings import findings

_MOST_CHANNELS = 6
_USED, _UNUSED, _TEXTURE = "#0a84ff", "#b05ce6", "#f5a623"


def map_figure(where: InformativeMap, channel: ChannelKey, title: str | None) -> Figure:
    """See `InformativeMap.plot`."""
    model, found = where.model, findings(where.model)
    every = range(len(where.channels))
    shown = every if channel is None else [checks.channel_index(where.channels, channel)]
    words = []
    if len(shown) > _MOST_CHANNELS:
        words.append(f"the first {_MOST_CHANNELS} of {len(shown)} channels")
        shown = shown[:_MOST_CHANNELS]

    figure = NotebookFigure((12, 0.5 + 4.3 * len(shown)), layout="constrained")
    grid = figure.add_gridspec(2 * len(shown), 2, width_ratios=[1.2, 1])
    limits = curves.intensity_limits(model, [noise_of(model)[index] for index in shown])
    for row, index in enumerate(shown):
        maps, colour = where.channel(index), style.colour(where.channels[index], index)
        _draw_maps(figure.add_subplot(grid[2 * row : 2 * row + 2, 0]), where, index)
        _draw_information(figure.add_subplot(grid[2 * row, 1]), maps, limits)
        axes, figures = figure.add_subplot(grid[2 * row + 1, 1]), found.channels[index]
        curves.draw_curve(axes, figures, colour, limits, "variance" if figures.fit else "sigma")
    add_legend(figure, figure.axes[::-1], 1.9)
    add_model_heading(figure, model, found, title, "Informative map", words)
    return figure


def _draw_maps(axes: Axes, where: InformativeMap, index: int) -> None:
    maps, plane = where.channel(index), where.image.plane(index)
    height, width = plane.shape
    step = min(math.ceil(max(height, width) / 900), height, width)
    grey = preview.grey(plane, step)
    axes.imshow(grey, "gray", vmin=-0.3, vmax=1.05, extent=_extent(grey, step))
    overlay = np.zeros((*maps.noise.shape, 4))
    for members, colour, opacity, label in (
        (maps.used, _USED, 0.55, "noise measured here"),
        (maps.noise & ~maps.used, _UNUSED, 0.55, "informs on noise, not used"),
        (maps.texture & ~maps.used, _TEXTURE, 0.3, "informs on texture"),
    ):
        overlay[members] = to_rgba(colour, opacity)
        if members.any():
            axes.fill([], [], color=colour, alpha=opacity + 0.2, linewidth=0, label=label)
    axes.imshow(overlay, extent=_extent(overlay, where.window), interpolation="antialiased")
    axes.set(xlim=(0, width), ylim=(height, 0))
    axes.set_axis_off()
    name = style.literal(where.channels[index], 12)
    caption = f"{name}: noise measured on {maps.used.sum():,} of {maps.used.size:,} windows"
    style.title(axes, caption, color=style.INK, fontsize=10)


def _draw_information(axes: Axes, maps: ChannelMap, limits: tuple[float, float]) -> None:
    style.dress(axes, y_label="per unit of intensity")
    informative = maps.information[maps.information > 0]
    if informative.size:
        floor = informative.min() / 3
        heights = np.maximum(maps.information, floor)
        axes.stairs(heights, maps.edges, baseline=floor, fill=True, color=_USED, alpha=0.6)
        axes.set(yscale="log", ylim=(floor, 4 * informative.max()))
    else:
        words = "no window informs on the noise"
        axes.text(0.5, 0.5, words, transform=axes.transAxes, ha="center", color=style.MUTED)
        axes.set_yticks([])
    axes.set_xlim(limits)
    style.title(axes, "Fisher information on the noise", color=style.INK, fontsize=10)


def _extent(cells: Array, size: int) -> tuple[int, int, int, int]:
    return 0, cells.shape[1] * size, cells.shape[0] * size, 0
