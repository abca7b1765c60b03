"""Pixels with what is known about them: channels, mosaic, levels, mask and metadata."""

from noisecurve.image.base import Image, kernel_planes
from noisecurve.image.building import default_channels, from_array
from noisecurve.image.overriding import Cfa, Level, override

__all__ = ["Cfa", "Image", "Level", "default_channels", "from_array", "kernel_planes", "override"]
