"""The model behind `plot` and `export`: a saved one, or one measured now."""

from collections.abc import Sequence
from pathlib import Path

import noisecurve as nc
from noisecurve.cli.results import measuring, title_of
from noisecurve.io.formats import is_video, sniff
from noisecurve.io.listing import image_paths
from noisecurve.model.noise_model import NoiseModel

# Byte-order marks, and the zero bytes of UTF-16 and -32.
_BEFORE_JSON = b"\xef\xbb\xbf\xfe\xff\0"


def model_of(paths: Sequence[Path]) -> NoiseModel:
    """The model saved in a file, or else that of the video or images, measured now."""
    if len(paths) == 1 and is_saved_model(paths[0]):
        return NoiseModel.load(paths[0])
    with measuring(f"measuring {title_of(paths)}"):
        if len(paths) == 1 and is_video(paths[0]):
            return nc.estimate_video(paths[0])
        return nc.estimate(image_paths(paths))


def is_saved_model(path: Path) -> bool:
    if path.suffix.lower() == ".json":
        return True
    if not path.is_file() or sniff(path):
        return False
    with open(path, "rb") as file:
        return file.read(8).lstrip(_BEFORE_JSON).startswith(b"{")
