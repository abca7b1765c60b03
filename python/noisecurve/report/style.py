"""What all plots share: colours, axes, literal text and saving."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any, BinaryIO, Literal

from matplotlib.axes import Axes
from matplotlib.backend_bases import FigureCanvasBase
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullLocator

from noisecurve._common.atomic import output_file
from noisecurve._common.types import PathLike
from noisecurve.errors import InputError
from noisecurve.model.channel import ChannelNoise
from noisecurve.report.text import printable

INK, MUTED, FAINT, RULE = "#1f2933", "#66727f", "#aab3bc", "#e4e8ec"
ACCENT, TRUTH = "#d98a04", "#f5b83d"
DPI = 130
_NAMED = {
    "R": "#d1403f",
    "G": "#2b9348",
    "G1": "#2b9348",
    "G2": "#13968f",
    "B": "#2f6bd0",
    "Y": "#39434e",
    "U": "#2f6bd0",
    "V": "#d1403f",
    "gray": "#2f5d8a",
}
_OTHERS = ("#2f6bd0", "#e07b1a", "#2b9348", "#d1403f", "#8455c4", "#13968f", "#b0468c", "#77672e")
# Matplotlib's formats that need TeX, or are bare samples.
_NO_PICTURES = ("pgf", "raw", "rgba")


def colour(name: str, index: int) -> str:
    return _NAMED.get(name, _OTHERS[index % len(_OTHERS)])


def literal(value: object, most: int = 110) -> str:
    """Text that Matplotlib draws as it is, never as mathematics, shortened in the middle."""
    text = printable(value)
    if len(text) > most:
        text = f"{text[: most // 2]}…{text[-most // 2 :]}"
    return text.replace("$", r"\$")


def dress(axes: Axes, x_label: str = "", y_label: str = "") -> None:
    axes.spines[["top", "right"]].set_visible(False)
    axes.spines[["left", "bottom"]].set_color(FAINT)
    axes.tick_params(which="both", color=FAINT, labelcolor=MUTED, labelsize=8.5)
    axes.locator_params(nbins=7)
    axes.grid(color=RULE, linewidth=0.7)
    axes.set_axisbelow(True)
    axes.set_xlabel(x_label, color=MUTED, fontsize=9)
    axes.set_ylabel(y_label, color=MUTED, fontsize=9)


def logarithmic(axes: Axes, which: Literal["x", "y"]) -> None:
    """With plain numbers at the ticks, and more of them where there are few decades."""
    (axes.set_xscale if which == "x" else axes.set_yscale)("log")
    axis, (low, high) = (
        (axes.xaxis, axes.get_xlim()) if which == "x" else (axes.yaxis, axes.get_ylim())
    )
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 2e3 * low else (1,)))
    axis.set_minor_locator(NullLocator())
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))


def title(axes: Axes, words: str, loc: Literal["left", "right"] = "left", **font: Any) -> None:
    """To be called once the limits are set.

    Matplotlib is slow to find a title's height, so it does that only above a multiplier (1e-5).
    """
    labels = axes.yaxis.get_major_formatter()
    labels.set_locs(list(axes.get_yticks()))
    axes.set_title(words, loc=loc, y=None if labels.get_offset() else 1, **font)


def subtitle(axes: Axes, words: str) -> None:
    title(axes, words, color=MUTED, fontsize=9)


def formula_span(noise: ChannelNoise) -> float:
    """How far above black to draw a model that has no bins."""
    return 255.0 if noise.white_level is None else noise.white_level - (noise.black_level or 0)


def check_format(path: PathLike) -> None:
    kind = Path(path).suffix[1:].lower()
    if kind in _NO_PICTURES or kind not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"cannot draw to {path}: end its name with .png, .svg or .pdf")


def save(figure: Figure, path: PathLike) -> None:
    check_format(path)
    with output_file(path) as file:
        render(figure, file, Path(path).suffix[1:].lower())


def render(figure: Figure, target: BinaryIO, kind: str) -> None:
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        with _laid_out(figure):
            figure.savefig(target, format=kind, dpi=DPI, facecolor="white")


@contextmanager
def _laid_out(figure: Figure) -> Iterator[None]:
    """`savefig` would draw a figure with a layout engine twice."""
    engine, dpi = figure.get_layout_engine(), figure.dpi
    try:
        if engine:
            figure.set_dpi(DPI)
            engine.execute(figure)
            figure.set_layout_engine(None)
        yield
    finally:
        figure.set_layout_engine(engine)
        figure.set_dpi(dpi)
