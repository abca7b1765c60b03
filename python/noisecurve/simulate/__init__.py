"""Images whose noise is known: scenes, a sensor, and a camera's processing.

A scene is linear light from 0 to 1. `rng` is a NumPy generator, a seed, or None for fresh entropy.
"""

from noisecurve.simulate.camera import Camera
from noisecurve.simulate.mosaics import mosaic
from noisecurve.simulate.scenes import dead_leaves, grey_chart
from noisecurve.simulate.sensor import Sensor

__all__ = ["Camera", "Sensor", "dead_leaves", "grey_chart", "mosaic"]
