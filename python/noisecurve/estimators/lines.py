"""White noise along lines, for signals and for arrays too thin to hold square blocks."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from noisecurve._common.dct import dct_basis
from noisecurve._common.types import Array
from noisecurve.errors import InsufficientDataError

_LENGTH = 32
_MOST_SEGMENTS = 100_000
# The lower band of pure noise is under this many times its variance in nine segments of ten.
_QUIET = 1.5
_LEAST_SHARE = 0.05
_ROUNDS = 12


def line_sigma(rows: Array) -> float:
    """Chooses segments by the lower half of their DCT, and measures them on the upper half."""
    length = min(_LENGTH, rows.shape[1])
    stride = max(length // 4, rows.size // _MOST_SEGMENTS, 1)
    windows = sliding_window_view(rows, length, axis=1)[:, ::stride]
    segments = windows.reshape(-1, length).astype(np.float64)
    segments = segments[np.isfinite(segments).all(axis=1)]
    segments = segments[np.ptp(segments, axis=1) > 0]
    if not segments.size:
        raise InsufficientDataError(
            f"there is no noise to measure: no {length} values in a row are finite and varying"
        )
    unit = np.median(np.ptp(segments, axis=1))
    power = ((segments - segments[:, :1]) / unit @ dct_basis(length).T) ** 2
    half = length // 2
    high = power[:, half:].mean(axis=1)
    if half < 4:
        return float(unit * np.sqrt(high.mean()))

    # The two lowest frequencies hold only a trend.
    low = power[:, 2:half].mean(axis=1)
    order = np.argsort(low)
    levels = np.cumsum(high[order]) / np.arange(1, order.size + 1)
    least = min(max(int(_LEAST_SHARE * order.size), 8), order.size)
    count = max(order.size // 2, least)
    for _ in range(_ROUNDS):
        count = max(int(np.count_nonzero(low < _QUIET * levels[count - 1])), least)
    return float(unit * np.sqrt(levels[count - 1]))
