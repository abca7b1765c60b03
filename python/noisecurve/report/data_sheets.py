"""A sensor's data sheet, and a profile's, as columns of text."""

import math
import os
from typing import TYPE_CHECKING

from noisecurve.model.data_sheet import FIGURES, DataSheet
from noisecurve.model.sensor import data_sheet
from noisecurve.report.text import ABSENT, between, number

if TYPE_CHECKING:
    from noisecurve.profile.camera import Camera

_UNDER = "under"
_BY_ISO = (
    "gain",
    "read_noise",
    "read_noise_electrons",
    "row_noise",
    "column_noise",
    "prnu",
    "full_well",
    "dynamic_range",
)


def sheet_table(sheet: DataSheet) -> dict[str, list[str]]:
    """A row for each figure about which anything is known."""
    rows = []
    for name, (label, unit) in FIGURES.items():
        value, interval = _cells(sheet, name)
        if (value, interval) != (ABSENT, ABSENT):
            rows.append((label, "unknown" if value == ABSENT else value, unit, interval))
    if not math.isnan(sheet.read_shape):
        rows.append(("tail shape", f"{sheet.read_shape:.2f}", "Tukey's lambda", ABSENT))
    return dict(
        zip(("sensor", "value", "unit", "95%"), map(list, zip(*rows, strict=True)), strict=True)
    )


def iso_table(camera: "Camera") -> dict[str, list[str]]:
    """A row for each ISO. Gain and read noise have their intervals."""
    columns = {"ISO": [f"{iso:g}" for iso in camera.isos]}
    columns["shots"] = [str(sum(shot.iso == iso for shot in camera.shots)) for iso in camera.isos]
    sheets = [data_sheet(camera.model(iso, camera.figures(iso))) for iso in camera.isos]
    for name in _BY_ISO:
        cells = [_cells(sheet, name, digits=3) for sheet in sheets]
        with_interval = name in ("gain", "read_noise")
        columns[", ".join(FIGURES[name])] = [
            _joined(value, interval) if with_interval else _alone(value, interval)
            for value, interval in cells
        ]
    return columns


def shot_table(camera: "Camera") -> dict[str, list[str]]:
    columns = {"file": [os.path.basename(shot.path) for shot in camera.shots]}
    columns["ISO"] = [f"{shot.iso:g}" for shot in camera.shots]
    for name in "gain", "read_noise", "prnu":
        cells = [_cells(DataSheet(shot.figures), name, digits=3) for shot in camera.shots]
        columns[", ".join(FIGURES[name])] = [_joined(*each) for each in cells]
    return columns | {"warnings": [" ".join(shot.doubts) for shot in camera.shots]}


def _joined(value: str, interval: str) -> str:
    return value if interval == ABSENT else f"{value} ({interval})"


def _alone(value: str, interval: str) -> str:
    """A figure that cannot be told from zero is shown by its limit."""
    return interval if interval.startswith(_UNDER) else value


def step_note(camera: "Camera") -> str:
    if camera.dual_gain is None:
        return ""
    return "The read noise steps down between ISO {:g} and {:g}, as on a dual-gain sensor.".format(
        *camera.dual_gain
    )


def _cells(sheet: DataSheet, name: str, digits: int = 4) -> tuple[str, str]:
    value, low, high = sheet.estimate(name).times(100 if FIGURES[name][1] == "%" else 1)
    if low == 0 and 0 < high < math.inf:
        return number(value, digits=2), f"{_UNDER} {number(high, digits=2)}"
    return number(value, digits=digits), between(low, high) if math.isfinite(high - low) else ABSENT
