"""Between the working units of the kernels and the units that an image was stored in."""

from dataclasses import replace
from typing import TypeVar

from noisecurve._common.types import Array
from noisecurve._native.plane import Plane
from noisecurve.model.channel import Spectrum
from noisecurve.model.curve import Curve, rescaled

Values = TypeVar("Values", float, Array)


def working_intensity(stored: Values, plane: Plane) -> Values:
    return (stored - plane.offset) * plane.scale


def stored_intensity(working: Values, plane: Plane) -> Values:
    return working / plane.scale + plane.offset


def stored_variance(working: Values, plane: Plane) -> Values:
    return working / plane.scale**2


def stored_curve(working: Curve, plane: Plane, axis: Plane | None = None) -> Curve:
    """`axis` is the plane that gives the intensity, if that is not the one whose noise it is."""
    axis = axis or plane
    return rescaled(working, 1 / axis.scale, axis.offset, noise_factor=1 / plane.scale)


def stored_spectrum(working: Spectrum, axis: Plane) -> Spectrum:
    return replace(working, intensity=stored_intensity(working.intensity, axis))
