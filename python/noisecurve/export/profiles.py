"""A camera profile as darktable's profiles, or as the values of DNG's NoiseProfile tag."""

import json
import math
from collections import defaultdict
from collections.abc import Iterator, Mapping
from typing import Any

from noisecurve._common import checks
from noisecurve._common.atomic import write_text
from noisecurve._common.types import PathLike
from noisecurve.errors import InputError, NoiseWarning, emit
from noisecurve.export import darktable, dng
from noisecurve.export.targets import check_options, check_path
from noisecurve.model.noise_model import NoiseModel
from noisecurve.profile.camera import Camera
from noisecurve.warning_codes import make_warning

OPTIONS = {
    "darktable": ("maker", "camera", "iso", "sensor", "white_level"),
    "dng": ("iso", "white_level"),
}


def write(
    cameras: Mapping[str, Camera], target: str, path: PathLike, options: Mapping[str, Any]
) -> None:
    check_options(target, options, OPTIONS[checks.choice("target", target, OPTIONS)])
    check_path(target, path, [shot.path for camera in cameras.values() for shot in camera.shots])
    if "camera" in options and len(cameras) > 1:
        raise InputError(f"camera= names one camera, and the profile has {len(cameras)}")
    iso = options.get("iso")
    iso = None if iso is None else checks.number("iso", iso, 1, 1e9)
    models = {name: list(_models(camera, iso)) for name, camera in cameras.items()}
    warnings = [
        make_warning(
            "narrow-range",
            f"ISO {iso:g} lies beyond those measured for {name}",
            remedy="Add shots near it",
        )
        for name, camera in cameras.items()
        if iso and not camera.isos[0] <= iso <= camera.isos[-1]
    ]
    text = (_dng if target == "dng" else _darktable)(models, options, warnings)
    write_text(path, text)
    emit(dict.fromkeys(warnings))


def _models(camera: Camera, iso: float | None) -> Iterator[NoiseModel]:
    """Without PRNU, for which neither target has a place."""
    low, high = (math.log2(end / 100) for end in (camera.isos[0], camera.isos[-1]))
    stops = [100 * 2.0**stop for stop in range(math.ceil(low), math.floor(high) + 1)]
    for each in [iso] if iso else sorted({max(round(each), 1) for each in (*camera.isos, *stops)}):
        figures = camera.figures(each)
        figures.pop("prnu", None)
        yield camera.model(each, figures)


def _dng(
    models: Mapping[str, list[NoiseModel]], options: Mapping[str, Any], warnings: list[NoiseWarning]
) -> str:
    entries = []
    for name, each in models.items():
        for model in each:
            values, found = dng.tag_values(model, options.get("white_level"))
            entries.append({"camera": name, "iso": model.metadata["iso"], **values})
            warnings += found
    one = "iso" in options and len(entries) == 1
    return json.dumps(entries[0] if one else {"profiles": entries}, indent=2) + "\n"


def _darktable(
    models: Mapping[str, list[NoiseModel]], options: Mapping[str, Any], warnings: list[NoiseWarning]
) -> str:
    # darktable knows a camera by its name alone, so of two bit depths the first serves each ISO.
    entries: dict[tuple[str, str], dict[int, Any]] = defaultdict(dict)
    for model in (model for each in models.values() for model in each):
        names = darktable.camera_names(model.metadata, options.get("maker"), options.get("camera"))
        entry, found = darktable.profile(
            model, names[1], None, options.get("sensor"), options.get("white_level")
        )
        entries[names].setdefault(entry["iso"], entry)
        warnings += found
    return darktable.document({names: list(by_iso.values()) for names, by_iso in entries.items()})
