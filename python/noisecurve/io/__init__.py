"""Files in and out. Each format has a module, which is loaded when such a file is met."""

from noisecurve.io.formats import is_video, sniff
from noisecurve.io.reading import read, read_pages

__all__ = ["is_video", "read", "read_pages", "sniff"]
