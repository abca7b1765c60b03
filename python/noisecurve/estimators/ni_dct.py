"""NI + DCT: the highest frequencies of the noise-informative windows.

From Uss, Vozel, Lukin and Chehdi, "Image informative maps for component-wise estimating parameters
of signal-dependent noise".
"""

from collections.abc import Sequence

import numpy as np

from noisecurve._types import Floats
from noisecurve.estimators.informative.averages import HIGH_BAND_VARIANCE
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
    return windows.high / classes.noise, np.full(windows.high.size, HIGH_BAND_VARIANCE)
