"""The method's parameters."""

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

from noisecurve._common import checks
from noisecurve.errors import InputError

_GRADIENT = "gradient"
MOST_SCALES = 4
_PRESETS: dict[str, dict[str, Any]] = {
    "auto": {},
    "paper": {
        "block_size": 20,
        "bins": 16,
        "quantile": 0.05,
        "search": 5,
        "stride": 1,
        "subpixel": 1,
    },
}
_LIMITS = {
    "block_size": (4, 64),
    "threshold": (2, 125),
    "bins": (1, 256),
    "ring": (1, 64),
    "search": (0, 64),
    "stride": (1, 4096),
    "scales": (1, MOST_SCALES),
}


@dataclass(frozen=True)
class Options:
    """As in `estimate_video`. What is None is chosen for each pair."""

    preset: str = "auto"
    block_size: int | None = None
    threshold: int | None = None
    bins: int | None = None
    quantile: float | None = None
    ring: int = 3
    search: int | None = None
    stride: int | None = None
    subpixel: int | str = _GRADIENT
    scales: int | None = None
    fixed_pattern: bool = False

    @property
    def as_published(self) -> bool:
        """Whether to leave out what the paper lacks: shared matching, and flicker correction."""
        return self.preset == "paper"

    @property
    def aligns(self) -> bool:
        return self.subpixel == _GRADIENT

    @property
    def upsampling(self) -> int:
        return 1 if self.aligns else int(self.subpixel)

    def threshold_for(self, size: int) -> int:
        """The largest i + j of a low frequency."""
        if self.threshold is not None:
            return self.threshold
        return size if self.quantile is None else size + 1


def parse(given: Mapping[str, Any]) -> Options:
    """Checks a caller's options; None stands for the preset's value."""
    names = [field.name for field in fields(Options)]
    for name in given:
        if name not in names:
            raise InputError(f"there is no video option {name!r}: they are {', '.join(names)}")
    values = {name: value for name, value in given.items() if value is not None}
    values = _PRESETS[checks.choice("preset", values.get("preset", "auto"), _PRESETS)] | values
    for name in values.keys() & _LIMITS.keys():
        values[name] = checks.integer(name, values[name], *_LIMITS[name])
    if "quantile" in values:
        values["quantile"] = checks.number("quantile", values["quantile"], 0, 1, above=True)
    subpixel = values.get("subpixel", _GRADIENT)
    if isinstance(subpixel, bool):
        values["subpixel"] = _GRADIENT if subpixel else 1
    elif subpixel not in (_GRADIENT, 1, 2, 4, 8):
        raise InputError(f'subpixel must be "{_GRADIENT}", 1, 2, 4 or 8, not {subpixel!r}')
    if "threshold" in values:
        if "block_size" not in values:
            raise InputError("threshold depends on the block's size: give block_size too")
        checks.integer("threshold", values["threshold"], 2, 2 * values["block_size"] - 3)
    values["fixed_pattern"] = bool(values.get("fixed_pattern"))
    return Options(**values)
