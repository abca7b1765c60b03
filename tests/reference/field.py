"""The kernels of cpp/field, in plain NumPy."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view


def pool_cells(bands, rows, cols, clip_low, clip_high):
    out = np.zeros((5, rows, cols))
    height, width = bands.shape[1:]
    for i, j in np.ndindex(rows, cols):
        down = slice(i * height // rows, (i + 1) * height // rows)
        across = slice(j * width // cols, (j + 1) * width // cols)
        blocks = bands[:4, down, across].reshape(4, -1).astype(float)
        room = np.minimum(blocks[0] - clip_low, clip_high - blocks[0])
        blocks = blocks[:, room > 2 * np.sqrt(blocks[1:].mean(axis=0))]
        if blocks.size:
            weights = 1 / (1 + (blocks[1] * np.mean(1 / blocks[1]) / 1.6) ** 4)
            out[:4, i, j] = blocks @ weights / weights.sum()
            out[4, i, j] = weights.sum() ** 2 / (weights @ weights)
    return out


def loss(residual, below, above):
    """Of each cell, as a mean over the channels."""
    return 2.5 * np.log1p(residual**2 * np.where(residual < 0, below, above) / 4).mean(axis=0)


def surface_residual(table, curves, field, shift):
    position = table[1] - shift * field
    knot = position.clip(0, curves.shape[1] - 2).astype(int)
    low, high = (np.take_along_axis(curves, at, 1) for at in (knot, knot + 1))
    return table[0] - low - (position - knot) * (high - low) - 2 * field


def local_sigma(plane, sigma_of):
    """`sigma_of` takes an intensity for each pixel."""

    def mean(values, side):
        return sliding_window_view(values, (side, side)).mean(axis=(2, 3))

    def kept(total, noise):
        return np.maximum(1 - noise / total, 0)

    padded = np.pad(plane.astype(float), 2, "edge")
    wide, details = mean(padded, 5), padded[1:-1, 1:-1] - mean(padded, 3)
    detail, noise = details[1:-1, 1:-1], sigma_of(wide)[np.arange(len(plane)) // 4 * 4] ** 2
    level = wide + kept(mean(padded**2, 5) - wide**2, 1.33 * noise) * (plane - detail - wide)
    return sigma_of(level + kept(mean(details**2, 3), 1.5 * noise) * detail)
