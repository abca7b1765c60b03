"""Constant areas and defects, window by window."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def constant_areas(plane, square, run):
    found = np.zeros(plane.shape, bool)
    for height, width in (square, square), (1, run), (run, 1):
        if height <= plane.shape[0] and width <= plane.shape[1]:
            windows = sliding_window_view(plane, (height, width))
            corners = windows.min(axis=(2, 3)) == windows.max(axis=(2, 3))
            for row, col in np.ndindex(height, width):
                found[row : row + len(corners), col : col + corners.shape[1]] |= corners
    return found


def defects(plane, step, deviations):
    padded = np.pad(plane.astype(float), 2, constant_values=np.nan)
    windows = sliding_window_view(padded, (5, 5)).reshape(*plane.shape, 25)
    near = windows[..., [6, 7, 8, 11, 13, 16, 17, 18]]
    low, high = near.min(axis=2), near.max(axis=2)
    stands_out = np.maximum(plane - high, low - plane) > high - low
    around = np.sort(np.delete(windows, 12, axis=2), axis=2)
    top_is_farthest = around[..., 0] + around[..., -1] > 2 * around.mean(axis=2)
    rest = np.where(top_is_farthest[..., None], around[..., :-1], around[..., 1:])
    spread = np.maximum(rest.std(axis=2, ddof=1), step)
    return stands_out & (np.abs(plane - rest.mean(axis=2)) > deviations * spread)
