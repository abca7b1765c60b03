"""A sensor's photon-transfer curve and SNR, on logarithmic axes."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from noisecurve._common.types import Floats
from noisecurve.errors import InsufficientDataError
from noisecurve.model.contents import ModelContents, noise_of
from noisecurve.model.curve import unclipped_bins
from noisecurve.model.data_sheet import DataSheet
from noisecurve.model.sensor import response
from noisecurve.report import style
from noisecurve.report.text import number


def draw_sensor(transfer: Axes, snr: Axes, model: ModelContents, sheet: DataSheet) -> None:
    """Both are in electrons, in which every channel of a sensor lies on one curve."""
    if not sheet.gain > 0:
        raise InsufficientDataError("the sensor's gain is unknown, so it has no curve to draw")
    bins = list(_bins(model, sheet))
    highest = max([signal.max(initial=1) * 1.3 for _, _, signal, _, _ in bins], default=1e4)
    highest = highest if math.isnan(sheet.full_well) else sheet.full_well
    lowest = min([signal.min(initial=highest) for _, _, signal, _, _ in bins], default=1.0)
    knows_floor = not math.isnan(sheet.read_noise)
    signal = np.geomspace(min(1, highest / 100) if knows_floor else lowest / 2, highest, 200)
    floor = sheet.floor_variance / sheet.gain**2
    fixed = (np.nan_to_num(sheet.prnu) * signal) ** 2 + (
        np.nan_to_num(sheet.dsnu) / sheet.gain
    ) ** 2
    temporal, whole = np.sqrt(floor + signal), np.sqrt(floor + signal + fixed)

    transfer.plot(signal, np.sqrt(signal), "--", color=style.MUTED, lw=0.9, label="photons alone")
    snr.plot(signal, 10 * np.log10(signal), "--", color=style.MUTED, lw=0.9)
    if knows_floor:
        level = np.full_like(signal, math.sqrt(floor))
        transfer.plot(signal, level, ":", color=style.MUTED, lw=1.2, label="noise in the dark")
    if sheet.prnu > 0:
        transfer.plot(signal, sheet.prnu * signal, "-.", color=style.MUTED, lw=0.9, label="PRNU")
    curves = [(temporal, style.INK, "temporal noise")]
    curves += [(whole, style.ACCENT, "with fixed patterns")] * bool(fixed.any())
    for noise, colour, label in curves[::-1]:
        transfer.plot(signal, noise, color=colour, linewidth=1.4, label=label)
        snr.plot(signal, 20 * np.log10(signal / noise), color=colour, linewidth=1.4)
    for name, colour, at, sigma, error in bins:
        marks: dict[str, Any] = {
            "color": colour,
            "markersize": 3.6,
            "mec": "white",
            "mew": 0.4,
            "zorder": 3,
        }
        transfer.errorbar(at, sigma, error, fmt="o", elinewidth=0.8, label=f" {name}", **marks)
        snr.plot(at, 20 * np.log10(at / sigma), "o", **marks)

    transfer.set_ylim(temporal[0] / 2, whole[-1] * 1.6)
    for axes, heading, label in (transfer, "Photon transfer", "noise, e-"), (snr, "SNR", "dB"):
        style.dress(axes, "signal, e-", label)
        axes.set_xlim(signal[0], highest * 1.3)
        style.logarithmic(axes, "x")
        if not math.isnan(sheet.full_well):
            axes.axvspan(highest, highest * 1.3, color="#f3f5f7", linewidth=0, zorder=0)
        axes.set_title(heading, loc="left", y=1, color=style.INK, fontweight="bold", fontsize=11)
    style.logarithmic(transfer, "y")
    _caption(
        transfer,
        ("gain {} counts/e-", sheet.gain),
        ("read noise {} e-", sheet.read_noise_electrons),
        ("PRNU {}%", 100 * sheet.prnu),
    )
    _caption(
        snr, ("full well {} e-", sheet.full_well), ("dynamic range {} dB", sheet.dynamic_range)
    )


def _caption(axes: Axes, *figures: tuple[str, float]) -> None:
    words = [form.format(number(v, digits=3)) for form, v in figures if not math.isnan(v)]
    axes.set_title("   ".join(words), loc="right", y=1, color=style.INK, fontsize=8.5)


def _bins(
    model: ModelContents, sheet: DataSheet
) -> Iterator[tuple[str, str, Floats, Floats, Floats]]:
    """Each channel's name and colour, and its bins' signal, sigma and error in electrons."""
    for index, noise in enumerate(noise_of(model)):
        if noise.name in sheet.scales and len(noise.curve):
            intensity, variance, stderr = unclipped_bins(noise.curve)
            black, (_, gain, _) = response(model, index)
            if not gain:
                continue
            signal = (intensity - black) / gain
            sigma, lit = np.sqrt(variance + noise.banding_variance) / gain, signal > 1
            error = sigma * stderr / variance / 2
            colour = style.colour(noise.name, index)
            yield style.literal(noise.name, 12), colour, signal[lit], sigma[lit], error[lit]
