"""A model in the terms of other programs. `NoiseModel.export` writes their files."""

from noisecurve.export.bm3d import bm3d_psd
from noisecurve.export.darktable_folder import darktable_profile
from noisecurve.export.dng import dng_noise_profile

__all__ = ["bm3d_psd", "darktable_profile", "dng_noise_profile"]
