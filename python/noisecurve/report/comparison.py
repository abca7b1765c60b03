"""A picture of what denoising did: before, after, and the noise that was removed."""

import math
from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure

from noisecurve._common.types import Array
from noisecurve.image import Image, from_array
from noisecurve.report import style
from noisecurve.report.preview import thumbnail

_PANEL = 600  # pixels
_TITLE, _GAP = 36, 8
_SIGMAS_SHOWN = 3


def comparison_figure(before: Image, after: Image) -> Figure:
    """Three panels of the whole image, above three of its middle at full size if it is large."""
    period = math.lcm(*before.cfa.shape) if before.cfa is not None else 1
    periods = [side // period for side in before.pixels.shape[:2]]
    views = {"": periods}
    if max(periods) > _PANEL:
        views[", middle at full size"] = [min(side, _PANEL) for side in periods]
    rows = []
    for kept in views.values():
        starts = ((side - size) // 2 for side, size in zip(periods, kept, strict=True))
        window = tuple(
            slice(start * period, (start + size) * period)
            for start, size in zip(starts, kept, strict=True)
        )
        rows.append(_panels(before, before.pixels[window], after.pixels[window]))

    pitch = max(180, *(row[0].shape[1] + _GAP for row in rows))
    width, top = 3 * pitch + _GAP, sum(len(row[0]) + _TITLE for row in rows) + _GAP
    figure, height = Figure((width / style.DPI, top / style.DPI), dpi=style.DPI), top
    for view, row in zip(views, rows, strict=True):
        for index, name in enumerate(("before", "after", "removed, amplified")):
            left = _GAP + index * pitch
            figure.text(left / width, (top - _TITLE + _GAP) / height, name + view, color=style.INK)
            figure.figimage(row[index], left, top - _TITLE - len(row[index]), origin="upper")
        top -= _TITLE + len(row[0])
    return figure


def _panels(image: Image, before: Array, after: Array) -> list[Array]:
    period = image.cfa.shape[0] if image.cfa is not None else 1
    step = min(math.ceil(max(before.shape[:2]) / period / _PANEL), min(before.shape[:2]) // period)

    def shown(*parts: Array, like: Image) -> list[Array]:
        """One below the other, so that they are exposed alike; then each is turned upright."""
        rows = len(before) // (period * step) * period * step
        joined = np.concatenate([pixels[:rows] for pixels in parts])
        longest = math.ceil(max(joined.shape[:2]) / period / step)
        small = thumbnail(replace(like, pixels=joined, metadata={}), longest)
        return [
            thumbnail(replace(from_array(half), metadata=image.metadata), max(half.shape))
            for half in np.array_split(small, len(parts))
        ]

    with np.errstate(invalid="ignore"):
        removed = np.subtract(before, after, dtype=np.result_type(before.dtype, np.float32))
    np.nan_to_num(removed, copy=False)
    removed *= 127 / (_SIGMAS_SHOWN * float(removed.std()) or 1)
    grey = np.clip(removed + 128, 0, 255).astype(np.uint8)
    return shown(before, after, like=image) + shown(grey, like=replace(image, black_level=None))
