"""All that a model knows about one channel."""

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np
from numpy.polynomial.polynomial import polyval

from noisecurve._common.dct import frequency_order
from noisecurve._common.types import Floats
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.model.censoring import NO_CLIPPING
from noisecurve.model.curve import Curve, rescaled, usable_bins
from noisecurve.model.fitting import Fit, fit_curve
from noisecurve.model.readout import Banding, Steps
from noisecurve.model.smoothing import SmoothCurve, smooth
from noisecurve.warning_codes import make_warning, meaning

WHITE_BLOCK_SIZE = 8
# In sigmas: how far inside a clipping level the mean lies, for a typical pixel at that level.
_PIXEL_REACH = 1.0
# Low frequencies with this many times the power of white noise, or that share, show a filter.
_FILTERED = 1.3


@dataclass(frozen=True, eq=False)
class Spectrum:
    """How the noise is shared among frequencies, at one scale.

    Scale s is the image averaged over squares of 2**s pixels. `relative[k, i, j]` is the variance
    there of the orthonormal DCT coefficient (i, j), i being vertical, over the full-size pixel
    variance at `intensity[k]`. White noise has 4**-s throughout. NaN was not measured.
    """

    intensity: Floats
    relative: Floats

    def at(self, intensity: Floats) -> Floats:
        """Interpolated between the knots, and held beyond them."""
        position = np.interp(intensity, self.intensity, np.arange(self.intensity.size))
        low = np.nan_to_num(position).astype(int)
        high = np.minimum(low + 1, self.intensity.size - 1)
        share = (position - low)[..., None, None]
        return (1 - share) * self.relative[low] + share * self.relative[high]

    def rescaled(self, factor: float, offset: float) -> "Spectrum":
        return Spectrum(self.intensity * factor + offset, self.relative)


@dataclass(frozen=True, eq=False)
class ChannelNoise:
    """One channel's curve, spectra and levels.

    Attributes
    ----------
    spectra : one per scale, finest first. None at all means that the noise is white.
    quantiles : evenly spaced quantiles of the image's intensity, along the curve's axis.
    defect_rate : the share of hot and dead pixels.
    formula : coefficients in (intensity - black level), for a model that was given, not measured.
    banding : row and column noise, where it was measured apart. `variance` includes it; the curve,
        the formula and the spectra do not.
    steps : the spacing of the stored values, whose rounding the curve or formula includes.
    read_shape : Tukey's lambda for the tails of the read noise; None for normal or unknown ones.
    """

    name: str
    curve: Curve
    spectra: tuple[Spectrum, ...] = ()
    black_level: float | None = None
    white_level: float | None = None
    quantiles: Floats = field(default_factory=lambda: np.empty(0))
    defect_rate: float | None = None
    formula: tuple[float, ...] | None = None
    banding: Banding | None = None
    steps: Steps | None = None
    read_shape: float | None = None

    def __post_init__(self) -> None:
        if not self.curve.axis:
            object.__setattr__(self, "curve", replace(self.curve, axis=self.name))

    @cached_property
    def _smooth(self) -> SmoothCurve:
        return smooth(self.curve)

    @cached_property
    def unbanded(self) -> "ChannelNoise":
        """The noise that is left once the offsets of rows and columns are taken out."""
        return replace(self, banding=None) if self.banding_variance else self

    @property
    def banding_variance(self) -> float:
        return self.banding.variance if self.banding else 0.0

    @property
    def step(self) -> float:
        """The spacing of the darkest stored values; 0 if they are not rounded."""
        return float(self.steps.step[0]) if self.steps else 0.0

    def named(self, name: str) -> "ChannelNoise":
        """The same noise as that of another channel, against that channel's own intensity."""
        return replace(self, name=name, curve=replace(self.curve, axis=name))

    def variance(self, intensity: Floats) -> Floats:
        if self.banding_variance:
            return self.unbanded.variance(intensity) + self.banding_variance
        if self.formula is None:
            return self._smooth(intensity)
        above_black = np.maximum(intensity - (self.black_level or 0.0), 0)
        return polyval(above_black, self.formula).astype(np.float64)

    def variance_of_pixels(self, values: Floats) -> Floats:
        """As `variance`, where each intensity is one noisy pixel's. A clipped area has little noise
        left, but a clipped pixel may be one that had much."""
        if self.curve.clip_levels == NO_CLIPPING:
            return self.variance(values)
        (low, high), sigmas = self.curve.clip_levels, np.sqrt(usable_bins(self.curve)[1])
        inside = low + _PIXEL_REACH * sigmas[:2].max(), high - _PIXEL_REACH * sigmas[-2:].max()
        return self.variance(np.clip(values, min(inside), max(inside)))

    def mean_variance(self) -> float:
        if self.formula is not None and not any(self.formula[1:]):
            return self.formula[0] + self.banding_variance
        if not self.quantiles.size:
            raise InputError("this model has no image and its noise varies: give an intensity")
        return float(self.variance(self.quantiles).sum()) / self.quantiles.size

    def relative_spectrum(self, intensity: Floats, scale: int) -> Floats:
        if not self.spectra:
            return np.full((*np.shape(intensity), WHITE_BLOCK_SIZE, WHITE_BLOCK_SIZE), 4.0**-scale)
        if scale >= len(self.spectra):
            raise InputError(f"scale {scale} was not measured: the last is {len(self.spectra) - 1}")
        return self.spectra[scale].at(intensity)

    def dct_variances(self, intensity: Floats, scale: int) -> Floats:
        """The variance of each coefficient of a block at that scale, banding included."""
        relative = self.relative_spectrum(intensity, scale)
        own = relative * self.unbanded.variance(intensity)[..., None, None]
        return own + self.banding.dct_variances(own.shape[-1], scale) if self.banding else own

    def fit(self, degree: int) -> Fit:
        if self.formula is None:
            fit = fit_curve(self.curve, degree, self.black_level)
            return replace(fit, warnings=(*fit.warnings, *self._gain_warnings(fit)))
        if any(self.formula[degree + 1 :]):
            raise InputError(f"this model is a polynomial of a degree above {degree}")
        coefficients = np.array((self.formula + (0.0,) * degree)[: degree + 1])
        return Fit(coefficients, np.zeros((degree + 1, degree + 1)), self.black_level or 0.0)

    def _gain_warnings(self, fit: Fit) -> list[NoiseWarning]:
        """A filter that keeps the mean lowers the pixel variance of photon noise, but not its power
        at the lowest frequencies. So the slope falls short of the gain by their ratio."""
        if not self.spectra or not fit.gain > 0:
            return []
        scale = min(len(self.spectra) - 1, 1)
        relative = self.spectra[scale].relative
        lowest = relative[:, np.isin(frequency_order(relative.shape[-1]), (1, 2))]
        ratio = 4**scale * float(np.median(lowest.mean(axis=1)))
        if not (ratio > _FILTERED or ratio < 1 / _FILTERED):
            return []
        finding = (
            f"{meaning('correlated-gain')}. If a linear filter did that, the gain of channel "
            f"{self.name} was about {ratio * fit.gain:.2g}"
        )
        return [make_warning("correlated-gain", finding)]

    def rescaled(self, factor: float, offset: float) -> "ChannelNoise":
        """Its curve and spectra for pixels that become `pixel * factor + offset`."""
        spectra = tuple(spectrum.rescaled(factor, offset) for spectrum in self.spectra)
        steps = self.steps and Steps(
            self.steps.intensity * factor + offset, self.steps.step * factor
        )
        return replace(
            self,
            curve=rescaled(self.curve, factor, offset),
            spectra=spectra,
            banding=self.banding and self.banding.scaled(factor),
            steps=steps,
        )
