"""NI + fBm: the variance that makes the noise-informative windows likeliest, texture included.

From Uss, Vozel, Lukin and Chehdi, "Image informative maps for component-wise estimating parameters
of signal-dependent noise".
"""

from collections.abc import Sequence

from noisecurve._types import Floats
from noisecurve.estimators.informative.iteration import solve
from noisecurve.estimators.informative.result import measurement
from noisecurve.estimators.informative.windows import Classes, Thresholds, Windows
from noisecurve.estimators.measurement import Measurement
from noisecurve.estimators.screening import ScreenedPlane


def measure(
    planes: Sequence[ScreenedPlane],
    threads: int,
    *,
    noise_bound: float = Thresholds.noise_bound,
    hurst_bound: float = Thresholds.hurst_bound,
    interval_bound: float = Thresholds.interval_bound,
) -> Measurement:
    limits = Thresholds(noise_bound, hurst_bound, interval_bound)
    return measurement(planes, [solve(p, estimator, limits, threads) for p in planes], threads)


def estimator(windows: Windows, classes: Classes) -> tuple[Floats, Floats]:
    """One step of Fisher's scoring, which the rounds of the iteration repeat."""
    spread = 4 / classes.information  # of the log of the variance, which is twice that of sigma
    return 1 + classes.fits.score * spread, spread
