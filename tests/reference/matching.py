"""Block matching and difference blocks in plain NumPy."""

import numpy as np
from scipy import fft, ndimage


def pre_blur(plane):
    return ndimage.gaussian_filter(np.asarray(plane, float), 1.0, radius=2, mode="reflect")


def ring_cost(reference, moving, position, offset, size, ring, power=2):
    def outer(frame, corner):
        top, left = np.subtract(corner, ring)
        return frame[top : top + size + 2 * ring, left : left + size + 2 * ring].astype(float)

    errors = np.abs(outer(reference, position) - outer(moving, np.add(position, offset))) ** power
    errors[ring:-ring, ring:-ring] = 0
    return errors.sum()


def ring_match(reference, moving, position, size, ring, search):
    """The best offset and its cost, for one block."""
    span = range(-search, search + 1)
    offsets = sorted(((dy, dx) for dy in span for dx in span), key=lambda o: o[0] ** 2 + o[1] ** 2)
    costs = [ring_cost(reference, moving, position, offset, size, ring) for offset in offsets]
    costs = np.where(np.isnan(costs), np.inf, costs)
    return offsets[np.argmin(costs)], costs.min()


def block(frame, corner, size, factor=1):
    top, left = corner
    pixels = frame[top : top + size * factor, left : left + size * factor].astype(float)
    return pixels.reshape(size, factor, size, factor).mean(axis=(1, 3))


def difference_dct(reference, moving, position, offset, size, factor=1):
    first = block(reference, position, size, factor)
    return fft.dctn(first - block(moving, np.add(position, offset), size, factor), norm="ortho")
