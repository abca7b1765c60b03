"""The variance-stabilising transform, as a table to interpolate."""

from collections.abc import Iterator

import numpy as np

from noisecurve._common import checks
from noisecurve._common.types import PathLike
from noisecurve.errors import InputError, emit
from noisecurve.export.tables import write_table
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.contents import noise_of
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.stabilizing import stabilizer
from noisecurve.warning_codes import make_warning

_HEADER = ("channel", "intensity", "stabilized", "unbiased_inverse")
_ROWS = 1024
# The table reaches this many sigmas beyond the intensities, as noisy pixels do.
_REACH = 6


def write(model: NoiseModel, path: PathLike, *, white_level: float | None = None) -> None:
    """Writes 1024 rows a channel: an intensity, `stabilize` of it, and `unstabilize` of that.

    Parameters
    ----------
    white_level : the highest intensity to cover; by default the model's, or the highest measured.
    """
    own = [noise for noise in noise_of(model) if noise.curve.axis == noise.name] or list(
        noise_of(model)
    )
    if white_level is not None:
        white_level = checks.number("white_level", white_level)
    write_table(path, _HEADER, (row for noise in own for row in _rows(noise, white_level)))
    if left_out := [noise.name for noise in noise_of(model) if noise not in own]:
        message = (
            f"the table leaves out {', '.join(left_out)}: noise that depends on another channel "
            "has no stabilising transform"
        )
        emit([make_warning("export-partial", message)])


def _rows(noise: ChannelNoise, white_level: float | None) -> Iterator[tuple[object, ...]]:
    seen = np.concatenate([noise.curve.intensity, noise.quantiles])
    low, high = seen.min(initial=noise.black_level or 0), white_level
    if high is None:
        high = noise.white_level
    if high is None:
        if not seen.size:
            raise InputError("this model does not know how high its data go: pass white_level=")
        high = seen.max()
    if high < low or (high == low and not seen.size):
        raise InputError(f"white_level ({high:g}) must be above the lowest intensity ({low:g})")
    transform = stabilizer(noise)
    first, last = transform.forward(np.array([low, high], float))
    # The rows crowd towards black, where the transform bends most.
    values = first - _REACH + (last - first + 2 * _REACH) * np.linspace(0, 1, _ROWS) ** 2
    columns = transform.inverse(values), values, transform.unbiased_inverse(values)
    for row in np.column_stack(columns).tolist():
        yield noise.name, *row
