"""NI + DCT: the highest frequencies of the noise-informative windows."""

import numpy as np

from noisecurve._common.types import Floats
from noisecurve.estimators.informative.method import measuring_by
from noisecurve.estimators.informative.windows import Classes, Windows


def _highest_band(windows: Windows, classes: Classes) -> tuple[Floats, Floats]:
    return windows.high / classes.noise, np.full(windows.high.size, windows.high_variance)


measure = measuring_by(_highest_band)
