"""Lays a model's plots out on one figure. Nothing here touches pyplot."""

import io
import math
import textwrap
from collections.abc import Sequence
from dataclasses import replace

from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from noisecurve._common import checks
from noisecurve._common.types import ChannelKey
from noisecurve.model.contents import channel_index
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.sensor import data_sheet
from noisecurve.report import curves, spectra, style, transfer
from noisecurve.report.findings import Findings, findings
from noisecurve.report.text import capture

_KINDS = ("all", "curves", "spectrum", "sensor")
_QUANTITIES = ("auto", "variance", "sigma")
_MOST_CHANNELS = 12
_ROW_HEIGHT = 2.55


class NotebookFigure(Figure):
    """Shows itself in Jupyter, which a plain figure does only once pyplot has been used."""

    def _repr_png_(self) -> bytes:
        return png(self)


def model_figure(
    model: NoiseModel,
    *,
    kind: str = "all",
    channel: ChannelKey = None,
    quantity: str = "auto",
    scale: int = 0,
    title: str | None = None,
) -> Figure:
    """See `NoiseModel.plot`. A title of "" leaves the heading out."""
    checks.choice("kind", kind, _KINDS)
    checks.choice("quantity", quantity, _QUANTITIES)
    scale = checks.integer("scale", scale, 0, 16)
    if kind == "sensor":
        return _sensor_figure(model, channel, title)
    found = findings(model)
    chosen = found.channels if channel is None else [found.channels[channel_index(model, channel)]]
    shown = chosen[:_MOST_CHANNELS]
    noises = [c.noise for c in shown]
    colours = [style.colour(noise.name, index) for index, noise in enumerate(noises)]
    if quantity == "auto":
        quantity = "variance" if any(c.fit for c in shown) else "sigma"

    white = not any(noise.spectra for noise in noises)
    figure, curve_axes, band_axes, map_axes = _layout(kind, len(shown), white)
    limits = curves.intensity_limits(model, noises)
    for axes, figures, colour in zip(curve_axes, shown, colours, strict=False):
        curves.draw_curve(axes, figures, colour, limits, quantity)
    if white and band_axes:
        spectra.draw_white_bands(band_axes[0], noises, colours, scale)
    for axes, noise, colour in zip([] if white else band_axes, noises, colours, strict=False):
        spectra.draw_bands(axes, noise, colour, scale)
        if not curve_axes:
            style.title(axes, style.literal(noise.name, 12), color=colour, weight="bold")
    if map_axes:
        spectra.draw_heat_maps(map_axes, noises, scale)
    add_legend(figure, curve_axes)

    words = [f"spectra at scale {scale}"] if map_axes and scale else []
    if len(chosen) > len(shown):
        words.append(f"the first {len(shown)} of {len(chosen)} channels")
    add_model_heading(figure, model, found, title, "Noise model", words)
    return figure


def _sensor_figure(model: NoiseModel, channel: ChannelKey, title: str | None) -> Figure:
    figure = NotebookFigure((12, 4.9), layout="constrained")
    panels, sheet = figure.subplots(1, 2), data_sheet(model, channel)
    transfer.draw_sensor(panels[0], panels[1], model, sheet)
    add_legend(figure, panels[:1], entry_width=1.3)
    add_model_heading(figure, model, replace(findings(model), sensor=sheet), title, "Sensor", [])
    return figure


def png(figure: Figure) -> bytes:
    buffer = io.BytesIO()
    style.render(figure, buffer, "png")
    return buffer.getvalue()


def _layout(
    kind: str, count: int, white: bool
) -> tuple[Figure, list[Axes], list[Axes], list[Axes]]:
    """The figure, and its axes for curves, bands and heat maps."""
    columns = 1 if count == 1 else 3 if count % 3 == 0 else 2
    rows = math.ceil(count / columns)
    if kind == "curves":
        size = (8 if count == 1 else 12, 0.5 + rows * (4.2 if count == 1 else 3.2))
        figure = NotebookFigure(size, layout="constrained")
        return figure, [figure.add_subplot(rows, columns, n + 1) for n in range(count)], [], []
    if kind == "all" and white and count > 1:
        columns = 1 if count < 4 else 2
        rows = math.ceil(count / columns)
        size = (10 if columns == 1 else 14, 0.5 + max(rows * 2.3, 5.8))
        figure = NotebookFigure(size, layout="constrained")
        halves = figure.add_gridspec(1, 2, width_ratios=[size[0] - 4.1, 3.0])
        cells, side = halves[0].subgridspec(rows, columns), halves[1].subgridspec(2, 1)
        panels = [figure.add_subplot(cells[divmod(n, columns)]) for n in range(count)]
        return figure, panels, [figure.add_subplot(side[0])], [figure.add_subplot(side[1])]
    widths = [5.6, 3.4, 3.0] if kind == "all" else [8.6, 3.4]
    rows = 1 if white else count
    figure = NotebookFigure((sum(widths), 0.5 + max(rows * _ROW_HEIGHT, 3.1)), layout="constrained")
    grid = figure.subplots(rows, len(widths), squeeze=False, width_ratios=widths)
    return figure, list(grid[:, 0]) if kind == "all" else [], list(grid[:, -2]), list(grid[:, -1])


def add_legend(figure: Figure, panels: Sequence[Axes], entry_width: float = 1.5) -> None:
    """One legend for all the panels; `entry_width` is in inches."""
    entries: dict[str, Artist] = {}
    for axes in reversed(panels):
        handles, labels = axes.get_legend_handles_labels()
        entries.update(zip(labels, handles, strict=True))
    if entries:
        figure.legend(
            list(entries.values()),
            list(entries),
            loc="outside lower center",
            ncols=min(len(entries), int(figure.get_figwidth() / entry_width)),
            frameon=False,
            fontsize=8.5,
            labelcolor=style.MUTED,
        )


def add_model_heading(
    figure: Figure,
    model: NoiseModel,
    found: Findings,
    title: str | None,
    untitled: str,
    remarks: Sequence[str],
) -> None:
    """Without a title it is the camera, or else `untitled`. A title of "" leaves it all out."""
    if title == "":
        return
    words = [capture(model.metadata) if title else "", f"method {model.method}", *remarks]
    if found.shown_warnings:
        words.append("warnings: " + ", ".join(dict.fromkeys(d.code for d in found.shown_warnings)))
    add_heading(figure, title or capture(model.metadata) or untitled, words)


def add_heading(figure: Figure, title: str, words: Sequence[str]) -> None:
    width, height = figure.get_size_inches()
    lines = textwrap.wrap("  ·  ".join(style.literal(w, 200) for w in words if w), int(width * 14))
    band = 0.5 + 0.17 * len(lines)
    figure.set_figheight(height := height + band)
    figure.set_layout_engine("constrained", rect=(0.005, 0, 0.99, 1 - band / height), h_pad=0.07)
    text = style.literal(title, int(width * 7))
    figure.text(0.012, 1 - 0.33 / height, text, color=style.INK, fontsize=14, fontweight="bold")
    figure.text(0.012, 1 - 0.43 / height, "\n".join(lines), color=style.MUTED, size=9, va="top")
