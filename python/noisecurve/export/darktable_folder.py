"""darktable profiles for whole cameras, from ordinary raws."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

from noisecurve._common import checks
from noisecurve._common.atomic import write_text
from noisecurve._common.types import PathLike
from noisecurve.errors import InputError, InsufficientDataError, NoiseWarning, emit
from noisecurve.export import darktable
from noisecurve.export.targets import check_path
from noisecurve.io.listing import batch_paths
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.pooling import pool
from noisecurve.report.text import listed
from noisecurve.warning_codes import make_warning


def darktable_profile(
    raws: PathLike | Iterable[PathLike],
    path: PathLike,
    *,
    maker: str | None = None,
    camera: str | None = None,
    sensor: str | None = None,
    threads: int | None = None,
    progress: bool | None = None,
) -> dict[tuple[str, str, int], NoiseModel]:
    """Measures raws, pools them by camera and ISO, and writes darktable's noiseprofiles.json.

    A file or an ISO that cannot be used is left out, with a warning.

    Parameters
    ----------
    raws : files, folders or glob patterns.
    maker, camera : the names that darktable shows, where they are not those in the files.
    sensor : "bayer-ppg" for the scale of darktable's older profiles. By default what was measured.
    threads, progress : as in `estimate_many`.

    Returns
    -------
    The model behind each profile, by (maker, camera, ISO).
    """
    from noisecurve.batch import estimate_many

    if sensor is not None:
        checks.choice("sensor", sensor, darktable.SENSORS)
    files = batch_paths(raws)
    check_path("darktable", path, files)
    groups: dict[tuple[str, str, int], list[NoiseModel]] = defaultdict(list)
    skipped, cameras = [], set()
    for row in estimate_many(files, threads=threads, progress=progress):
        try:
            if row.model is None:
                raise InputError(row.error)
            groups[_setting(row.model, maker, camera)].append(row.model)
            cameras.add(row.model.metadata.get("model"))
        except InputError as error:
            skipped.append(f"{row.path}: {error}")
    if camera is not None and len(cameras) > 1:
        raise InputError(f"camera= names one camera, and the files are from {len(cameras)}")

    models, warnings = {}, []
    profiles: dict[tuple[str, str], list[dict[str, Any]]] = defaultdict(list)
    for setting, parts in sorted(groups.items()):
        label = "{} {} at ISO {}".format(*setting)
        try:
            model = pool(_commonest_kind(parts, skipped))
            entry, found = darktable.profile(model, setting[1], sensor=sensor)
        except InputError as error:
            skipped.append(f"{label}: {error}")
            continue
        models[setting] = model
        profiles[setting[:2]].append(entry)
        by_code = {warning.code: warning.message for warning in reversed([*model.warnings, *found])}
        warnings += [NoiseWarning(code, f"{label}: {message}") for code, message in by_code.items()]
    if not models:
        raise InsufficientDataError(f"no profile could be made: {listed(skipped) or 'no files'}")
    write_text(path, darktable.document(profiles))
    if skipped:
        warnings.append(make_warning("export-partial", f"left out {listed(skipped)}"))
    emit(warnings)
    return models


def _setting(model: NoiseModel, maker: str | None, camera: str | None) -> tuple[str, str, int]:
    if model.metadata.get("format") != "raw":
        raise InputError("it is not a raw")
    if not model.metadata.get("iso"):
        raise InputError("it does not state its ISO")
    return *darktable.camera_names(model.metadata, maker, camera), round(model.metadata["iso"])


def _commonest_kind(parts: list[NoiseModel], skipped: list[str]) -> list[NoiseModel]:
    """Keeps the commonest kind of file: other depths or channels cannot be pooled with it."""
    kinds = defaultdict(list)
    for part in parts:
        kinds[part.channels, part.metadata.get("bit_depth")].append(part)
    kept = max(kinds.values(), key=len)
    skipped += [
        f"{part.metadata.get('path')}: its bit depth or channels are not those of the others"
        for part in parts
        if part not in kept
    ]
    return kept
