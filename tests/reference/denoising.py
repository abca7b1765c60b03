"""The denoising kernels in plain NumPy. Images are (channel, row, column)."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

TILE = 64


def look_up(table, intensity):
    """64 entries to each octave of intensity + 1, evenly spaced within it."""
    fraction, exponent = np.frexp(np.maximum(intensity, 0) + 1.0)
    index = np.floor(64 * (exponent - 1 + 2 * fraction - 1) + 0.5).astype(int)
    return table[np.minimum(index, len(table) - 1)]


def reduce_level(image):
    for axis in (1, 2):
        size = image.shape[axis]
        image = sum(
            weight / 8 * image.take(np.clip(np.arange(0, size, 2) + shift, 0, size - 1), axis)
            for shift, weight in zip((-1, 0, 1, 2), (1, 3, 3, 1), strict=True)
        )
    return image


def expand(image, shape):
    for axis, size in zip((1, 2), shape, strict=True):
        fine = np.arange(size)
        farther = np.clip(fine // 2 + 2 * (fine % 2) - 1, 0, image.shape[axis] - 1)
        image = 0.75 * image.take(fine // 2, axis) + 0.25 * image.take(farther, axis)
    return image


def filled(image):
    known = ~np.isnan(image)
    if known.all() or not known.any():
        return np.nan_to_num(image)
    with np.errstate(invalid="ignore"):
        means = reduce_level(np.nan_to_num(image)) / reduce_level(known)
    return np.where(known, image, expand(filled(means), image.shape[1:]))


def bilateral(image, precision, radius, width, guidance):
    def filtered(planes, factors):
        padded = np.pad(planes, [(0, 0), (radius, radius), (radius, radius)], "edge")
        total, weights = 0, 0
        for dy, dx in itertools.product(range(2 * radius + 1), repeat=2):
            square = (dy - radius) ** 2 + (dx - radius) ** 2
            if square > radius * (radius + 1):
                continue
            neighbour = padded[:, dy : dy + planes.shape[1], dx : dx + planes.shape[2]]
            distance = (factors * (neighbour - planes) ** 2).sum(axis=0)
            spatial = np.exp(-square / (2 * width**2))
            weight = np.maximum(1 - distance / 8, 0) ** 8 * spatial
            total, weights = total + weight * neighbour, weights + weight
        return total / weights

    luminance = filtered(image[:1], look_up(precision[0], image[:1]))
    if len(image) == 1:
        return luminance
    factors = np.array([look_up(table, luminance[0]) for table in precision])
    factors[0] *= guidance
    return np.vstack([luminance, filtered(np.vstack([luminance, image[1:]]), factors)[1:]])


def nlbayes_step(
    image, pilot, sigma, position, axes, shapes, luminance, patch, group, radius, stride
):
    channels = len(image)
    teacher = image if pilot is None else pilot
    noisy, taught = _patches(image, patch), _patches(teacher, patch)
    taper = 1 - 0.8 * ((2 * np.arange(patch) + 1 - patch) / patch) ** 2
    window = np.outer(taper, taper)
    removed, weights = np.zeros(image.shape), np.zeros(image.shape[1:])

    def centred(vectors):
        colour = vectors.reshape(-1, channels).mean(axis=0)
        return vectors - np.tile(colour, patch**2), colour

    for members in groups(np.tensordot(luminance, teacher, 1), patch, group, radius, stride):
        vectors, colour = centred(noisy[members])
        examples = centred(taught[members])[0]
        at = [[look_up(t[c], colour[axes[c]]) for c in range(channels)] for t in (sigma, position)]
        shares = np.maximum(1 - np.abs(np.mean(at[1]) - np.arange(len(shapes))), 0)
        scale = np.tile(at[0], patch**2)
        noise = np.tensordot(shares, shapes, 1) * np.outer(scale, scale)
        share = np.linalg.solve(examples.T @ examples / len(examples) + noise, noise)
        for _ in range(4 if pilot is None else 0):
            share = np.eye(len(share)) - share @ share
        weight = window / (1 + len(share) - np.trace(share))
        for y, x, estimate in zip(*members, vectors @ share, strict=True):
            block = estimate.reshape(patch, patch, channels).transpose(2, 0, 1)
            removed[:, y : y + patch, x : x + patch] += weight * block
            weights[y : y + patch, x : x + patch] += weight
    return image - removed / weights


def groups(guide, patch, group, radius, stride):
    """The rows and columns of each group's patches."""
    patches = _patches(guide[None], patch)
    grouped = np.zeros(patches.shape[:2], bool)
    for row, col in _references(*grouped.shape, stride):
        if not grouped[row, col]:
            members = _nearest(patches, row, col, radius, group)
            grouped[members] = True
            yield members


def _patches(image, side):
    windows = sliding_window_view(image.astype(float), (side, side), (1, 2))
    return windows.transpose(1, 2, 3, 4, 0).reshape(*windows.shape[1:3], -1)


def _references(rows, cols, stride):
    """Tile by tile, in four interleaved sets."""
    down, across = (sorted({*range(0, size, stride), size - 1}) for size in (rows, cols))
    return sorted(
        itertools.product(down, across),
        key=lambda at: (at[0] // TILE % 2, at[1] // TILE % 2, at[0] // TILE, at[1] // TILE, at),
    )


def _nearest(patches, row, col, radius, count):
    """Distances are compared on 12 bits; ties go to the first in the window."""
    top, left = max(row - radius, 0), max(col - radius, 0)
    near = patches[top : row + radius + 1, left : col + radius + 1]
    keys = ((near - patches[row, col]) ** 2).sum(axis=2).astype(np.float32).view(np.int32) >> 12
    keys[row - top, col - left] = -1
    rows, cols = np.unravel_index(np.argsort(keys, None, kind="stable")[:count], keys.shape)
    return rows + top, cols + left
