"""Denoisers that take their noise from a model."""

from noisecurve.denoisers.entry import denoise

__all__ = ["denoise"]
