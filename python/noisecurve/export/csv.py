"""The measured bins, one to a row."""

from collections.abc import Iterator

import numpy as np

from noisecurve._common.types import PathLike
from noisecurve.errors import InputError
from noisecurve.export.tables import write_table
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import noise_of
from noisecurve.model.noise_model import NoiseModel

_HEADER = (
    *("channel", "intensity", "variance", "sigma", "stderr", "count", "usable", "reason"),
    *("model_variance", "axis"),
)


def write(model: NoiseModel, path: PathLike) -> None:
    """Writes the columns of each channel's `curve`, and the model's smoothed variance."""
    if not any(len(noise.curve) for noise in noise_of(model)):
        raise InputError(f"a {model.method} model is a formula, and has no bins to write")
    write_table(path, _HEADER, (row for noise in noise_of(model) for row in _rows(noise)))


def _rows(noise: ChannelNoise) -> Iterator[tuple[object, ...]]:
    curve = noise.curve
    columns = (
        *(curve.intensity, curve.variance, np.sqrt(np.maximum(curve.variance, 0)), curve.stderr),
        *(curve.count, curve.usable, curve.reason, noise.variance(curve.intensity)),
    )
    for values in zip(*(column.tolist() for column in columns), strict=True):
        yield noise.name, *values, curve.axis
