"""The demo's picture: a simulated raw, its measured curves, and how far they are from the truth."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import PercentFormatter

from noisecurve.image import Image
from noisecurve.model.contents import noise_of
from noisecurve.model.noise_model import NoiseModel
from noisecurve.report import curves, preview, style
from noisecurve.report.figure import add_heading, add_legend
from noisecurve.report.findings import findings
from noisecurve.report.text import number

_PANEL_ASPECT = 1.62


def demo_figure(image: Image, model: NoiseModel, truth: NoiseModel, title: str) -> Figure:
    """`model` is that of a Bayer `image`, and `truth` a line."""
    figure = Figure((13, 6.1), layout="constrained")
    grid = figure.add_gridspec(2, 3, width_ratios=[0.92, 1, 1])
    _draw_scene(figure.add_subplot(grid[0, 0]), image)
    limits = curves.intensity_limits(model, noise_of(model))
    _draw_errors(figure.add_subplot(grid[1, 0]), model, truth, limits)
    panels = [figure.add_subplot(grid[index // 2, 1 + index % 2]) for index in range(4)]
    for index, (axes, channel) in enumerate(zip(panels, findings(model).channels, strict=True)):
        colour = style.colour(channel.noise.name, index)
        curves.draw_curve(axes, channel, colour, limits, "variance", noise_of(truth)[0])
    top = max(axes.get_ylim()[1] for axes in panels)
    for axes in panels:
        axes.set_ylim(0, top)
    add_legend(figure, panels)
    exact = truth.fit()
    words = [f"true gain {number(exact.gain)}", f"true read noise {number(exact.read_noise)}"]
    add_heading(figure, title, [*words, "one image, no chart", f"method {model.method}"])
    return figure


def _draw_scene(axes: Axes, image: Image) -> None:
    picture = preview.thumbnail(image)
    picture = picture[: max(round(picture.shape[1] / _PANEL_ASPECT), 1)]
    axes.imshow(picture, interpolation="antialiased")
    style.subtitle(axes, "the raw, and its noise enlarged")
    height, width = picture.shape[:2]
    side = 0.42 * min(height, width)
    corner = width - 1.07 * side, height - 1.07 * side
    inset = axes.inset_axes((*corner, side, side), transform=axes.transData)
    inset.imshow(preview.noise_patch(image, 20), interpolation="nearest")
    inset.set(xticks=[], yticks=[])
    inset.spines[:].set(color="white", linewidth=2)
    axes.set_axis_off()


def _draw_errors(
    axes: Axes, model: NoiseModel, truth: NoiseModel, limits: tuple[float, float]
) -> None:
    worst = 0.0
    for index, name in enumerate(model.channels):
        grid = np.linspace(*model.curve(name).range, 200)
        error = model.sigma(grid, channel=name) / truth.sigma(grid) - 1
        axes.plot(grid, error, color=style.colour(name, index), linewidth=1.5)
        worst = max(worst, float(np.abs(error).max()))
    axes.axhline(0, color=style.TRUTH, linewidth=6, alpha=0.5, zorder=1.9)
    reach = max(0.05, 1.2 * worst)
    axes.set(xlim=limits, ylim=(-reach, reach))
    style.dress(axes, "intensity")
    axes.yaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    style.subtitle(axes, "error in sigma")
    style.title(axes, f"at most {worst:.1%}", loc="right", color=style.INK, fontsize=9)
