"""A camera profile in one figure: each figure against ISO, with its interval and its shots."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from noisecurve.model.data_sheet import FIGURES, DataSheet
from noisecurve.model.sensor import data_sheet
from noisecurve.profile.camera import Camera
from noisecurve.profile.shots import Shot
from noisecurve.report import style, trends
from noisecurve.report.figure import NotebookFigure, add_heading, add_legend

_PANELS = "gain", "read_noise_electrons", "dynamic_range", "read_noise", "row_noise", "prnu"
_MOST_CAMERAS = 8
# In stops: the width that a camera measured at one ISO is drawn with.
_LEAST_WIDTH = 0.12


def profile_figure(cameras: Mapping[str, Camera], title: str) -> Figure:
    """A title of "" leaves the heading out."""
    figure = NotebookFigure((13, 7), layout="constrained")
    panels = list(figure.subplots(2, 3).flat)
    shown = list(cameras.items())[:_MOST_CAMERAS]
    for index, (name, camera) in enumerate(shown):
        low, high = np.log2([camera.isos[0], camera.isos[-1]])
        margin = _LEAST_WIDTH * (low == high)
        isos = np.unique([*np.logspace(low - margin, high + margin, 60, base=2), *camera.isos])
        sheets = [data_sheet(camera.model(iso, camera.figures(iso))) for iso in isos]
        colour, label = style.colour("", index), " " + style.literal(name, 30)
        for axes, quantity in zip(panels, _PANELS, strict=True):
            value, least, most = np.array([_shown(sheet, quantity) for sheet in sheets]).T
            axes.plot(isos, value, color=colour, linewidth=1.5, label=label)
            _draw_shots(axes, camera, quantity, colour)
            band = axes.fill_between(isos, least, most, color=colour, alpha=0.15, linewidth=0)
            band.set_label("95% interval" if index == 0 else "")
            if camera.dual_gain and "read_noise" in quantity:
                axes.axvspan(
                    *camera.dual_gain,
                    color=style.RULE,
                    alpha=0.6,
                    lw=0,
                    zorder=0,
                    label="dual-gain step",
                )
    for axes, quantity in zip(panels, _PANELS, strict=True):
        values = np.concatenate([[], *(line.get_ydata() for line in axes.lines)])
        values = values[np.isfinite(values)]
        limits = (values.min(), values.max()) if values.size else (0.0, 1.0)
        trends.dress(
            axes, ", ".join(FIGURES[quantity]), True, limits, from_zero=quantity != "dynamic_range"
        )
    add_legend(figure, panels, entry_width=2.1)
    if title:
        words = [f"{sum(len(camera.shots) for camera in cameras.values())} shots"]
        words += [f"the first {len(shown)} of {len(cameras)} cameras"] * (len(shown) < len(cameras))
        add_heading(figure, title, words)
    return figure


def _shown(sheet: DataSheet, quantity: str) -> tuple[float, float, float]:
    return sheet.estimate(quantity).times(100 if quantity == "prnu" else 1)


def _sheet_of(shot: Shot) -> DataSheet:
    white = min(shot.white_level) if shot.white_level else np.nan
    return DataSheet(shot.figures, float(np.mean(shot.black_level)), white, shot.step)


def _draw_shots(axes: Axes, camera: Camera, quantity: str, colour: str) -> None:
    for doubtful, label in (False, "shot"), (True, "doubtful shot, which weighs less"):
        shots = [shot for shot in camera.shots if bool(shot.doubts) == doubtful]
        if shots:
            axes.plot(
                [shot.iso for shot in shots],
                [_shown(_sheet_of(shot), quantity)[0] for shot in shots],
                "x" if doubtful else "o",
                color=colour,
                mec=colour if doubtful else "white",
                markersize=5.5,
                alpha=0.55 if doubtful else 0.9,
                label=label,
            )
