"""Weighted, robust polynomial fits of variance against intensity."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import polynomial
from numpy.typing import ArrayLike

from noisecurve._common.statistics import MAD_TO_SIGMA, median
from noisecurve._common.types import Floats
from noisecurve.errors import InsufficientDataError, NoiseWarning
from noisecurve.model.curve import Curve, unclipped_bins
from noisecurve.warning_codes import make_warning

_BIWEIGHT_LIMIT = 4.685  # 95% efficient on normal errors
_ROUNDS = 12
# A fit that misses the bins by this much, beyond their own errors, does not describe them.
_POOR_FIT = 0.08
# A gain whose relative standard error is above this gets a warning.
LOOSE_GAIN = 0.15


@dataclass(frozen=True, eq=False)
class Fit:
    """Variance as a polynomial in (intensity - black_level).

    Attributes
    ----------
    coefficients : the constant first.
    covariance : of the coefficients, widened where the bins scatter beyond their errors.
    warnings : reasons not to trust it.
    """

    coefficients: Floats
    covariance: Floats
    black_level: float = 0.0
    warnings: tuple[NoiseWarning, ...] = ()

    @property
    def gain(self) -> float:
        """The slope, in counts per electron."""
        return float(self.coefficients[1]) if self.coefficients.size > 1 else 0.0

    @property
    def read_noise(self) -> float:
        """The root of the constant, in counts; NaN when the constant is negative."""
        return math.sqrt(self.coefficients[0]) if self.coefficients[0] >= 0 else math.nan

    @property
    def stderr(self) -> Floats:
        """The standard error of each coefficient."""
        return np.sqrt(np.diag(self.covariance))

    def __call__(self, intensity: ArrayLike) -> Floats:
        return polynomial.polyval(
            np.asarray(intensity, float) - self.black_level, self.coefficients
        )


def fit_curve(curve: Curve, degree: int, black_level: float | None) -> Fit:
    """Fits the usable bins as they were before clipping. Warnings are recorded, not issued."""
    intensity, variance, stderr = unclipped_bins(curve)
    distinct = np.count_nonzero(np.diff(intensity)) + 1 if intensity.size else 0
    if distinct <= degree:
        raise InsufficientDataError(
            f"a fit of degree {degree} needs {degree + 1} usable intensity bins, and channel "
            f"{curve.axis} has {distinct}: the image covers too narrow a range of intensity"
        )
    # Centred and scaled, so that the solve is well conditioned in any units.
    centre = float(intensity.mean())
    half_range = float(np.abs(intensity - centre).max()) or 1.0
    design = np.vander((intensity - centre) / half_range, degree + 1, increasing=True)
    unit = float(variance.mean())
    solution, covariance, misfit = _robust_solve(design, variance / unit, stderr / variance)
    covariance += curve.shared_error**2 * np.outer(solution, solution)

    basis = unit * _change_of_origin(degree, centre - (black_level or 0.0), half_range)
    fit = Fit(basis @ solution, basis @ covariance @ basis.T, black_level or 0.0)
    warnings = _fit_warnings(fit, curve, misfit, black_level)
    return Fit(fit.coefficients, fit.covariance, fit.black_level, warnings)


def _robust_solve(
    design: Floats, variance: Floats, relative_error: Floats
) -> tuple[Floats, Floats, float]:
    """Returns the solution, its covariance, and the typical relative miss that errors leave
    unexplained."""
    bins, terms = design.shape
    expected, trust, spread = np.ones(bins), np.ones(bins), 1.0
    for round_ in range(_ROUNDS):
        # Errors scale with the fitted variance: the measured one would favour bins that read low.
        error = relative_error * expected
        root_weight = np.sqrt(trust) / error
        weighted = design * root_weight[:, None]
        solution = np.linalg.lstsq(weighted, variance * root_weight, rcond=1e-15)[0].astype(float)
        fitted = design @ solution
        expected = np.maximum(fitted, variance / 2)
        residual = (variance - fitted) / error
        if bins > terms + 2:
            spread = max(1.0, MAD_TO_SIGMA * median(np.abs(residual).tolist()))
            size = np.abs(residual) / spread
            # Huber's weights find the bulk; the biweight then drops what is far from it.
            if round_ < _ROUNDS // 2:
                trust = 1.345 / np.maximum(size, 1.345)
            else:
                trust = np.maximum(1 - (size / _BIWEIGHT_LIMIT) ** 2, 1e-3) ** 2
    inverse = np.linalg.pinv(weighted)
    freedom = max(bins - terms, 1)
    scatter = float(np.minimum(residual**2, (3 * spread) ** 2).sum()) / freedom
    unexplained = np.maximum(np.abs(variance - fitted) - 2 * error, 0) / variance
    return solution, inverse @ inverse.T * max(1.0, scatter), float(np.quantile(unexplained, 0.8))


def _change_of_origin(degree: int, centre: float, half_range: float) -> Floats:
    """Maps coefficients in (x - centre) / half_range to coefficients in x."""
    basis = np.zeros((degree + 1, degree + 1))
    for power in range(degree + 1):
        basis[: power + 1, power] = polynomial.polypow(
            [-centre / half_range, 1 / half_range], power
        )
    return basis


def _falls(fit: Fit, curve: Curve) -> bool:
    dark, bright = fit(curve.range)
    return bool(fit.gain < -3 * fit.stderr[1] and bright < (1 - 2 * _POOR_FIT) * dark)


def _fit_warnings(
    fit: Fit, curve: Curve, misfit: float, black_level: float | None
) -> tuple[NoiseWarning, ...]:
    degree, warnings = fit.coefficients.size - 1, []
    if misfit > _POOR_FIT:
        message = (
            f"a polynomial of degree {degree} does not describe channel {curve.axis}: it misses "
            f"bins by {misfit:.0%} or more"
        )
        warnings.append(make_warning("poor-fit", message))
    elif degree == 1 and _falls(fit, curve):
        message = (
            f"the variance of channel {curve.axis} falls as intensity rises, as after a tone "
            "curve, so a gain and read noise do not describe it"
        )
        warnings.append(make_warning("poor-fit", message))
    elif degree > 0:
        # A flat curve measured well needs no warning: compare with the largest gain that the
        # variance leaves room for.
        midpoint = float(np.mean(curve.range))
        room = abs(float(fit(midpoint))) / max(abs(midpoint - fit.black_level), np.ptp(curve.range))
        # Bins far closer than the noise is wide were sorted by it, which flattens the slope.
        sorted_by_noise = np.ptp(curve.range) ** 2 < fit(midpoint) / 4
        if sorted_by_noise or fit.stderr[1] > LOOSE_GAIN * max(abs(fit.gain), room):
            message = (
                f"channel {curve.axis} has too narrow a range of usable intensities to fix the "
                f"gain: {fit.gain:.3g} ± {fit.stderr[1]:.2g}"
            )
            warnings.append(make_warning("narrow-range", message))
    # A line that is not known says nothing about the read noise either.
    if fit.coefficients[0] < 0 and not any(each.code == "narrow-range" for each in warnings):
        if fit.coefficients[0] > -2 * fit.stderr[0]:
            cause = "it is too small to be told from zero at these intensities"
        elif black_level is None:
            cause = "the data may have a pedestal"
        else:
            cause = "the black level may be wrong, or the noise not linear"
        finding = f"the read noise of channel {curve.axis} is unknown, its square being negative"
        warnings.append(make_warning("negative-constant", f"{finding}: {cause}"))
    return tuple(warnings)
