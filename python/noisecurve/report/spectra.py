"""A channel's noise against frequency: a heat map, and low and high frequencies apart."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from noisecurve._types import Floats
from noisecurve.model.channel import ChannelNoise
from noisecurve.report import style


def typical_intensity(noise: ChannelNoise) -> float:
    """The image's median intensity, held within the measured range."""
    known = noise.quantiles if noise.quantiles.size else noise.curve.intensity
    middle = np.median(known) if known.size else noise.black_level or 0.0
    return float(np.clip(middle, *noise.curve.range))


def sigmas(noise: ChannelNoise, intensity: Floats | float, scale: int) -> Floats:
    at = np.asarray(intensity, float)
    return np.sqrt(noise.relative_spectrum(at, scale) * noise.variance(at)[..., None, None])


def draw_heat_maps(panels: Sequence[Axes], channels: Sequence[ChannelNoise], scale: int) -> None:
    """Each spectrum over that of white noise of the same sigma, on one colour scale."""
    middles = [typical_intensity(noise) for noise in channels]
    maps = [
        np.sqrt(noise.relative_spectrum(np.asarray(middle), scale)) * 2**scale
        for noise, middle in zip(channels, middles, strict=True)
    ]
    top = max(2.0, *(values[np.isfinite(values)].max(initial=0) for values in maps))
    for axes, values, middle in zip(panels, maps, middles, strict=True):
        picture = _draw_heat_map(axes, values, top)
        axes.set_title(f"spectrum at {middle:.5g}", loc="left", color=style.MUTED, fontsize=9)
        bar = axes.figure.colorbar(picture, cax=axes.inset_axes((1.05, 0, 0.05, 1)))
        bar.ax.tick_params(length=0, labelcolor=style.MUTED, labelsize=8)
        bar.ax.spines[:].set_visible(False)
        bar.set_label("sigma (white noise = 1)", color=style.MUTED, fontsize=8)


def _draw_heat_map(axes: Axes, values: Floats, top: float) -> AxesImage:
    palette = colormaps["magma"].with_extremes(bad=style.RULE)
    picture = axes.imshow(values, cmap=palette, vmin=0, vmax=top, interpolation="nearest")
    style.dress(axes, "horizontal frequency", "vertical frequency")
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(8, integer=True))
    return picture


def draw_bands(axes: Axes, noise: ChannelNoise, colour: str, scale: int) -> None:
    """The root mean square of the DCT coefficients below and above the anti-diagonal."""
    low, high = noise.curve.range
    if not len(noise.curve):
        low, high = typical_intensity(noise), typical_intensity(noise) + 255
    grid = np.linspace(low, high, 100)
    power = sigmas(noise, grid, scale) ** 2
    size = power.shape[-1]
    order = np.add.outer(np.arange(size), np.arange(size))
    for label, band, line, width in (
        ("low", (order > 0) & (order < size), "-", 1.7),
        ("high", order >= size, "--", 1.3),
    ):
        known = band & np.isfinite(power).all(axis=0)
        level = np.sqrt(power[:, known].mean(axis=1)) if known.any() else grid * np.nan
        axes.plot(
            grid,
            level,
            line,
            marker="o" if low == high else "",
            color=colour if label == "low" else style.INK,
            linewidth=width,
            label=label if known.any() else f"{label}: not measured",
        )
    axes.set_ylim(0, 1.12 * axes.get_ylim()[1])
    style.dress(axes, "intensity", "sigma")
    axes.set_title("low and high frequencies", loc="left", color=style.MUTED, fontsize=9)
    axes.legend(frameon=False, fontsize=8.5, labelcolor=style.MUTED, loc="best")
