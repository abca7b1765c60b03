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
    low, high = np.fmin.reduce(near, axis=2), np.fmax.reduce(near, axis=2)
    found = np.maximum(plane - high, low - plane) > high - low
    for place in zip(*np.nonzero(found), strict=True):
        around = np.delete(windows[place], 12)
        around = around[~np.isnan(around)]
        if around.size < 14 or np.isnan(windows[place][[11, 13]]).all():
            found[place] = False
        else:
            rest = np.delete(around, np.abs(around - around.mean()).argmax())
            spread = max(rest.std(ddof=1), step)
            found[place] = abs(plane[place] - rest.mean()) > deviations * spread
    return found
