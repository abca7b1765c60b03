"""Image files in and out. Each format has a module, which is loaded when such a file is met."""

from noisecurve.io.reading import read, read_pages
from noisecurve.io.write import write_image

__all__ = ["read", "read_pages", "write_image"]
