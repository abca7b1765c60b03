"""The one way from an argument to images, or in `clips` to the frames of a clip."""

from noisecurve.sources.options import SourceOptions
from noisecurve.sources.parsing import OneSource, Source, images, is_path, one_image

__all__ = ["OneSource", "Source", "SourceOptions", "images", "is_path", "one_image"]
