"""A simulated dual-gain camera, and raws from it."""

import math
from dataclasses import replace

from noisecurve.image import from_array, override
from noisecurve.simulate import Sensor, grey_chart

SWITCH = 640


def sensor_at(iso, dual_gain=True):
    gain, electrons = iso / 400, 2.0 if dual_gain and iso >= SWITCH else 5.0
    read = math.hypot(gain * electrons, 1.5)
    return Sensor(gain=gain, read_noise=read, prnu=0.006, row_noise=0.25 * read)


def shot(iso, seed=0, shape=(600, 800), dual_gain=True, model="Zed 1"):
    light = grey_chart(shape) ** 2 * min(400 / iso, 1) ** 0.5
    raw = from_array(sensor_at(iso, dual_gain).capture(light, [seed, iso]))
    image = override(raw, cfa="RGGB", black_level=512, white_level=16383)
    return replace(image, metadata={"make": "Acme", "model": model, "iso": iso})
