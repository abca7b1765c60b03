"""A camera's noise at every ISO, from ordinary raws."""

from noisecurve.profile.entry import CameraProfile

__all__ = ["CameraProfile"]
