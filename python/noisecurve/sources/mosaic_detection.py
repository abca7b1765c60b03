"""Noticing that a grey image is a colour mosaic, whose pattern would be measured as noise."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from noisecurve._common.types import Array, Floats
from noisecurve._native import core
from noisecurve.errors import NoiseWarning
from noisecurve.warning_codes import make_warning

PATTERNS = {2: "a Bayer", 4: "a quad Bayer", 6: "an X-Trans"}
_SIDE = 24  # a multiple of every period
_SMALL_IMAGE = 2**19
# The variance between the sites of a period, over that within them. Noise alone gives at most 1/15;
# a Bayer pattern reaches this when its colours differ by 0.8 deviations of the noise.
_CONTRAST = 0.4
# Half of what that contrast gives when it covers half of the image.
_LEAST_RECURRENCE = 0.04


def mosaic_warnings(pixels: Array) -> tuple[NoiseWarning, ...]:
    """A warning if most of a 2-D image repeats both across and down.

    Row or column offsets and interlacing repeat one way only.
    """
    if min(pixels.shape) < _SIDE + 2 or not _may_repeat(pixels):
        return ()
    windows = sliding_window_view(pixels, (_SIDE + 2, _SIDE + 2))
    count = 4 if pixels.size > _SMALL_IMAGE else 2
    # Even starts keep the tiles in one Bayer phase.
    rows, cols = (
        (2 * np.arange(count) + 1) * side // (4 * count) * 2 for side in windows.shape[:2]
    )
    tiles = windows[np.ix_(rows, cols)].reshape(-1, _SIDE + 2, _SIDE + 2).astype(np.float64)
    with np.errstate(all="ignore"):
        across, down = np.diff(tiles[:, 1:-1], 2, axis=2), np.diff(tiles[..., 1:-1], 2, axis=1)
        curvature = np.stack([across, down])
        energy = np.square(curvature).mean(axis=(2, 3))
        live = (np.isfinite(energy) & (energy > 0)).all(axis=0)
        for period, kind in PATTERNS.items():
            repeats = _SIDE // period
            sites = curvature.reshape(2, -1, repeats, period * _SIDE).sum(axis=2)
            sites = sites.reshape(2, -1, period, repeats, period).sum(axis=3) / repeats**2
            between = np.square(sites).mean(axis=(2, 3))
            periodic = live & (between > _CONTRAST * (energy - between)).all(axis=0)
            if 2 * periodic.sum() > live.sum():
                hint = f", probably {bayer_phases(tiles[periodic])}" if period == 2 else ""
                finding = f"this grey image looks like {kind} mosaic{hint}"
                return (make_warning("possible-mosaic", finding),)
    return ()


def _may_repeat(pixels: Array) -> bool:
    """A quick look that clears most images: whether rises and falls recur after every period."""
    # An odd step meets every row of a pattern.
    rows = pixels[:: len(pixels) // 24 | 1]
    return core.recurrence(rows, _SIDE // 2) > _LEAST_RECURRENCE


def bayer_phases(tiles: Floats) -> str:
    """The greens lie on the diagonal whose two sites are more alike."""
    main = np.abs((tiles[:, ::2, ::2] - tiles[:, 1::2, 1::2]).mean(axis=(1, 2))).sum()
    other = np.abs((tiles[:, ::2, 1::2] - tiles[:, 1::2, ::2]).mean(axis=(1, 2))).sum()
    return "GRBG or GBRG" if main < other else "RGGB or BGGR"
