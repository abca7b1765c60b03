"""What a method hands back, at the path from which users' own methods import it."""

from noisecurve.measuring.measurement import Measurement

__all__ = ["Measurement"]
