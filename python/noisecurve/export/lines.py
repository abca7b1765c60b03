"""A sensor's noise as raw converters take it: a straight line per colour, on data from 0 to 1."""

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import Floats
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import noise_of
from noisecurve.model.fitting import Fit
from noisecurve.model.noise_model import NoiseModel
from noisecurve.warning_codes import make_warning

# Readers divide by the slope, so a flat line gets this share of its constant as one.
_FLATTEST = 1e-6


def colour_lines(
    model: NoiseModel, white_level: float | None
) -> tuple[dict[str, tuple[float, float]], list[NoiseWarning]]:
    """The slope and constant of each colour's variance, and the warnings about them.

    Red, green and blue come in that order, whatever that of a packed mosaic's planes.
    """
    if any(noise.curve.axis != noise.name for noise in noise_of(model)):
        raise InputError(
            f"this target describes a sensor's colours, not channels {', '.join(model.channels)}"
        )
    colours: dict[str, list[ChannelNoise]] = {}
    for noise in noise_of(model):
        is_site = len(noise.name) == 2 and noise.name[1] in "1234" and "C0" not in model.channels
        colours.setdefault(noise.name[0] if is_site else noise.name, []).append(noise)
    if colours.keys() == set("RGB"):
        colours = {colour: colours[colour] for colour in "RGB"}
    lines, warnings = {}, []
    for colour, sites in colours.items():
        span = _span(sites, white_level)
        fits = [_line(noise) for noise in sites]
        warnings += [warning for fit in fits for warning in fit.warnings]
        constant, gain = np.mean([_non_negative(fit) for fit in fits], axis=0).tolist()
        constant += sum(noise.banding_variance for noise in sites) / len(sites)
        if not (constant or gain):
            raise InputError("a model without noise has no profile")
        lines[colour] = max(gain / span, _FLATTEST * constant / span**2), constant / span**2
    if any(warning.code == "correlated-noise" for warning in model.warnings) or (
        model.method == "auto" and any(noise.spectra for noise in noise_of(model))
    ):
        message = "this target assumes white noise, as in a raw file, and the model's is correlated"
        warnings.append(make_warning("correlated-noise", message, remedy="Measure a raw"))
    return lines, warnings


def _line(noise: ChannelNoise) -> Fit:
    if noise.formula is None or not any(noise.formula[2:]):
        return noise.fit(1)
    message = "this target has no place for the model's quadratic term, which was left out"
    warning = make_warning("export-partial", message)
    return Fit(np.array(noise.formula[:2]), np.zeros((2, 2)), warnings=(warning,))


def _span(sites: list[ChannelNoise], white_level: float | None) -> float:
    white = sites[0].white_level if white_level is None else white_level
    if white is None:
        raise InputError("this target needs the data's white level: pass white_level=")
    black = max(noise.black_level or 0.0 for noise in sites)
    return checks.number("white_level", white, black, above=True) - black


def _non_negative(fit: Fit) -> Floats:
    """The likeliest line whose coefficients are both zero or more."""
    lowest = int(np.argmin(fit.coefficients))
    if fit.coefficients[lowest] >= 0:
        return fit.coefficients
    pull = fit.covariance[lowest] / fit.covariance[lowest, lowest]
    return np.maximum(fit.coefficients - pull * fit.coefficients[lowest], 0)
