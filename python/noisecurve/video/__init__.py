"""Noise from the differences between frames.

After Li, Gardella, Bammey, Nikoukhah, Grompone von Gioi, Colom and Morel, "A Signal-dependent Video
Noise Estimator Via Inter-frame Signal Suppression". See docs/methods/video.md.
"""

from noisecurve.video.estimate import estimate_video

__all__ = ["estimate_video"]
