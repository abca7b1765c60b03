"""A sensor's figures, with their intervals and what follows from them."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Floats
from noisecurve._native.plane import real_array
from noisecurve.errors import NoiseWarning


class Estimate(NamedTuple):
    """A value and its 95% interval, which may say something where the value is NaN."""

    value: float = math.nan
    low: float = math.nan
    high: float = math.nan

    @classmethod
    def exact(cls, value: float) -> "Estimate":
        return cls(value, value, value)

    @classmethod
    def root(cls, square: float, low: float, high: float) -> "Estimate":
        """A standard deviation, from a variance whose estimate may be negative."""
        return cls(*(math.sqrt(max(each, 0)) for each in (square, low, high)))

    def times(self, factor: float) -> "Estimate":
        return Estimate(*(each * factor for each in self))


# Each figure's name, label and unit, in the order of a data sheet.
FIGURES = {
    "gain": ("gain", "counts/e-"),
    "electrons_per_count": ("inverse gain", "e-/count"),
    "read_noise": ("read noise", "counts"),
    "read_noise_electrons": ("read noise", "e-"),
    "prnu": ("PRNU", "%"),
    "row_noise": ("row noise", "counts"),
    "column_noise": ("column noise", "counts"),
    "dsnu": ("DSNU", "counts"),
    "full_well": ("full well", "e-"),
    "dynamic_range": ("dynamic range", "dB"),
    "max_snr": ("highest SNR", "dB"),
}
MEASURED = "gain", "read_noise", "prnu", "row_noise", "column_noise", "dsnu"


def _figure(name: str) -> Any:
    return property(lambda sheet: sheet.estimate(name).value)


@dataclass(frozen=True, eq=False, repr=False)
class DataSheet:
    """A sensor's physical figures, from `NoiseModel.sensor`. What cannot be known is NaN.

    At a signal of S counts above black, the variance of one frame is::

        read_noise**2 + row_noise**2 + column_noise**2 + gain * S + (prnu * S)**2 + step**2 / 12

    Attributes
    ----------
    gain : counts per electron.
    electrons_per_count : its inverse, which FITS headers call GAIN.
    read_noise, read_noise_electrons : of each pixel, without rounding and banding.
    prnu : the relative standard deviation of the pixels' sensitivity.
    row_noise, column_noise : the standard deviation of a line's offset, in counts.
    dsnu : the fixed pattern in the dark, in counts. Only `calibrate` tells it from read noise.
    read_shape : Tukey's lambda for the read noise, from dark frames. 0.14 is close to normal, and
        lower values have heavier tails.
    full_well : the electrons at saturation, which at high ISO is the converter's, not the pixel's.
    dynamic_range : full well over the signal whose temporal SNR is one, in dB.
    max_snr : the temporal SNR at full well, in dB.
    black_level, saturation : in counts.
    step : between the stored values near black, in counts; 0 if they are not rounded.
    scales : for each channel, what the camera multiplied it by, beside green.
    warnings : what could not be known, and why.
    """

    measured: Mapping[str, Estimate]
    black_level: float = math.nan
    saturation: float = math.nan
    step: float = 0.0
    read_shape: float = math.nan
    scales: Mapping[str, float] = field(default_factory=dict)
    warnings: tuple[NoiseWarning, ...] = ()

    gain = _figure("gain")
    electrons_per_count = _figure("electrons_per_count")
    read_noise = _figure("read_noise")
    read_noise_electrons = _figure("read_noise_electrons")
    prnu = _figure("prnu")
    row_noise = _figure("row_noise")
    column_noise = _figure("column_noise")
    dsnu = _figure("dsnu")
    full_well = _figure("full_well")
    dynamic_range = _figure("dynamic_range")
    max_snr = _figure("max_snr")

    def interval(self, name: str) -> tuple[float, float]:
        """The 95% interval of the figure of that name, such as "gain" or "full_well".

        A figure that is NaN may still have limits. Both are NaN if nothing was measured.
        """
        return self.estimate(name)[1:]

    def estimate(self, name: str) -> Estimate:
        """The figure of that name and its interval, as (value, low, high)."""
        if checks.choice("name", name, FIGURES) in MEASURED:
            return self.measured.get(name, Estimate())
        gain, read = self.estimate("gain"), self.estimate("read_noise")
        # A higher gain goes with a lower read noise in any fit, so their extremes are paired so.
        gains, reads = np.array([gain.value, gain.high, gain.low]), np.array(read)
        with np.errstate(divide="ignore", invalid="ignore"):
            well = (self.saturation - self.black_level) / gains
            floor = (reads**2 + self._other_variance) / gains**2
            formulas: dict[str, Callable[[], Floats]] = {
                "electrons_per_count": lambda: 1 / gains,
                "read_noise_electrons": lambda: reads / gains,
                "full_well": lambda: well,
                "dynamic_range": lambda: 20 * np.log10(well / (0.5 + np.sqrt(0.25 + floor))),
                "max_snr": lambda: 20 * np.log10(well / np.sqrt(well + np.nan_to_num(floor))),
            }
            value, *ends = formulas[name]().tolist()
        if np.isnan(ends).any():
            return Estimate(value)
        return Estimate(value, min(*ends, value), max(*ends, value))

    def snr(self, electrons: ArrayLike, *, fixed_patterns: bool = True) -> Floats:
        """Signal over noise, as a ratio, at a signal in electrons. Figures that are unknown, other
        than gain and read noise, count as zero.

        Parameters
        ----------
        fixed_patterns : whether PRNU and DSNU count, as they do in a single uncorrected frame.
        """
        signal = np.maximum(real_array(electrons, "electrons").astype(float), 0) * self.gain
        variance = self.read_noise**2 + self._other_variance + self.gain * signal
        if fixed_patterns:
            variance += np.nan_to_num(self.dsnu) ** 2 + (np.nan_to_num(self.prnu) * signal) ** 2
        return signal / np.sqrt(np.maximum(variance, np.finfo(float).tiny))

    def figures(self) -> dict[str, Any]:
        """Every figure and its interval as plain values, with None for what is unknown."""
        found: dict[str, Any] = {}
        for name in FIGURES:
            value, *ends = (each if math.isfinite(each) else None for each in self.estimate(name))
            found |= {name: value, f"{name}_interval": ends if ends != [None, None] else None}
        for name in "read_shape", "black_level", "saturation":
            found[name] = None if math.isnan(getattr(self, name)) else getattr(self, name)
        return found | {"scales": dict(self.scales)}

    @property
    def floor_variance(self) -> float:
        """The temporal variance in the dark, in counts, from as much of it as is known."""
        return float(np.nan_to_num(self.read_noise)) ** 2 + self._other_variance

    @property
    def _other_variance(self) -> float:
        return float(np.nansum([self.row_noise**2, self.column_noise**2, self.step**2 / 12]))

    def __repr__(self) -> str:
        lines = ["<DataSheet"]
        for name, (label, unit) in FIGURES.items():
            value, low, high = self.estimate(name).times(100 if unit == "%" else 1)
            if low < high:
                lines.append(f"  {label}: {value:.4g} {unit} (95%: {low:.4g} to {high:.4g})")
            elif not math.isnan(value):
                lines.append(f"  {label}: {value:.4g} {unit}")
        lines += [f"  warning {warning.code}: {warning.message}" for warning in self.warnings]
        return "\n".join(lines) + ">"
