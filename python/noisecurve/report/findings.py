"""Which of a model's figures deserve to be shown. Tables, plots and batch rows all agree on it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import noise_of
from noisecurve.model.data_sheet import DataSheet
from noisecurve.model.fitting import Fit
from noisecurve.model.interval import sigma_interval
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.sensor import data_sheet
from noisecurve.model.storage import warning_fields
from noisecurve.model.summary import Headline, fit_codes, headlines, is_for_display
from noisecurve.report.text import ABSENT, between, number
from noisecurve.warning_codes import channel_warnings

# Beside a data sheet, a channel's straight line is not to be taken for the sensor's figures.
_LINE_HEADINGS = {"gain": "line's slope", "read noise": "line at black"}
_FIT_MESSAGES = {
    "poor-fit": "the noise does not lie on a line, so gain and read noise are approximate",
    "narrow-range": "the usable intensities span too narrow a range to fix the gain",
    "negative-constant": "the read noise is unknown, as the line passes below zero at black",
}


@dataclass(frozen=True)
class ChannelFindings:
    """`fit` is None where gain and read noise would mislead, or cannot be had. `stated` is the
    file's own NoiseProfile, in counts. `interval` is that of `sigma`, and `interval_at` gives it at
    any intensity."""

    noise: ChannelNoise
    sigma: float | None
    interval: tuple[float, float] | None
    fit: Fit | None
    stated: Fit | None
    interval_at: Callable[[Floats], tuple[Floats, Floats]]

    def figures(self) -> dict[str, Any]:
        """Plain values, with None for what is unknown."""
        fit, curve = self.fit, self.noise.curve
        read_noise = fit.read_noise if fit and fit.read_noise >= 0 else None
        return {
            "sigma": self.sigma,
            "sigma_low": self.interval and self.interval[0],
            "sigma_high": self.interval and self.interval[1],
            "gain": fit and fit.gain,
            "gain_stderr": fit and float(fit.stderr[1]),
            "read_noise": read_noise,
            # The distance to the root of (constant + its error), which stays finite near zero.
            "read_noise_stderr": None
            if fit is None or read_noise is None
            else math.sqrt(read_noise**2 + fit.stderr[0]) - read_noise,
            "dng_gain": self.stated and self.stated.gain,
            "dng_read_noise": self.stated and self.stated.read_noise,
            "black_level": self.noise.black_level,
            "range": list(curve.range) if len(curve) else None,
            "usable_bins": int(curve.usable.sum()),
            "bins": len(curve),
            "defect_rate": self.noise.defect_rate,
        }


@dataclass(frozen=True)
class Findings:
    """`warnings` are the model's and the fits', one per cause. `note` explains a missing gain."""

    channels: tuple[ChannelFindings, ...]
    warnings: tuple[NoiseWarning, ...]
    note: str = ""
    sensor: DataSheet | None = None

    @property
    def shown_warnings(self) -> tuple[NoiseWarning, ...]:
        """For a reader who sees the data sheet: its warnings stand in for those of the lines."""
        if self.sensor is None:
            return self.warnings
        own = [warning for warning in self.warnings if warning.code not in _FIT_MESSAGES]
        known = {warning.code for warning in own}
        return *own, *(warning for warning in self.sensor.warnings if warning.code not in known)

    def figures(self) -> dict[str, dict[str, Any]]:
        return {channel.noise.name: channel.figures() for channel in self.channels}

    def record(self) -> dict[str, Any]:
        """The figures and warnings, as JSON output has them."""
        sensor = {"sensor": self.sensor.figures()} if self.sensor else {}
        return {"summary": self.figures(), "warnings": warning_fields(self.warnings), **sensor}

    def table(self) -> dict[str, list[str]]:
        """Columns of text by heading, without those that would be empty."""
        rows = [_cells(name, figures) for name, figures in self.figures().items()]
        columns = {heading: [row[heading] for row in rows] for heading in rows[0]}
        names = _LINE_HEADINGS if self.sensor else {}
        return {
            names.get(key, key): cells for key, cells in columns.items() if set(cells) != {ABSENT}
        }


def findings(model: NoiseModel, with_sensor: bool = False) -> Findings:
    """`with_sensor` adds the data sheet, if the model is of a sensor's own counts."""
    lines, note = headlines(model)
    channels = tuple(
        ChannelFindings(
            noise,
            line.sigma,
            line.interval,
            line.fit if line.has_gain else None,
            _stated(model, noise),
            partial(sigma_interval, model, noise),
        )
        for noise, line in zip(noise_of(model), lines, strict=True)
    )
    known = {warning.code for warning in model.warnings}
    # A gain that is not shown needs no warning, unless more images would give it.
    doubted = [line for line in lines if line.has_gain or (line.fit and not note)]
    warnings = [warning for warning in _fit_warnings(doubted) if warning.code not in known]
    sensor = _sensor(model) if with_sensor else None
    return Findings(channels, (*model.warnings, *warnings), "" if sensor else note, sensor)


def _sensor(model: NoiseModel) -> DataSheet | None:
    is_raw = "cfa" in model.metadata or "G1" in model.channels or "sensor" in model.details
    is_raw |= model.black_level is not None and len(model.channels) == 1
    if not is_raw or is_for_display(model) or not all(len(n.curve) for n in noise_of(model)):
        return None
    try:
        sheet = data_sheet(model)
    except InputError:
        return None
    return None if math.isnan(sheet.gain) and math.isnan(sheet.read_noise) else sheet


def _stated(model: NoiseModel, noise: ChannelNoise) -> Fit | None:
    """A DNG gives a scale and an offset on data from 0 to 1: one pair, or one for each colour."""
    try:
        pairs = np.array(model.metadata.get("noise_profile") or (), float).reshape(-1, 2)
    except (TypeError, ValueError):
        return None
    colour = 0 if len(pairs) == 1 else "RGB".find(noise.name[:1])
    if len(pairs) not in (1, 3) or colour < 0 or noise.white_level is None:
        return None
    black = noise.black_level or 0.0
    (scale, offset), span = pairs[colour], noise.white_level - black
    return Fit(np.array([offset * span**2, scale * span]), np.zeros((2, 2)), black)


def _fit_warnings(lines: list[Headline]) -> list[NoiseWarning]:
    warnings = []
    for code in dict.fromkeys(code for line in lines for code in fit_codes(line.fit)):
        having = [line for line in lines if code in fit_codes(line.fit)]
        own = [
            d.message for line in having if line.fit for d in line.fit.warnings if d.code == code
        ]
        if code not in _FIT_MESSAGES:
            warnings.append(NoiseWarning(code, own[0]))
            continue
        message = _FIT_MESSAGES[code]
        if code == "negative-constant":
            message += f" ({own[0].rpartition('negative: ')[2].partition('. ')[0]})"
        warnings += channel_warnings(code, [line.channel for line in having], message)
    return warnings


def _cells(name: str, figures: dict[str, Any]) -> dict[str, str]:
    span, rate = figures["range"], figures["defect_rate"]
    read_noise = number(figures["read_noise"], figures["read_noise_stderr"])
    return {
        "channel": name,
        "sigma": number(figures["sigma"]),
        "gain": number(figures["gain"], figures["gain_stderr"]),
        "read noise": "unknown" if read_noise == ABSENT and figures["gain"] else read_noise,
        "DNG gain": number(figures["dng_gain"]),
        "DNG read noise": number(figures["dng_read_noise"], digits=3),
        "intensities": " to ".join(dict.fromkeys(number(end, digits=3) for end in span or [None])),
        "bins": f"{figures['usable_bins']}/{figures['bins']}" if span else ABSENT,
        "defects": ABSENT if rate is None else f"{number(rate * 1e6, digits=2)} ppm",
        "sigma (95%)": between(figures["sigma_low"], figures["sigma_high"]),
    }
