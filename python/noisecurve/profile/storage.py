"""The profile file: JSON with a format version. It holds the shots, and a table of the fit."""

import json
import math
import os
from collections.abc import Mapping, Sequence
from typing import Any

from noisecurve._common import documents
from noisecurve._common.atomic import write_text
from noisecurve._common.documents import Format, numbers, require, typed
from noisecurve._common.types import PathLike
from noisecurve._version import __version__
from noisecurve.errors import NoiseWarning
from noisecurve.model import storage
from noisecurve.model.data_sheet import Estimate
from noisecurve.model.sensor import data_sheet
from noisecurve.profile.camera import Camera
from noisecurve.profile.shots import PARAMETERS, Shot

FORMAT = Format("noisecurve-profile", 1, "camera profile")
_LARGEST = 1e30


def document(cameras: Mapping[str, Camera], warnings: Sequence[NoiseWarning]) -> dict[str, Any]:
    return storage.plain(
        {
            **FORMAT.header(),
            "library_version": __version__,
            "warnings": storage.warning_fields(warnings),
            "cameras": [
                {
                    "name": name,
                    "dual_gain": camera.dual_gain,
                    "table": [
                        {"iso": iso, **data_sheet(camera.model(iso, camera.figures(iso))).figures()}
                        for iso in camera.isos
                    ],
                    "shots": [vars(shot) for shot in camera.shots],
                }
                for name, camera in cameras.items()
            ],
        }
    )


def save(cameras: Mapping[str, Camera], warnings: Sequence[NoiseWarning], path: PathLike) -> None:
    write_text(path, json.dumps(document(cameras, warnings), allow_nan=False, indent=1) + "\n")


def load(path: PathLike) -> tuple[list[Shot], list[NoiseWarning]]:
    return documents.load(path, FORMAT, _parse)


def is_profile(path: PathLike) -> bool:
    if not os.path.isfile(path):
        return False
    with open(path, "rb") as file:
        return FORMAT.name.encode() in file.read(1024).replace(b"\0", b"")


def _parse(fields: Any) -> tuple[list[Shot], list[NoiseWarning]]:
    cameras = typed(fields, "cameras", list)
    shots = [_parse_shot(shot) for camera in cameras for shot in typed(camera, "shots", list)]
    require(any(shot.has_gain for shot in shots), "no shot has a gain")
    return shots, storage.parse_warnings(fields)


def _parse_shot(fields: Any) -> Shot:
    channels = _texts(fields, "channels")

    def per_channel(key: str, lowest: float = -_LARGEST) -> tuple[float, ...]:
        values = numbers(fields, key, lowest)
        require(0 < values.size == len(channels), f'"{key}" must hold a value for each channel')
        return tuple(values.tolist())

    def number(key: str, lowest: float) -> float:
        value = float(numbers({key: [fields[key]]}, key, lowest)[0])
        require(value < _LARGEST, f'"{key}" is out of range')
        return value

    return Shot(
        path=typed(fields, "path", str),
        make=typed(fields, "make", str),
        model=typed(fields, "model", str),
        bit_depth=None if fields["bit_depth"] is None else typed(fields, "bit_depth", int),
        iso=number("iso", 1 / _LARGEST),
        channels=channels,
        cfa=None if fields["cfa"] is None else _texts(fields, "cfa"),
        black_level=per_channel("black_level"),
        white_level=None if fields["white_level"] is None else per_channel("white_level"),
        step=number("step", 0),
        read_shape=None if fields["read_shape"] is None else storage.parse_read_shape(fields),
        scales=per_channel("scales", 1 / _LARGEST),
        figures=_parse_figures(typed(fields, "figures", dict)),
        doubts=_texts(fields, "doubts"),
    )


def _parse_figures(fields: Any) -> dict[str, Estimate]:
    figures = {}
    for name in PARAMETERS:
        given = typed(fields, name, list)
        known = numbers({name: [each for each in given if each is not None]}, name, 0)
        require(
            len(given) == 3 and (known < _LARGEST).all(),
            f'"{name}" must be a value and its interval',
        )
        value, low, high = figures[name] = Estimate(*(math.nan if v is None else v for v in given))
        require(math.isnan(value) or low <= value <= high, f'"{name}" lies outside its interval')
    gain, read = figures["gain"], figures["read_noise"]
    require(
        math.isnan(gain.value) or (gain.low > 0 and read.high > 0), "a gain or read noise is zero"
    )
    return figures


def _texts(fields: Any, key: str) -> tuple[str, ...]:
    values = typed(fields, key, list)
    require(all(isinstance(value, str) for value in values), f'"{key}" must hold texts')
    return tuple(values)
