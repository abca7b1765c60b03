"""A channel's noise against intensity: the bins, the model through them, and the fit."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes

from noisecurve._common.types import Floats
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import CLIPPED, TEXTURE
from noisecurve.model.noise_model import NoiseModel
from noisecurve.report import style
from noisecurve.report.findings import ChannelFindings
from noisecurve.report.text import ABSENT, between, number

_FLAG_MARKERS = {CLIPPED: "s", TEXTURE: "D"}
_FLAG_COLOUR = "#8a949e"


def intensity_limits(model: NoiseModel, channels: Sequence[ChannelNoise]) -> tuple[float, float]:
    """From black to as far as the images reach, with room to show the extrapolation."""
    seen = np.concatenate([np.r_[noise.curve.intensity, noise.quantiles] for noise in channels])
    blacks = [noise.black_level for noise in channels if noise.black_level is not None]
    if not seen.size:
        black = min(blacks, default=0.0)
        return black, black + style.formula_span(channels[0])
    low, high = min([seen.min(), *blacks]), seen.max()
    span = high - low or abs(high) or 1.0
    ceiling = 255 if model.metadata.get("bit_depth") == 8 else np.inf
    top = max(noise.white_level or ceiling for noise in channels)
    return low - 0.03 * span, min(high + 0.12 * span, max(top, high) + 0.03 * span)


def draw_curve(
    axes: Axes,
    channel: ChannelFindings,
    colour: str,
    limits: tuple[float, float],
    quantity: str,
    truth: ChannelNoise | None = None,
) -> None:
    """`quantity` is "variance" or "sigma". Only usable bins and the model set the height."""
    noise, curve = channel.noise, channel.noise.curve

    def shown(variance: Floats) -> Floats:
        return variance if quantity == "variance" else np.sqrt(np.maximum(variance, 0))

    low, high = np.clip(curve.range, *limits)
    grid = np.unique(np.r_[np.linspace(*limits, 200), low, high])
    level = shown(noise.variance(grid))
    measured = (grid >= low) & (grid <= high)
    axes.plot(grid[measured], level[measured], color=colour, linewidth=1.7, label="model")
    if len(curve):
        least, most = (shown(end**2) for end in channel.interval_at(grid))
        axes.fill_between(
            grid, least, most, color=colour, alpha=0.16, linewidth=0, label="95% interval"
        )
        beyond = np.where((grid <= low) | (grid >= high), level, np.nan)
        axes.plot(grid, beyond, ":", color=colour, linewidth=1.5, label="extrapolated")
        for start, end in ((limits[0], low), (high, limits[1])):
            axes.axvspan(start, end, color="#f3f5f7", linewidth=0, zorder=0)
    if channel.fit and len(curve):
        line = shown(channel.fit(grid))
        axes.plot(grid, line, "--", color=style.INK, linewidth=0.9, label="linear fit", zorder=2.5)
    if channel.stated:
        line = shown(channel.stated(grid))
        axes.plot(grid, line, "-.", color=style.ACCENT, linewidth=1.2, label="DNG NoiseProfile")
    if truth:
        line = shown(truth.variance(grid))
        axes.plot(grid, line, color=style.TRUTH, linewidth=6, alpha=0.5, label="truth", zorder=1.9)

    value = shown(curve.variance)
    below = value - shown(curve.variance - curve.stderr)
    above = shown(curve.variance + curve.stderr) - value
    usable = curve.usable
    if len(curve):
        axes.errorbar(
            curve.intensity[usable],
            value[usable],
            (below[usable], above[usable]),
            fmt="o",
            color=colour,
            markersize=4.2,
            markeredgecolor="white",
            markeredgewidth=0.5,
            elinewidth=1,
            label="bin ± standard error",
            zorder=3,
        )
    highest = np.r_[level[measured], np.minimum(value + above, 1.3 * value)[usable]].max()
    top = 1.15 * max(highest, min(level.max(), 1.5 * highest)) or 1.0
    _draw_flagged(axes, noise, value, top)
    axes.set(xlim=limits, ylim=(0, top))
    axis = "intensity" if curve.axis == noise.name else f"intensity of {style.literal(curve.axis)}"
    style.dress(axes, axis, quantity)
    style.title(axes, style.literal(noise.name, 12), color=colour, fontweight="bold")
    style.title(axes, _caption(channel), loc="right", color=style.INK, fontsize=8.5)


def _draw_flagged(axes: Axes, noise: ChannelNoise, value: Floats, top: float) -> None:
    curve = noise.curve
    off_scale = ~curve.usable & (value > 0.98 * top)
    groups = [
        (f"{style.literal(reason, 20)} (unused)", _FLAG_MARKERS.get(reason, "X"), chosen)
        for reason in dict.fromkeys(curve.reason[~curve.usable])
        for chosen in [(curve.reason == reason) & ~off_scale]
    ]
    for label, marker, chosen in [*groups, ("unused, off the scale", "^", off_scale)]:
        if chosen.any():
            axes.plot(
                curve.intensity[chosen],
                np.minimum(value[chosen], 0.98 * top),
                marker,
                color=_FLAG_COLOUR,
                markerfacecolor="none",
                markersize=4.2,
                markeredgewidth=0.9,
                label=label,
            )


def _caption(channel: ChannelFindings) -> str:
    figures = channel.figures()
    if channel.fit is None:
        if channel.sigma is None:
            return ""
        interval = between(figures["sigma_low"], figures["sigma_high"])
        return f"sigma {number(channel.sigma)}" + (f" ({interval})" if interval != ABSENT else "")
    words = f"gain {number(figures['gain'], figures['gain_stderr'])}"
    if figures["read_noise"] is not None:
        error = figures["read_noise_stderr"]
        words += f"    read noise {number(figures['read_noise'], error, digits=3)}"
    return words
