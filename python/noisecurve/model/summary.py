"""A model in a few lines of text."""

from dataclasses import dataclass

from noisecurve.errors import InsufficientDataError
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import ModelContents
from noisecurve.model.fitting import Fit
from noisecurve.model.interval import sigma_interval


@dataclass(frozen=True)
class Headline:
    """One channel's main figures; None where the model cannot give them."""

    channel: str
    sigma: float | None
    interval: tuple[float, float] | None
    fit: Fit | None


def headline(model: ModelContents, noise: ChannelNoise) -> Headline:
    try:
        fit = noise.fit(1)
    except InsufficientDataError:
        fit = None
    has_sigma = noise.quantiles.size or (noise.formula and not any(noise.formula[1:]))
    if not has_sigma:
        return Headline(noise.name, None, None, fit)
    low, high = sigma_interval(model, noise)
    return Headline(noise.name, noise.mean_variance() ** 0.5, (float(low), float(high)), fit)


def describe(model: ModelContents) -> str:
    lines = [f"<NoiseModel {model.method}"]
    if model.parts:
        lines[0] += f", from {len(model.parts)} parts"
    for noise in model._noise:
        figures, words = headline(model, noise), []
        if figures.sigma is not None:
            words.append(f"sigma {figures.sigma:.4g}")
        if figures.interval and noise.formula is None:
            words[-1] += " (95%: {:.4g} to {:.4g})".format(*figures.interval)
        if figures.fit and any(warning.code == "poor-fit" for warning in figures.fit.warnings):
            words.append("not linear in intensity")
        elif figures.fit:
            words.append(f"gain {figures.fit.gain:.4g} ± {figures.fit.stderr[1]:.2g}")
            words.append(f"read noise {figures.fit.read_noise:.4g}")
        if len(noise.curve):
            low, high = noise.curve.range
            bins = f"{noise.curve.usable.sum()} of {len(noise.curve)} bins"
            words.append(f"{bins} from {low:.4g} to {high:.4g}")
        lines.append(f"  {noise.name}: {', '.join(words)}")
    lines += [f"  warning {warning.code}: {warning.message}" for warning in model.warnings]
    return "\n".join(lines) + ">"
