"""Blind measurement of image noise, by intensity and frequency, and denoising with the result."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from noisecurve._native import core  # noqa: F401  A build that cannot load fails here, not on first use.
from noisecurve._version import __version__
from noisecurve.errors import InputError, InsufficientDataError, NoiseWarning

if _TYPE_CHECKING:
    from noisecurve.batch import estimate_many
    from noisecurve.calibration import calibrate
    from noisecurve.denoisers import denoise
    from noisecurve.denoisers.clips.entry import denoise_video
    from noisecurve.estimators.estimate import estimate
    from noisecurve.estimators.informative.maps import informative_map
    from noisecurve.estimators.sigma import estimate_sigma
    from noisecurve.image import Image
    from noisecurve.io import read
    from noisecurve.model.noise_model import NoiseModel
    from noisecurve.place.map import noise_map
    from noisecurve.profile import CameraProfile
    from noisecurve.video import estimate_video

# Loaded on first use, so that importing the package costs little more than NumPy.
_LAZY_NAMES = {
    "CameraProfile": "profile",
    "Image": "image",
    "NoiseModel": "model.noise_model",
    "calibrate": "calibration",
    "denoise": "denoisers",
    "denoise_video": "denoisers.clips.entry",
    "estimate": "estimators.estimate",
    "estimate_many": "batch",
    "estimate_sigma": "estimators.sigma",
    "estimate_video": "video",
    "informative_map": "estimators.informative.maps",
    "noise_map": "place.map",
    "read": "io",
}
_LAZY_MODULES = ("batch", "export", "io", "kernels", "simulate")

__all__ = [
    "CameraProfile",
    "Image",
    "InputError",
    "InsufficientDataError",
    "NoiseModel",
    "NoiseWarning",
    "__version__",
    "calibrate",
    "denoise",
    "denoise_video",
    "estimate",
    "estimate_many",
    "estimate_sigma",
    "estimate_video",
    "informative_map",
    "noise_map",
    "read",
]


def __getattr__(name: str) -> object:
    if name in _LAZY_MODULES:
        return _import_module(f"noisecurve.{name}")
    if name in _LAZY_NAMES:
        globals()[name] = getattr(_import_module(f"noisecurve.{_LAZY_NAMES[name]}"), name)
        return globals()[name]
    raise AttributeError(f"module 'noisecurve' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, *_LAZY_MODULES]
