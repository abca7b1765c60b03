"""`calibrate`: the noise from frames that were taken to measure it. See docs/calibration.md."""

from noisecurve.calibration.entry import calibrate

__all__ = ["calibrate"]
