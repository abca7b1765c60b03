"""Variance after the stabilising transform, and bias after each inverse, on ten grey levels."""

from pathlib import Path

import numpy as np

import noisecurve as nc
from common import print_table
from noisecurve.simulate import Camera, Sensor

LEVELS = np.geomspace(0.02, 0.7, 10)
PLAIN = {"sharpen": 0, "quantise": False, "jpeg_quality": None}
SENSOR = Sensor(gain=30, read_noise=20)
CAMERAS = {
    "Poisson-Gaussian": (Camera(sensor=SENSOR, gamma=1, **PLAIN), False),
    "the same to the power 1/2.2": (Camera(sensor=SENSOR, **PLAIN), False),
    "demosaiced, bilinear": (
        Camera(sensor=SENSOR, gamma=1, demosaic="bilinear", colour_matrix=False, **PLAIN),
        True,
    ),
    "JPEG": (Camera(), True),
}


def run(folder: Path, full: bool) -> None:
    ramp = np.tile(np.linspace(0.1, 0.9, 1500) ** 2, (1000, 1))
    rows = []
    for name, (camera, colour) in CAMERAS.items():
        tint = np.ones(3 if colour else 1)

        def photograph(scene, seed, camera=camera, tint=tint):
            return camera.capture(np.squeeze(scene[..., None] * tint), seed)

        model = nc.estimate(photograph(ramp, 0))
        variances, biases = [], []
        for seed, level in enumerate(LEVELS, start=1):
            flat = photograph(np.full((320, 320), level), seed).astype(float)
            stable = model.stabilize(flat)
            variances.append(stable.var(axis=(0, 1)))
            mean = stable.mean(axis=(0, 1), keepdims=True)
            back = [model.unstabilize(mean, unbiased=choice)[0, 0] for choice in (True, False)]
            biases.append(np.abs(back - flat.mean(axis=(0, 1))) / flat.std(axis=(0, 1)))
        worst = np.reshape(np.swapaxes(biases, 0, 1), (2, -1)).max(axis=1)
        rows.append((name, np.min(variances), np.mean(variances), np.max(variances), *worst))
    header = "least variance", "mean", "greatest", "worst bias / sigma", "with the plain inverse"
    print_table(("noise", *header), rows)
