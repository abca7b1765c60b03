"""The table of export targets."""

import os
from collections.abc import Callable, Collection, Iterable, Mapping
from importlib import import_module
from pathlib import Path
from typing import Any

from noisecurve._common import checks
from noisecurve._common.types import PathLike
from noisecurve.errors import InputError
from noisecurve.model.noise_model import NoiseModel

# Each is a module with `write(model, path, *, options with defaults)`. The usual suffix, and what
# the file holds:
TARGETS = {
    "csv": (".csv", "the measured bins"),
    "dng": (".json", "the values of a DNG's NoiseProfile tag"),
    "darktable": (".json", "a darktable noise profile"),
    "av1": (".tbl", "an AV1 film-grain table"),
    "bm3d": (".npy", "a power spectrum for the bm3d package"),
    "vst": (".csv", "the variance-stabilising transform and its unbiased inverse"),
}


def options_of(target: str) -> dict[str, Any]:
    """The options that a target takes, with their defaults."""
    return dict(_writer(target).__kwdefaults__ or {})


def write(model: NoiseModel, target: str, path: PathLike, options: Mapping[str, Any]) -> None:
    check_options(target, options, options_of(target))
    check_path(target, path, [part.metadata.get("path") for part in (model, *model.parts)])
    _writer(target)(model, path, **options)


def check_options(target: str, options: Iterable[str], accepted: Collection[str]) -> None:
    for name in options:
        if name not in accepted:
            hint = f"its options are {', '.join(accepted)}" if accepted else "it takes none"
            raise InputError(f"target {target} has no option {name!r}: {hint}")


def check_path(target: str, path: PathLike, sources: Iterable[object]) -> None:
    """Refuses to write over a picture, which a target called "dng" invites."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"path must be a file's name, not a {type(path).__name__}")
    is_source = os.path.isfile(path) and any(
        isinstance(source, str | os.PathLike)
        and os.path.isfile(source)
        and os.path.samefile(source, path)
        for source in sources
    )
    if is_source or Path(path).suffix.lower() == ".dng":
        suffix, content = TARGETS[target]
        raise InputError(
            f"cannot write {path}: an export is no image, but a file of its own with {content}. "
            f"Give a name that ends in {suffix}"
        )


def _writer(target: str) -> Callable[..., None]:
    return import_module(f"noisecurve.export.{checks.choice('target', target, TARGETS)}").write
