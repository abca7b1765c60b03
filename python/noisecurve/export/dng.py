"""The values of the NoiseProfile tag of a DNG."""

import json
from typing import Any

import numpy as np

from noisecurve._common.atomic import write_text
from noisecurve._common.types import Floats, PathLike
from noisecurve.errors import NoiseWarning, emit
from noisecurve.export.lines import colour_lines
from noisecurve.model.noise_model import NoiseModel


def dng_noise_profile(model: NoiseModel, *, white_level: float | None = None) -> Floats:
    """One row (S, O) per colour plane, where the variance is S x + O for x from 0 at black to 1.

    The greens of a mosaic are merged. `white_level` stands in for the model's own.
    """
    lines, warnings = colour_lines(model, white_level)
    emit(warnings)
    return np.array(list(lines.values()))


def tag_values(
    model: NoiseModel, white_level: float | None
) -> tuple[dict[str, Any], list[NoiseWarning]]:
    """The planes' names and the tag's values, and the warnings about them."""
    lines, warnings = colour_lines(model, white_level)
    values = [value for line in lines.values() for value in line]
    return {"planes": list(lines), "NoiseProfile": values}, warnings


def write(model: NoiseModel, path: PathLike, *, white_level: float | None = None) -> None:
    """Writes JSON: the tag's values and, if the measured file had the tag, its values too.

    Parameters
    ----------
    white_level : in place of the model's own.
    """
    document, warnings = tag_values(model, white_level)
    if model.metadata.get("noise_profile") is not None:
        document["file_NoiseProfile"] = np.ravel(model.metadata["noise_profile"]).tolist()
    write_text(path, json.dumps(document, indent=2) + "\n")
    emit(warnings)
