"""A model in a few lines of text."""

from dataclasses import dataclass, replace

import numpy as np

from noisecurve.errors import InsufficientDataError
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import ModelContents, noise_of
from noisecurve.model.fitting import Fit
from noisecurve.model.interval import sigma_interval

_DISPLAY_FORMATS = {"jpeg", "mpo", "webp", "heif", "avif", "gif"}


@dataclass(frozen=True)
class Headline:
    """One channel's main figures; None where the model cannot give them. `has_gain` says
    whether the gain and read noise of `fit` deserve to be shown."""

    channel: str
    sigma: float | None
    interval: tuple[float, float] | None
    fit: Fit | None
    has_gain: bool = False


def headlines(model: ModelContents) -> tuple[list[Headline], str]:
    """Each channel's figures, and a sentence that says why there is no gain, where that holds for
    the whole model."""
    lines = [_headline(model, noise) for noise in noise_of(model)]
    if note := _why_no_gain(model, lines):
        return lines, note
    lines = [replace(line, has_gain=_is_known(line.fit)) for line in lines]
    if not any(line.has_gain or "narrow-range" in fit_codes(line.fit) for line in lines):
        note = "The noise does not grow measurably with intensity, so there is no gain."
    return lines, note


def _is_known(fit: Fit | None) -> bool:
    return bool(fit and "narrow-range" not in fit_codes(fit) and fit.gain >= 2 * fit.stderr[1])


def _headline(model: ModelContents, noise: ChannelNoise) -> Headline:
    if noise.formula == (0.0,) and len(model.channels) > 1:  # It could not be measured.
        return Headline(noise.name, None, None, None)
    try:
        fit = noise.fit(1)
    except InsufficientDataError:
        fit = None
    has_sigma = noise.quantiles.size or (noise.formula and not any(noise.formula[1:]))
    if not has_sigma:
        return Headline(noise.name, None, None, fit)
    low, high = sigma_interval(model, noise)
    return Headline(noise.name, noise.mean_variance() ** 0.5, (float(low), float(high)), fit)


def _why_no_gain(model: ModelContents, lines: list[Headline]) -> str:
    fits = [line.fit for line in lines if line.fit]
    if not fits:
        return "The noise was measured at one intensity, so there is no gain or read noise."
    # A stated black level marks sensor data: there even a poor fit is shown, with its warnings.
    if all(noise.black_level is not None or noise.formula for noise in noise_of(model)):
        return ""
    if is_for_display(model):
        return "This image was processed for display, so gain and read noise do not apply."
    bent = sum("poor-fit" in fit_codes(fit) or _falls(fit, model) for fit in fits)
    if 2 * bent >= len(fits):
        return "The noise does not grow linearly with intensity, so there is no gain or read noise."
    return ""


def is_for_display(model: ModelContents) -> bool:
    return str(model.metadata.get("format")).lower() in _DISPLAY_FORMATS or model.channels[0] == "Y"


def _falls(fit: Fit, model: ModelContents) -> bool:
    """Whether the variance drops with intensity by more than errors and faint texture explain."""
    if not fit.gain < 0:
        return False
    ranges = np.array([noise.curve.range for noise in noise_of(model) if len(noise.curve)])
    dark, bright = fit([ranges.min(), ranges.max()])
    return bool(fit.gain < -3 * fit.stderr[1] and bright < 0.8 * dark)


def fit_codes(fit: Fit | None) -> list[str]:
    return [warning.code for warning in fit.warnings] if fit else ["narrow-range"]


def describe(model: ModelContents) -> str:
    lines = [f"<NoiseModel {model.method}"]
    if model.parts:
        lines[0] += f", from {len(model.parts)} parts"
    for noise, figures in zip(noise_of(model), headlines(model)[0], strict=True):
        words = []
        if figures.sigma is not None:
            words.append(f"sigma {figures.sigma:.4g}")
        if figures.interval and noise.formula is None:
            words[-1] += " (95%: {:.4g} to {:.4g})".format(*figures.interval)
        if figures.fit and any(warning.code == "poor-fit" for warning in figures.fit.warnings):
            words.append("not linear in intensity")
        elif figures.fit and figures.has_gain:
            words.append(f"gain {figures.fit.gain:.4g} ± {figures.fit.stderr[1]:.2g}")
            if figures.fit.read_noise >= 0:
                words.append(f"read noise {figures.fit.read_noise:.4g}")
            if "correlated-gain" in fit_codes(figures.fit):
                words[-1] += " (not per electron: the noise is correlated)"
        if len(noise.curve):
            low, high = noise.curve.range
            bins = f"{noise.curve.usable.sum()} of {len(noise.curve)} bins"
            words.append(f"{bins} from {low:.4g} to {high:.4g}")
        lines.append(f"  {noise.name}: {', '.join(words) or 'not measured'}")
    lines += [f"  warning {warning.code}: {warning.message}" for warning in model.warnings]
    return "\n".join(lines) + ">"
