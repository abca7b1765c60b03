"""The model file: JSON with a format version."""

import dataclasses
import json
import math
from collections.abc import Iterable, Mapping
from typing import Any, TypeVar

import numpy as np

from noisecurve._common import documents
from noisecurve._common.atomic import write_text
from noisecurve._common.documents import LARGEST, Format, numbers, require, typed
from noisecurve._common.types import Floats, PathLike
from noisecurve.errors import NoiseWarning
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.contents import ModelContents
from noisecurve.model.curve import USABLE, Curve
from noisecurve.model.field import NoiseField
from noisecurve.model.readout import READ_SHAPES, Banding, LineNoise, Steps

Model = TypeVar("Model", bound=ModelContents)

FORMAT = Format("noisecurve-model", 2, "noise model")
# Version 2 adds the field. A model without one stays open to older readers.
_WITHOUT_FIELD = FORMAT._replace(version=1)
_WIDEST_FIELD = 1e6


def save(model: ModelContents, path: PathLike) -> None:
    write_text(path, dumps(model) + "\n")


def dumps(model: ModelContents) -> str:
    fields = _model_fields(model)
    document = {**(FORMAT if _has_field(fields) else _WITHOUT_FIELD).header(), **fields}
    return json.dumps(plain(document), allow_nan=False)


def load(path: PathLike, kind: type[Model]) -> Model:
    return documents.load(path, FORMAT, lambda fields: _parse_model(fields, kind))


def loads(text: str | bytes, kind: type[Model], name: str) -> Model:
    return documents.loads(text, name, FORMAT, lambda fields: _parse_model(fields, kind))


def plain(value: Any) -> Any:
    """`value` in JSON's own types, with null for what is not finite."""
    if isinstance(value, np.ndarray | np.generic):
        if value.dtype == np.float64 and np.isfinite(value).all():
            return value.tolist()
        value = value.tolist()
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value if value is None or isinstance(value, str | int) else str(value)


def _model_fields(model: ModelContents) -> dict[str, Any]:
    return {
        "library_version": model.version,
        "method": model.method,
        "options": model.options,
        "metadata": model.metadata,
        "details": model.details,
        "warnings": warning_fields(model.warnings),
        "channels": [_channel_fields(noise) for noise in model._noise],
        "correlations": model._correlations,
        "parts": [_model_fields(part) for part in model.parts],
        **({"field": vars(model.field)} if model.field else {}),
    }


def _has_field(fields: Mapping[str, Any]) -> bool:
    return "field" in fields or any(map(_has_field, fields["parts"]))


def _channel_fields(noise: ChannelNoise) -> dict[str, Any]:
    return {
        "name": noise.name,
        "black_level": noise.black_level,
        "white_level": noise.white_level,
        "defect_rate": noise.defect_rate,
        "formula": noise.formula,
        "quantiles": noise.quantiles,
        "curve": {
            field.name: getattr(noise.curve, field.name) for field in dataclasses.fields(Curve)
        },
        "spectra": [vars(spectrum) for spectrum in noise.spectra],
        "banding": noise.banding and noise.banding._asdict(),
        "steps": noise.steps and vars(noise.steps),
        "read_shape": noise.read_shape,
    }


def _parse_model(fields: Any, kind: type[Model]) -> Model:
    noise = [_parse_channel(channel) for channel in typed(fields, "channels", list)]
    names = {channel.name for channel in noise}
    require(0 < len(names) == len(noise), "it needs channels, each with a name of its own")
    correlations = [np.array(matrix, float) for matrix in typed(fields, "correlations", list)]
    for matrix in correlations:
        fits = matrix.shape == (len(noise), len(noise)) and not (np.abs(matrix) > 1 + 1e-6).any()
        require(fits, "a correlation matrix does not fit its channels")
    return kind(
        noise,
        correlations=correlations,
        method=typed(fields, "method", str),
        version=typed(fields, "library_version", str),
        **{key: typed(fields, key, dict) for key in ("options", "metadata", "details")},
        warnings=parse_warnings(fields),
        parts=[_parse_model(part, kind) for part in typed(fields, "parts", list)],
        field=None if fields.get("field") is None else _parse_field(fields["field"], len(noise)),
    )


def _parse_field(fields: Any, channels: int) -> NoiseField:
    grid = np.array([numbers({"grid": row}, "grid") for row in typed(fields, "grid", list)])
    in_range = grid.size > 0 and bool(((grid >= 1 / _WIDEST_FIELD) & (grid <= _WIDEST_FIELD)).all())
    require(grid.ndim == 2 and in_range, 'the "grid" of a field must hold rows of positive factors')
    shape, reference = numbers(fields, "shape", 1), numbers(fields, "reference", 0)
    inside = shape.size == reference.size == 2 and bool(
        ((reference < shape) & (shape < 2**31)).all()
    )
    require(inside, 'the "reference" of a field must be a place within its "shape"')
    pivots = None if fields["pivots"] is None else tuple(numbers(fields, "pivots").tolist())
    require(pivots is None or len(pivots) == channels, '"pivots" must hold one for each channel')
    height, width, row, column = map(int, (*shape, *reference))
    return NoiseField(grid, (height, width), (row, column), pivots)


def warning_fields(warnings: Iterable[NoiseWarning]) -> list[dict[str, str]]:
    return [{"code": each.code, "message": each.message} for each in warnings]


def parse_warnings(fields: Any) -> list[NoiseWarning]:
    return [
        NoiseWarning(typed(warning, "code", str), typed(warning, "message", str))
        for warning in typed(fields, "warnings", list)
    ]


def _parse_channel(fields: Any) -> ChannelNoise:
    curve = _parse_curve(typed(fields, "curve", dict))
    formula = None if fields["formula"] is None else tuple(numbers(fields, "formula", 0).tolist())
    require(bool(formula) or (formula is None and curve.usable.any()), "no bin is usable")
    return ChannelNoise(
        typed(fields, "name", str),
        curve,
        tuple(_parse_spectrum(spectrum) for spectrum in typed(fields, "spectra", list)),
        black_level=_optional_number(fields, "black_level"),
        white_level=_optional_number(fields, "white_level"),
        quantiles=numbers(fields, "quantiles"),
        defect_rate=_optional_number(fields, "defect_rate", 0),
        formula=formula,
        banding=None if fields.get("banding") is None else _parse_banding(fields["banding"]),
        steps=None if fields.get("steps") is None else _parse_steps(fields["steps"]),
        read_shape=None if fields.get("read_shape") is None else parse_read_shape(fields),
    )


def _parse_banding(fields: Any) -> Banding:
    lines = [numbers(fields, key).tolist() for key in Banding._fields]
    sound = all(len(pair) == 2 and pair[1] >= 0 for pair in lines)
    require(sound, '"banding" must hold a variance and its error for rows and for columns')
    return Banding(*(LineNoise(*pair) for pair in lines))


def _parse_steps(fields: Any) -> Steps:
    intensity, step = numbers(fields, "intensity"), numbers(fields, "step", 0)
    sound = 0 < intensity.size == step.size and (np.diff(intensity) >= 0).all()
    require(sound, '"steps" must hold a step for each intensity, in order')
    return Steps(intensity, step)


def parse_read_shape(fields: Any) -> float:
    shape = _optional_number(fields, "read_shape", READ_SHAPES[0]) or 0.0
    require(shape <= READ_SHAPES[1], '"read_shape" is out of range')
    return shape


def _parse_curve(fields: Any) -> Curve:
    reasons, intensity = typed(fields, "reason", list), numbers(fields, "intensity")
    named = all(isinstance(reason, str) for reason in reasons)
    require(named and len(reasons) == intensity.size, '"reason" must hold a text for each bin')
    count = numbers(fields, "count", 0)
    require(bool((count < 2**62).all()), '"count" is too large')
    curve = Curve(
        intensity,
        _bin_values(fields, "variance", reasons),
        _bin_values(fields, "stderr", reasons),
        count,
        np.array(reasons, object),
        typed(fields, "axis", str),
        _optional_number(fields, "shared_error", 0) or 0.0,
        _bias_bounds(fields),
        _clip_levels(fields),
    )
    require(bool((curve.variance[curve.usable] > 1 / LARGEST).all()), "a usable variance is zero")
    return curve


def _bias_bounds(fields: Any) -> tuple[float, float] | None:
    if fields.get("bias_bounds") is None:
        return None
    bounds = numbers(fields, "bias_bounds").tolist()
    sound = len(bounds) == 2 and -math.log(LARGEST) <= bounds[0] <= 0 <= bounds[1]
    require(sound and bounds[1] <= math.log(LARGEST), '"bias_bounds" must be two numbers around 0')
    return bounds[0], bounds[1]


def _clip_levels(fields: Any) -> tuple[float, float]:
    """An infinite one is stored as null."""
    levels = typed({"clip_levels": [None, None]} | fields, "clip_levels", list)
    require(len(levels) == 2, '"clip_levels" must be two numbers')
    low, high = (_optional_number({"clip_levels": it}, "clip_levels") for it in levels)
    low, high = -math.inf if low is None else low, math.inf if high is None else high
    require(low < high, '"clip_levels" must be in order')
    return low, high


def _bin_values(fields: Any, key: str, reasons: list[str]) -> Floats:
    """One column of a curve. Only the usable bins must hold valid numbers."""
    values = typed(fields, key, list)
    require(len(values) == len(reasons), f'"{key}" must hold a value for each bin')
    used = [value for value, reason in zip(values, reasons, strict=True) if reason == USABLE]
    numbers({key: used}, key, 0)
    numbers({key: [value for value in values if value is not None]}, key)
    return np.array(values, float)


def _parse_spectrum(fields: Any) -> Spectrum:
    intensity, relative = numbers(fields, "intensity"), np.array(fields["relative"], float)
    square = relative.ndim == 3 and relative.shape[1] == relative.shape[2] > 0
    require(square and len(relative) == intensity.size > 0, "a spectrum has the wrong shape")
    require(not ((relative < 0) | (relative > LARGEST)).any(), "a spectrum is out of range")
    require(bool((np.diff(intensity) >= 0).all()), "a spectrum is not in order of intensity")
    return Spectrum(intensity, relative)


def _optional_number(fields: Any, key: str, lowest: float = -LARGEST) -> float | None:
    return None if fields[key] is None else float(numbers({key: [fields[key]]}, key, lowest)[0])
