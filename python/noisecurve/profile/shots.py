"""What a profile keeps of each raw."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from noisecurve.errors import InputError
from noisecurve.model.contents import noise_of
from noisecurve.model.data_sheet import Estimate
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.sensor import data_sheet
from noisecurve.model.summary import is_for_display

PARAMETERS = "gain", "read_noise", "prnu", "row_noise", "column_noise"
# These leave the figures as good as their intervals say.
_HARMLESS = {"negative-constant", "many-defects"}


@dataclass(frozen=True)
class Shot:
    """One raw's camera, levels and figures. Levels and scales are for each channel.

    `doubts` are the codes of the warnings that it was measured with.
    """

    path: str
    make: str
    model: str
    bit_depth: int | None
    iso: float
    channels: tuple[str, ...]
    cfa: tuple[str, ...] | None
    black_level: tuple[float, ...]
    white_level: tuple[float, ...] | None
    step: float
    read_shape: float | None
    scales: tuple[float, ...]
    figures: Mapping[str, Estimate]
    doubts: tuple[str, ...]

    @property
    def has_gain(self) -> bool:
        return not math.isnan(self.figures["gain"].value)


def shot_of(model: NoiseModel) -> Shot:
    """Raises `InputError` with the reason if the model cannot serve a profile."""
    known = model.metadata
    if is_for_display(model) or model.black_level is None:
        raise InputError("it is not a raw, having no black level")
    iso = known.get("iso")
    if not isinstance(iso, int | float) or not 0 < iso < math.inf:
        raise InputError("it does not state its ISO")
    if not all(len(noise.curve) for noise in noise_of(model)):
        raise InputError("a channel has no measured noise")
    sheet = data_sheet(model)
    codes = dict.fromkeys(warning.code for warning in (*model.warnings, *sheet.warnings))
    if math.isnan(sheet.gain) and not math.isnan(sheet.read_noise):
        codes.pop("narrow-range", None)  # A dark frame has no gain, and the surest read noise.
    return Shot(
        path=str(known.get("path", "")),
        make=str(known.get("make") or ""),
        model=str(known.get("model") or ""),
        bit_depth=known.get("bit_depth"),
        iso=float(iso),
        channels=model.channels,
        cfa=tuple(known["cfa"]) if known.get("cfa") else None,
        black_level=model.black_level,
        white_level=model.white_level,
        step=sheet.step,
        read_shape=None if math.isnan(sheet.read_shape) else sheet.read_shape,
        scales=tuple(sheet.scales[name] for name in model.channels),
        figures={name: sheet.estimate(name) for name in PARAMETERS},
        doubts=tuple(code for code in codes if code not in _HARMLESS),
    )
