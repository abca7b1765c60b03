"""The model file: JSON with a format version."""

import dataclasses
import json
import math
import os
from collections import Counter
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, TypeVar

import numpy as np

from noisecurve._common.atomic import write_text
from noisecurve._common.types import Floats, PathLike
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.model.channel import ChannelNoise, Spectrum
from noisecurve.model.contents import ModelContents
from noisecurve.model.curve import USABLE, Curve
from noisecurve.model.readout import READ_SHAPES, Banding, LineNoise, Steps

Model = TypeVar("Model", bound=ModelContents)

FORMAT = "noisecurve-model"
FORMAT_VERSION = 1
# Values far beyond any image's, past which their squares overflow.
_LARGEST = 1e150
# What Python's objects take at most for a byte of JSON, as in a list of empty objects.
_MEMORY_PER_BYTE = 25


def save(model: ModelContents, path: PathLike) -> None:
    write_text(path, dumps(model) + "\n")


def dumps(model: ModelContents) -> str:
    document = {"format": FORMAT, "format_version": FORMAT_VERSION, **_model_fields(model)}
    return json.dumps(plain(document), allow_nan=False)


def load(path: PathLike, kind: type[Model]) -> Model:
    with open(path, "rb") as file:
        start = file.read(256)
        # Refuses a large file of another kind without reading it all.
        looks_right = start.translate(None, b"\0 \t\r\n\xef\xbb\xbf\xfe\xff")[:1] in (b"{", b"")
        with suppress(MemoryError):  # Leaving the handler frees what was parsed.
            return loads(start + file.read() if looks_right else b"?", kind, str(path))
        raise InputError(
            f"{path} is too large to open, at {os.fstat(file.fileno()).st_size / 1e6:.0f} MB: the "
            f"limit is about 1/{_MEMORY_PER_BYTE} of the memory that is free"
        )


def loads(text: str | bytes, kind: type[Model], name: str) -> Model:
    if not text.strip():
        raise InputError(f"{name} is empty")
    try:
        # Given bytes, the parser detects UTF-8, -16 and -32, with or without a byte-order mark.
        text = text.removeprefix("\ufeff") if isinstance(text, str) else text
        document = json.loads(text, object_pairs_hook=_unrepeated)
    except UnicodeDecodeError as error:
        raise InputError(
            f"{name} is damaged, or in a legacy encoding (byte {error.start}): save it as UTF-8"
        ) from error
    except (ValueError, RecursionError) as error:
        raise InputError(f"{name} is damaged, or not a noise model: {error}") from error
    if not isinstance(document, dict) or document.get("format") != FORMAT:
        raise InputError(f'{name} is not a noise model: it lacks "format": "{FORMAT}"')
    version = document.get("format_version")
    if isinstance(version, int | float) and version > FORMAT_VERSION:
        raise InputError(
            f"{name} has format version {version}, and this noisecurve reads up to "
            f"{FORMAT_VERSION}: upgrade noisecurve"
        )
    try:
        known = version == FORMAT_VERSION and version is not True
        _require(known, f"its format version is {version!r}")
        return _parse_model(document, kind)
    except KeyError as error:
        raise InputError(f"{name} is damaged: it lacks {error}") from error
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise InputError(f"{name} is damaged: {error}") from error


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


def _unrepeated(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    fields = dict(pairs)
    if len(fields) < len(pairs):
        repeated = Counter(key for key, _ in pairs).most_common(1)[0][0]
        raise ValueError(f"{repeated!r} is given twice")
    return fields


def _model_fields(model: ModelContents) -> dict[str, Any]:
    return {
        "library_version": model.version,
        "method": model.method,
        "options": model.options,
        "metadata": model.metadata,
        "details": model.details,
        "warnings": [{"code": each.code, "message": each.message} for each in model.warnings],
        "channels": [_channel_fields(noise) for noise in model._noise],
        "correlations": model._correlations,
        "parts": [_model_fields(part) for part in model.parts],
    }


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
    noise = [_parse_channel(channel) for channel in _typed(fields, "channels", list)]
    names = {channel.name for channel in noise}
    _require(0 < len(names) == len(noise), "it needs channels, each with a name of its own")
    correlations = [np.array(matrix, float) for matrix in _typed(fields, "correlations", list)]
    for matrix in correlations:
        fits = matrix.shape == (len(noise), len(noise)) and not (np.abs(matrix) > 1 + 1e-6).any()
        _require(fits, "a correlation matrix does not fit its channels")
    return kind(
        noise,
        correlations=correlations,
        method=_typed(fields, "method", str),
        version=_typed(fields, "library_version", str),
        **{key: _typed(fields, key, dict) for key in ("options", "metadata", "details")},
        warnings=[
            NoiseWarning(_typed(warning, "code", str), _typed(warning, "message", str))
            for warning in _typed(fields, "warnings", list)
        ],
        parts=[_parse_model(part, kind) for part in _typed(fields, "parts", list)],
    )


def _parse_channel(fields: Any) -> ChannelNoise:
    curve = _parse_curve(_typed(fields, "curve", dict))
    formula = None if fields["formula"] is None else tuple(_numbers(fields, "formula", 0).tolist())
    _require(bool(formula) or (formula is None and curve.usable.any()), "no bin is usable")
    return ChannelNoise(
        _typed(fields, "name", str),
        curve,
        tuple(_parse_spectrum(spectrum) for spectrum in _typed(fields, "spectra", list)),
        black_level=_optional_number(fields, "black_level"),
        white_level=_optional_number(fields, "white_level"),
        quantiles=_numbers(fields, "quantiles"),
        defect_rate=_optional_number(fields, "defect_rate", 0),
        formula=formula,
        banding=None if fields.get("banding") is None else _parse_banding(fields["banding"]),
        steps=None if fields.get("steps") is None else _parse_steps(fields["steps"]),
        read_shape=None if fields.get("read_shape") is None else _parse_read_shape(fields),
    )


def _parse_banding(fields: Any) -> Banding:
    lines = [_numbers(fields, key).tolist() for key in Banding._fields]
    sound = all(len(pair) == 2 and pair[1] >= 0 for pair in lines)
    _require(sound, '"banding" must hold a variance and its error for rows and for columns')
    return Banding(*(LineNoise(*pair) for pair in lines))


def _parse_steps(fields: Any) -> Steps:
    intensity, step = _numbers(fields, "intensity"), _numbers(fields, "step", 0)
    sound = 0 < intensity.size == step.size and (np.diff(intensity) >= 0).all()
    _require(sound, '"steps" must hold a step for each intensity, in order')
    return Steps(intensity, step)


def _parse_read_shape(fields: Any) -> float:
    shape = _optional_number(fields, "read_shape", READ_SHAPES[0]) or 0.0
    _require(shape <= READ_SHAPES[1], '"read_shape" is out of range')
    return shape


def _parse_curve(fields: Any) -> Curve:
    reasons, intensity = _typed(fields, "reason", list), _numbers(fields, "intensity")
    named = all(isinstance(reason, str) for reason in reasons)
    _require(named and len(reasons) == intensity.size, '"reason" must hold a text for each bin')
    count = _numbers(fields, "count", 0)
    _require(bool((count < 2**62).all()), '"count" is too large')
    curve = Curve(
        intensity,
        _bin_values(fields, "variance", reasons),
        _bin_values(fields, "stderr", reasons),
        count,
        np.array(reasons, object),
        _typed(fields, "axis", str),
        _optional_number(fields, "shared_error", 0) or 0.0,
        _bias_bounds(fields),
    )
    _require(bool((curve.variance[curve.usable] > 1 / _LARGEST).all()), "a usable variance is zero")
    return curve


def _bias_bounds(fields: Any) -> tuple[float, float] | None:
    if fields.get("bias_bounds") is None:
        return None
    bounds = _numbers(fields, "bias_bounds").tolist()
    sound = len(bounds) == 2 and -math.log(_LARGEST) <= bounds[0] <= 0 <= bounds[1]
    _require(
        sound and bounds[1] <= math.log(_LARGEST), '"bias_bounds" must be two numbers around 0'
    )
    return bounds[0], bounds[1]


def _bin_values(fields: Any, key: str, reasons: list[str]) -> Floats:
    """One column of a curve. Only the usable bins must hold valid numbers."""
    values = _typed(fields, key, list)
    _require(len(values) == len(reasons), f'"{key}" must hold a value for each bin')
    used = [value for value, reason in zip(values, reasons, strict=True) if reason == USABLE]
    _numbers({key: used}, key, 0)
    _numbers({key: [value for value in values if value is not None]}, key)
    return np.array(values, float)


def _parse_spectrum(fields: Any) -> Spectrum:
    intensity, relative = _numbers(fields, "intensity"), np.array(fields["relative"], float)
    square = relative.ndim == 3 and relative.shape[1] == relative.shape[2] > 0
    _require(square and len(relative) == intensity.size > 0, "a spectrum has the wrong shape")
    _require(not ((relative < 0) | (relative > _LARGEST)).any(), "a spectrum is out of range")
    _require(bool((np.diff(intensity) >= 0).all()), "a spectrum is not in order of intensity")
    return Spectrum(intensity, relative)


def _typed(fields: Any, key: str, kind: type) -> Any:
    _require(isinstance(fields, dict), f'"{key}" should be inside an object')
    _require(isinstance(fields[key], kind), f'"{key}" should be a {kind.__name__}')
    return fields[key]


def _numbers(fields: Any, key: str, lowest: float = -_LARGEST) -> Floats:
    values = _typed(fields, key, list)
    sound = all(type(value) in (int, float) and lowest <= value <= _LARGEST for value in values)
    _require(sound, f'"{key}" holds a value that is not a number in range')
    return np.array(values, float)


def _optional_number(fields: Any, key: str, lowest: float = -_LARGEST) -> float | None:
    return None if fields[key] is None else float(_numbers({key: [fields[key]]}, key, lowest)[0])


def _require(condition: object, problem: str) -> None:
    if not condition:
        raise ValueError(problem)
