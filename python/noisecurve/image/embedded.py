"""What a file carried beside its pixels and metadata, kept to be written again."""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from noisecurve._common.types import Array
from noisecurve.image.gain_map import GainMap


@dataclass(frozen=True)
class Origin:
    """Where in which file an image lay. A writer goes back there for the rest of the file."""

    kind: str  # "tiff", "fits", "dng" or "raw"
    series: int = 0  # which of the file's stacks: a TIFF's series, a FITS extension
    axes: str = ""  # that stack's axes outside an image, in tifffile's letters
    sizes: tuple[int, ...] = ()  # their lengths
    index: tuple[int, ...] = ()  # the image's place along them
    # For each image of a TIFF's stack and each plane of its channels: the index of the directory,
    # and the plane's number. All images of the stack share this table.
    directories: tuple[tuple[tuple[int, int], ...], ...] = field(default=(), repr=False)
    as_stored: bool = True  # false if a palette was applied
    corner: tuple[int, int] = (0, 0)  # where a raw's first pixel lay in its frame
    levels: tuple[Any, ...] = ()  # a raw's levels and pattern, as read
    path: str = ""
    stamp: tuple[int, int] = (0, 0)  # the file's size and time of change
    page: int = 0  # of `pages` that were read from the file
    pages: int = 1
    shape: tuple[int, ...] = ()  # of the pixels, as read
    dtype: Any = None

    @property
    def number(self) -> int:
        """The image's position in its stack."""
        return int(np.ravel_multi_index(self.index, self.sizes)) if self.sizes else 0

    @property
    def parts(self) -> tuple[tuple[int, int], ...]:
        return self.directories[self.number] if self.directories else ()

    def at(self, number: int) -> "Origin":
        """The origin of another image of the same stack."""
        index = tuple(map(int, np.unravel_index(number, self.sizes))) if self.sizes else ()
        return replace(self, index=index, page=self.page - self.number + number)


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
    gain_maps: tuple[GainMap, ...] | None = None  # a DNG's shading correction
    pixel_aspect: float | None = None  # a raw pixel's width over its height, unless they are equal
    corrections: tuple[str, ...] | None = None  # the names of those that `develop` cannot make
    full_scale: int | None = None  # the value shown as white, if below the type's largest
    no_data: float | None = None  # the value that marks a missing pixel
    origin: Origin | None = None
    unread: tuple[str, ...] | None = None  # the names of what the reader had to leave behind
    history: str | None = None  # what was done to the pixels, for a FITS header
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
