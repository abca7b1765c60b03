"""A batch in one figure: gain, read noise and sigma against ISO, a colour for each camera."""

from collections import Counter
from collections.abc import Mapping, Sequence
from typing import Any, TypeAlias

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullLocator

from noisecurve.report import style
from noisecurve.report.figure import add_heading, add_legend

# One file: its camera, iso, gain, read_noise and sigma, each None where unknown.
Overview: TypeAlias = Mapping[str, Any]

_LABELS = {"gain": "gain", "read_noise": "read noise", "sigma": "sigma"}
_MOST_CAMERAS = 16


def batch_figure(files: Sequence[Overview], title: str = "") -> Figure:
    """Against the files' order where none has an ISO. A title of "" leaves the heading out."""
    measured = [file | {"order": n} for n, file in enumerate(map(dict, files), 1) if file["sigma"]]
    by_iso = any(file["iso"] for file in measured)
    shown = [file for file in measured if file["iso"] or not by_iso]
    quantities = [key for key in _LABELS if any((file[key] or 0) > 0 for file in shown)]
    cameras = Counter(file["camera"] for file in shown)
    named = sorted((name for name, _ in cameras.most_common(_MOST_CAMERAS)), key=str)

    figure = Figure((12, 4.2), layout="constrained")
    panels = figure.subplots(1, len(quantities) or 1, squeeze=False)[0]
    for axes, quantity in zip(panels, quantities, strict=False):
        for index, name in enumerate(named):
            label = " " + style.literal(name or "unknown camera", 30)  # "_" would hide it.
            own = [file for file in shown if file["camera"] == name]
            _draw_camera(axes, own, quantity, by_iso, label, index)
        rest = [file for file in shown if file["camera"] not in named]
        _draw_camera(axes, rest, quantity, by_iso, "other cameras", None)
        dress(axes, _LABELS[quantity], by_iso, tuple(axes.dataLim.intervaly))
    if not quantities:
        panels[0].set_axis_off()
        panels[0].text(0.5, 0.5, "No file was measured.", ha="center", color=style.MUTED)
    add_legend(figure, list(panels), entry_width=2.3)
    if title:
        words = [f"{len(shown)} of {len(files)} files", "lines join the medians" * by_iso]
        add_heading(figure, title, words)
    return figure


def _draw_camera(
    axes: Axes,
    files: Sequence[Overview],
    quantity: str,
    by_iso: bool,
    label: str,
    index: int | None,
) -> None:
    points = [(f["iso" if by_iso else "order"], f[quantity]) for f in files if f[quantity]]
    x, y = np.array([point for point in points if point[1] > 0], float).reshape(-1, 2).T
    if not x.size:
        return
    colour = style.MUTED if index is None else style.colour("", index)
    marker = "." if index is None else "osD^v"[index % 5]
    alpha = 0.85 if x.size < 50 else 0.45
    axes.plot(x, y, marker, color=colour, markersize=7, alpha=alpha, mec="white", label=label)
    if by_iso and index is not None:
        steps = np.unique(x)
        axes.plot(steps, [np.median(y[x == step]) for step in steps], color=colour, linewidth=1.4)


def dress(
    axes: Axes, label: str, by_iso: bool, span: tuple[float, ...], from_zero: bool = True
) -> None:
    """`span` is the lowest and the highest value to show."""
    style.dress(axes, "ISO" if by_iso else "file")
    plain = FuncFormatter(lambda value, _: f"{value:g}")
    low, high = span
    if not from_zero:
        axes.set_ylim(low - 3, high + 3)
    elif high > 4 * low > 0:
        axes.set_ylim(low / 1.3, high * 1.3)
        style.logarithmic(axes, "y")
    else:
        axes.set_ylim(0, 1.2 * high or 1)
    if by_iso:
        first, last = axes.dataLim.intervalx
        axes.set_xscale("log")
        stops = np.arange(np.floor(np.log2(first / 100)), np.ceil(np.log2(last / 100)) + 1)
        ticks = 100 * 2 ** stops[:: 1 + len(stops) // 9]
        axes.set_xticks(ticks)
        axes.set_xlim(min(ticks[0], first) / 1.25, max(ticks[-1], last) * 1.25)
        axes.xaxis.set_minor_locator(NullLocator())
        axes.xaxis.set_major_formatter(plain)
    else:
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    style.title(axes, label, color=style.INK, fontweight="bold", fontsize=11)
