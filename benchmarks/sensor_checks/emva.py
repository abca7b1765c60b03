"""`calibrate` beside the emva1288 package, on the frames of one real CCD."""

import logging
from pathlib import Path

import numpy as np
from emva1288.process import Data1288, LoadImageData, Results1288
from PIL import Image

import noisecurve as nc


def compare(folder: Path) -> list[tuple[str, float, float, float]]:
    """Each figure, ours, the package's, and their difference in per cent."""
    model = nc.calibrate(folder / "pairs")
    ours = model.sensor().figures() | {
        "prnu_with_shading": model.details["sensor"]["gray"]["prnu_with_shading"]
    }
    return [
        (name, ours[name], value, 100 * (ours[name] / value - 1))
        for name, value in reference(folder).items()
    ]


def reference(folder: Path) -> dict[str, float]:
    """The frames state no photon counts, so each exposure's mean signal stands for its light."""

    def load(path: str) -> np.ndarray:
        return np.asarray(Image.open(path)).astype(np.int64)

    def level(paths: list[str]) -> float:
        return float(np.mean([load(path) for path in paths]))

    darks, lit, burst = (
        [str(path) for path in sorted(folder.glob(pattern))]
        for pattern in ("pairs/dark-*", "pairs/light-*", "burst/*")
    )
    pairs = [lit[start : start + 2] for start in range(0, len(lit), 2)]
    temporal = {level(pair) - level(darks): pair for pair in pairs}
    spatial = {level(burst) - level(darks): burst}
    images = {
        "temporal": {1.0: {0.0: darks, **temporal}},
        "spatial": {1.0: {0.0: darks, **spatial}},
    }
    if not hasattr(np, "asfarray"):  # The package still calls what NumPy 2 removed.
        vars(np)["asfarray"] = lambda values: np.asarray(values, float)
    logging.disable(logging.WARNING)
    found = Results1288(Data1288(LoadImageData(images, fload=load).data).data)
    return {
        "gain": found.K,
        "read_noise": found.sigma_d * found.K,
        "read_noise_electrons": found.sigma_d,
        "prnu_with_shading": found.PRNU1288 / 100,
        "dsnu": found.DSNU1288_DN(),
        "full_well": found.u_e_sat,
        "dynamic_range": found.DR_dB(),
        "max_snr": found.SNR_max_dB(),
    }
