"""Noise against frequency: a heat map, and low and high frequencies apart."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LinearSegmentedColormap, LogNorm
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from noisecurve._common.types import Floats
from noisecurve.model.channel import ChannelNoise
from noisecurve.report import style

# Neutral for white noise, cold below it and warm above.
_PALETTE = LinearSegmentedColormap.from_list(
    "spectrum", ["#14305e", "#5b93cf", "#ece9e4", "#ee9148", "#8f1d21"]
).with_extremes(bad="white")
_MOST_OCTAVES = 4


def _median_intensity(noise: ChannelNoise) -> float:
    """The image's median intensity, held within the measured range."""
    known = noise.quantiles if noise.quantiles.size else noise.curve.intensity
    median = np.median(known) if known.size else noise.black_level or 0.0
    return float(np.clip(median, *noise.curve.range))


def draw_heat_maps(panels: Sequence[Axes], channels: Sequence[ChannelNoise], scale: int) -> None:
    """Each spectrum over that of white noise of the same sigma, on one colour scale."""
    medians = [_median_intensity(noise) for noise in channels]
    maps = [
        np.sqrt(noise.relative_spectrum(np.asarray(median), scale)) * 2**scale
        for noise, median in zip(channels, medians, strict=True)
    ]
    maps = [np.maximum(values, 2.0**-_MOST_OCTAVES) for values in maps]
    farthest = max(np.nan_to_num(np.abs(np.log2(values))).max() for values in maps)
    octaves = int(np.clip(np.ceil(farthest), 1, _MOST_OCTAVES))
    steps = range(-octaves, octaves + 1, 1 + octaves // 4)
    for axes, noise, values, median in zip(panels, channels, maps, medians, strict=False):
        picture = _draw_heat_map(axes, values, 2.0**octaves)
        style.subtitle(axes, f"spectrum at {median:.4g}" if noise.spectra else "spectrum")
        if not noise.spectra:
            place = {"ha": "center", "va": "center", "transform": axes.transAxes}
            plate = {"boxstyle": "round,pad=0.5", "color": "white"}
            axes.text(0.5, 0.5, "taken as white", place, color=style.MUTED, size=9, bbox=plate)
        bar = axes.figure.colorbar(picture, cax=axes.inset_axes((1.05, 0, 0.05, 1)))
        labels = [f"{2**step}" if step >= 0 else f"1/{2**-step}" for step in steps]
        bar.set_ticks([2.0**step for step in steps], labels=labels)
        bar.minorticks_off()
        bar.ax.tick_params(length=0, labelcolor=style.MUTED, labelsize=8)
        bar.ax.spines[:].set_visible(False)
        bar.set_label("sigma (white noise = 1)", color=style.MUTED, fontsize=8)


def _draw_heat_map(axes: Axes, values: Floats, reach: float) -> AxesImage:
    picture = axes.imshow(values, _PALETTE, LogNorm(1 / reach, reach), interpolation="nearest")
    edges = np.arange(len(values) + 1) - 0.5
    for draw in (axes.hlines, axes.vlines):
        draw(edges, edges[0], edges[-1], colors="white", linewidth=8 / len(values))
    rows, cols = np.nonzero(np.isnan(values))
    axes.plot(cols, rows, "x", color=style.FAINT, markersize=32 / len(values), markeredgewidth=0.8)
    style.dress(axes, "horizontal frequency", "vertical frequency")
    axes.grid(False)
    axes.spines[:].set_visible(False)
    axes.tick_params(length=0)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(MaxNLocator(9, integer=True))
    return picture


def draw_bands(axes: Axes, noise: ChannelNoise, colour: str, scale: int) -> None:
    """The root mean square of the DCT coefficients below and above the anti-diagonal."""
    grid = _measured_intensities(noise)
    power = noise.dct_variances(grid, scale)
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
            marker="" if np.ptp(grid) else "o",
            color=colour if label == "low" else style.INK,
            linewidth=width,
            label=label if known.any() else f"{label}: not measured",
        )
    _dress_bands(axes, "low and high frequencies")


def draw_white_bands(
    axes: Axes, channels: Sequence[ChannelNoise], colours: Sequence[str], scale: int
) -> None:
    """White noise has one line for both bands, so all channels share a panel."""
    for noise, colour in zip(channels, colours, strict=True):
        grid = _measured_intensities(noise)
        axes.plot(
            grid,
            np.sqrt(noise.variance(grid)) / 2**scale,
            marker="" if np.ptp(grid) else "o",
            color=colour,
            linewidth=1.6,
            label=style.literal(noise.name, 12),
        )
    _dress_bands(axes, "low and high frequencies alike")


def _measured_intensities(noise: ChannelNoise) -> Floats:
    if len(noise.curve):
        return np.linspace(*noise.curve.range, 100)
    return _median_intensity(noise) + np.linspace(0, style.formula_span(noise), 100)


def _dress_bands(axes: Axes, title: str) -> None:
    axes.set_ylim(0, 1.25 * axes.get_ylim()[1])
    style.dress(axes, "intensity", "sigma")
    axes.locator_params(axis="x", nbins=4)
    style.subtitle(axes, title)
    axes.legend(frameon=False, fontsize=8.5, labelcolor=style.MUTED, loc="upper left", ncols=2)
