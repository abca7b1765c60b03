"""What a file carried beside its pixels and metadata, kept to be written again."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import Any

from noisecurve._common.types import Array


@dataclass(frozen=True, eq=False)
class Embedded(Mapping[str, Any]):
    """A field is None if the file lacked it. The others can also be read as a mapping."""

    exif: bytes | None = None
    icc: bytes | None = None
    png: Mapping[bytes, bytes] | None = None  # chunks on how to display it, by name
    premultiplied: bool | None = None  # whether a TIFF's colours are multiplied by its alpha
    resolution: Mapping[str, Any] | None = None  # a TIFF's, as tifffile's keywords
    fits: Any = None  # the Astropy header
    shot: Mapping[int, Any] | None = None  # a raw's lens settings and date, by EXIF tag
    dng: tuple[tuple[Any, ...], ...] | None = None  # rendering tags, as tifffile's `extratags`
    colours: str | None = None  # a raw's colours, in the order of the four arrays below
    white_balance: Array | None = None
    daylight_balance: Array | None = None
    camera_to_srgb: Array | None = None
    xyz_to_camera: Array | None = None
    other: Mapping[str, Any] = field(default_factory=dict)  # a caller's own keys

    @classmethod
    def of(cls, entries: Mapping[str, Any] | None) -> "Embedded":
        if isinstance(entries, cls):
            return entries
        other = dict(entries or {})
        names = other.keys() & cls.__dataclass_fields__.keys() - {"other"}
        return cls(**{name: other.pop(name) for name in names}, other=other)

    def _entries(self) -> dict[str, Any]:
        named = {k: v for k, v in vars(self).items() if v is not None and k != "other"}
        return {**named, **self.other}

    def __getitem__(self, name: str) -> Any:
        return self._entries()[name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._entries())

    def __len__(self) -> int:
        return len(self._entries())
