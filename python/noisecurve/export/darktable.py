"""darktable's noise profiles.

Their lines are not pixel variance. darktable's profiler demosaics, and takes a robust variance of
(p00 - p01 - p10 + p11) / 4 over 2 x 2 blocks; its denoiser is tuned to that.
"""

import json
import re
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from noisecurve._common import checks
from noisecurve._common.atomic import write_text
from noisecurve._common.types import Floats, PathLike
from noisecurve.errors import InputError, NoiseWarning, emit
from noisecurve.export.lines import colour_lines
from noisecurve.model.contents import noise_of
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.power import channel_power, midpoints, typical_shares
from noisecurve.warning_codes import make_warning

# darktable's figure over the pixel variance, for R, G and B. From scripts/calibrate_darktable.py.
SHARES = {
    "bayer": (0.073, 0.0472, 0.073),
    "bayer-ppg": (0.0977, 0.0795, 0.0977),
    "xtrans": (0.079, 0.0619, 0.079),
}
SENSORS = (*SHARES, "full")
# darktable's names for makers, by how the files' own begin.
_MAKERS = {
    **{name.upper(): name for name in ("Canon", "Fujifilm", "Hasselblad", "Kodak", "Leica")},
    **{name.upper(): name for name in ("Minolta", "Nikon", "Olympus", "Panasonic", "Pentax")},
    **{name.upper(): name for name in ("Ricoh", "Samsung", "Sigma", "Sony")},
    **{"EASTMAN KODAK": "Kodak", "KONICA MINOLTA": "Minolta", "OM DIGITAL": "OM System"},
}


def write(
    model: NoiseModel,
    path: PathLike,
    *,
    maker: str | None = None,
    camera: str | None = None,
    iso: int | None = None,
    sensor: str | None = None,
    white_level: float | None = None,
) -> None:
    """Writes a noiseprofiles.json for one camera at one ISO.

    Parameters
    ----------
    maker, camera : as darktable shows them, such as "Nikon" and "D5000"; by default from the file.
    iso, white_level : in place of the model's own.
    sensor : "bayer", "xtrans", or "full" for data that darktable does not demosaic. By default
        what was measured, and "bayer" for a formula. "bayer-ppg" is the scale of darktable's older
        profiles, which were measured through the PPG demosaic.
    """
    names = camera_names(model.metadata, maker, camera)
    entry, warnings = profile(model, names[1], iso, sensor, white_level)
    write_text(path, document({names: [entry]}))
    emit(warnings)


def camera_names(
    metadata: Mapping[str, Any], maker: str | None = None, camera: str | None = None
) -> tuple[str, str]:
    """The maker and the model as darktable usually has them."""
    make, name = (str(metadata.get(key) or "").strip() for key in ("make", "model"))
    # Pentax cameras are made by Ricoh, and say so.
    for text in (name.upper(), make.upper()):
        if starts := [start for start in _MAKERS if text.startswith(start)]:
            make = _MAKERS[starts[0]]
            break
    maker = make if maker is None else maker
    camera = re.sub(rf"^{re.escape(make)}\s+", "", name, flags=re.I) if camera is None else camera
    if not all(isinstance(text, str) and text for text in (maker, camera)):
        raise InputError("darktable finds a profile by the camera's name: pass maker= and camera=")
    return maker, camera


def profile(
    model: NoiseModel,
    camera: str,
    iso: int | None = None,
    sensor: str | None = None,
    white_level: float | None = None,
) -> tuple[dict[str, Any], list[NoiseWarning]]:
    """One ISO's entry, and the warnings about it."""
    if iso is None and not model.metadata.get("iso"):
        raise InputError("the model does not know its ISO: pass iso=")
    iso = round(checks.number("iso", model.metadata["iso"] if iso is None else iso, 1))
    lines, warnings = colour_lines(model, white_level)
    if len(lines) > 1 and list(lines) != ["R", "G", "B"]:
        raise InputError(f"darktable's profiles are for R, G and B, not {', '.join(lines)}")
    sensor = _sensor(model) if sensor is None else checks.choice("sensor", sensor, SENSORS)
    shares = _finest_shares(model) if sensor == "full" else np.array(SHARES[sensor])
    if model.metadata.get("format", "raw") != "raw":
        warnings.append(make_warning("not-raw"))
    a, b = (np.broadcast_to(list(lines.values()), (3, 2)).T * shares).tolist()
    return {"name": f"{camera} iso {iso}", "iso": iso, "a": a, "b": b}, warnings


def document(profiles: Mapping[tuple[str, str], Sequence[Mapping[str, Any]]]) -> str:
    """The file's text, from the entries of each (maker, camera)."""
    makers: dict[str, list[dict[str, Any]]] = {}
    for (maker, camera), entries in sorted(profiles.items()):
        in_order = sorted(entries, key=lambda entry: entry["iso"])
        comment = f"{maker} {camera}, measured by noisecurve"
        makers.setdefault(maker, []).append(
            {"comment": comment, "model": camera, "profiles": in_order}
        )
    listed = [{"maker": maker, "models": models} for maker, models in makers.items()]
    return json.dumps({"version": 0, "noiseprofiles": listed}, indent=2) + "\n"


def _sensor(model: NoiseModel) -> str:
    is_given = noise_of(model)[0].formula is not None and model.method != "profile"
    if is_given or "G1" in model.channels:
        return "bayer"
    pattern = model.metadata.get("cfa")
    if pattern and (len(pattern), len(pattern[0])) != (6, 6):
        raise InputError("the mosaic is neither Bayer nor X-Trans: pass sensor= to treat it as one")
    return "xtrans" if pattern else "full"


def _finest_shares(model: NoiseModel) -> Floats:
    """darktable's figure over the pixel variance, without demosaicing: 1/4 for white noise."""
    if len(model.channels) not in (1, 3):
        raise InputError('a mosaic is demosaiced by darktable, so its sensor is not "full"')
    grid = midpoints(64)
    passed = np.sin(np.pi * grid) ** 2 / grid.size
    powers = [channel_power(n).on_grid(typical_shares(n), grid, grid) for n in noise_of(model)]
    return passed @ np.array(powers) @ passed
