"""NI + fBm: the variance that makes the noise-informative windows likeliest, texture included."""

from noisecurve._common.types import Floats
from noisecurve.estimators.informative.method import measuring_by
from noisecurve.estimators.informative.windows import Classes, Windows


def _scoring_step(windows: Windows, classes: Classes) -> tuple[Floats, Floats]:
    """One step of Fisher's scoring, which the rounds of the iteration repeat."""
    spread = 4 / classes.information  # of the log of the variance, which is twice that of sigma
    return 1 + classes.fits.score * spread, spread


measure = measuring_by(_scoring_step)
