"""The keywords that say how to take a source, as one object."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from numpy.typing import ArrayLike

from noisecurve._common.types import Extension
from noisecurve.image import Cfa, Image, Level, override


@dataclass(frozen=True, eq=False)
class SourceOptions:
    """The keywords of `estimate`, and `headerless` of `estimate_many`, which describe them."""

    channel_axis: int | None = None
    alpha: bool = False
    cfa: Cfa = None
    mask: ArrayLike | None = None
    black_level: Level = None
    white_level: Level = None
    threads: int | None = None
    headerless: Mapping[str, Any] | None = None
    extension: Extension = None
    axes: str | None = None

    def apply(self, image: Image) -> Image:
        """`image` with this pattern, mask and levels in place of its own."""
        black, white = self.black_level, self.white_level
        return override(image, cfa=self.cfa, mask=self.mask, black_level=black, white_level=white)
