"""NI + DCT: the highest frequencies of the noise-informative windows."""

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.estimators.informative.averages import HIGH_BAND_VARIANCE
from noisecurve.estimators.informative.method import measuring_by
from noisecurve.estimators.informative.windows import Classes, Windows


def _highest_band(windows: Windows, classes: Classes) -> tuple[Floats, Floats]:
    return windows.high / classes.noise, np.full(windows.high.size, HIGH_BAND_VARIANCE)


measure = measuring_by(_highest_band)
