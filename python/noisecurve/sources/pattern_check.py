"""Noticing that a mosaic's pixels do not follow the filter pattern stated for it."""

import math

import numpy as np

from noisecurve._common.types import Array, Floats
from noisecurve.errors import NoiseWarning
from noisecurve.image import Image
from noisecurve.sources.mosaic_detection import PATTERNS, bayer_phases
from noisecurve.warning_codes import make_warning

_CELLS, _FEWEST_CELLS = 12, 9  # along each side, and in all
# Sites of one stated colour must differ by this many standard errors, and by this share of the
# light: a sensor's two greens differ by less.
_ERRORS, _OF_LIGHT = 5.0, 0.03
_EXPLAINED = 0.9  # of the variance between sites, by a pattern that is named


def pattern_warnings(image: Image) -> tuple[NoiseWarning, ...]:
    """A warning if sites that should share a colour differ steadily across the mosaic.

    Red and blue that have changed places cannot be told, and do no harm to the noise.
    """
    assert image.cfa is not None
    side = math.lcm(*PATTERNS, *image.cfa.shape)
    repeats = side // np.array(image.cfa.shape)
    black = np.zeros(image.cfa.shape)
    for name, level in zip(image.channels, image.black_level or (), strict=False):
        black[image.cfa == name] = level
    cells = _cells(image.pixels, side) - np.tile(black, repeats)
    if len(cells) < _FEWEST_CELLS:
        return ()
    colours, misfit = np.tile(image.cfa.astype("U1"), repeats), cells.copy()
    for colour in np.unique(colours):
        misfit[:, colours == colour] -= cells[:, colours == colour].mean(axis=1, keepdims=True)
    misfit, light = _without_slope(misfit), cells.mean()

    def is_steady(period: int) -> bool:
        sites = _folded(misfit, period)
        error = math.sqrt(sites.var(axis=0).mean() / len(sites))
        return bool(sites.mean(axis=0).std() > max(_ERRORS * error, _OF_LIGHT * light))

    # A dark frame has no light to show its filters, only the offsets of its readout.
    if not (light > np.median(np.abs(misfit)) and any(map(is_steady, PATTERNS))):
        return ()
    sites = _without_slope(cells.mean(axis=0, keepdims=True))
    stated = "".join(image.cfa.astype("U1").flat)
    name = stated if len(stated) == 4 else "{} x {}".format(*image.cfa.shape)
    finding = f"the pixels do not follow the stated {name} pattern, so its channels mix colours"
    remedy = "Give the true pattern as cfa"
    return (make_warning("possible-mosaic", finding + _likely(sites), remedy=remedy),)


def _cells(pixels: Array, side: int) -> Floats:
    """Squares from all over the image, all in one phase of any pattern, without those with gaps."""
    counts = [length // side for length in pixels.shape]
    rows, cols = (np.arange(0, count, count // _CELLS + 1) for count in counts)
    whole = pixels[: counts[0] * side, : counts[1] * side].reshape(counts[0], side, counts[1], side)
    cells = whole[rows[:, None], :, cols].reshape(-1, side, side).astype(np.float64)
    return cells[np.isfinite(cells).all(axis=(1, 2))]


def _without_slope(cells: Floats) -> Floats:
    ramp = np.arange(cells.shape[1]) - (cells.shape[1] - 1) / 2
    down, across = (cells.mean(axis=axis) @ ramp / (ramp @ ramp) for axis in (2, 1))
    return cells - down[:, None, None] * ramp[:, None] - across[:, None, None] * ramp


def _folded(cells: Floats, period: int) -> Floats:
    """Each cell's mean at every site of a pattern with this period."""
    repeats = cells.shape[1] // period
    return cells.reshape(-1, repeats, period, repeats, period).mean(axis=(1, 3))


def _likely(sites: Floats) -> str:
    """Names the pattern of the shortest period that explains nearly all of a cell's contrast."""
    for period, kind in PATTERNS.items():
        if (folded := _folded(sites, period)).var() > _EXPLAINED * sites.var():
            hint = f", probably {bayer_phases(folded)}" if period == 2 else ""
            return f": it looks like {kind} mosaic{hint}"
    return ""
