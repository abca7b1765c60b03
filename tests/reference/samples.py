"""What a sample of pixels shows, written the plain way."""

import numpy as np


def lattice_step(values):
    gaps = np.diff(np.unique(values)).astype(float)
    if gaps.size < 2:
        return 0
    multiples = gaps / gaps.min()
    on_lattice = np.abs(multiples - np.rint(multiples)).max() < 0.1
    return gaps.min() if on_lattice and np.sum(multiples < 1.5) > 1 else 0


def pile_at_top(values):
    for level in np.sort(values)[[-1 - values.size // 500, -1]]:
        pile, lower = np.sum(values == level), values[values < level]
        before = np.sum(lower == lower.max()) if lower.size else values.size
        if pile > before + 3 * np.sqrt(pile + before) and pile > 2 * np.sum(values > level):
            return level
    return np.inf


def recurrence(rows, lag):
    signs = np.nan_to_num(np.sign(np.diff(rows.astype(float))))
    products = signs[:, lag:] * signs[:, :-lag]
    return products.sum() / max(np.count_nonzero(products), 1)
