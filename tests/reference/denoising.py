"""The denoising kernels in plain NumPy. Images are (channel, row, column)."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.fft import dctn, idctn
from scipy.ndimage import correlate1d, map_coordinates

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


def repair_defects(image, margin):
    padded = np.pad(image, [(0, 0), (1, 1), (1, 1)], "reflect")
    around = sliding_window_view(padded, (3, 3), (1, 2)).reshape(*image.shape, 9)
    sides = np.median(around[..., [1, 3, 5, 7]], -1) - np.median(around[..., [0, 2, 6, 8]], -1)
    ordered = np.sort(np.delete(around, 4, -1))
    median, low, high = np.median(ordered, -1), ordered[..., 1], ordered[..., 6]
    excess = np.maximum(image - high, low - image) - (high - low) / 2
    limit = np.array([look_up(table, plane) for table, plane in zip(margin, median, strict=True)])
    is_star = sides * (image - median) >= 0.2 * (image - median) ** 2
    return np.where((excess > limit) & ~is_star, median, image)


def flow_at(flow, y, x):
    shifts, cell, *zoom = flow
    at = [[y / (cell * zoom[0]) - 0.5], [x / (cell * zoom[1]) - 0.5]]
    found = (map_coordinates(shifts[..., k], at, order=1, mode="nearest")[0] for k in (0, 1))
    return np.multiply(list(found), zoom)


def _square(plane, top, left, side):
    rows, cols = (
        np.clip(np.arange(side) + start, 0, size - 1)
        for start, size in zip((top, left), plane.shape, strict=True)
    )
    return plane[np.ix_(rows, cols)].astype(float)


def _raised_cosine(side):
    return np.sin(np.pi * (np.arange(side) + 0.5) / side) ** 2


def lucas_kanade_step(first, second, start, cell):
    """`refine_flow` from one shift everywhere, with one iteration and no smoothing."""
    weight = np.sqrt(np.outer(_raised_cosine(16), _raised_cosine(16))).ravel()
    found = np.zeros((*(-(-size // cell) for size in first.shape), 2))
    for index in np.ndindex(found.shape[:2]):
        top, left = np.multiply(index, cell) + (cell - 16) // 2
        own = _square(first, top - 1, left - 1, 18)
        at = np.indices((16, 16)) + np.add((top, left), start)[:, None, None]
        difference = map_coordinates(second, at, float, order=1, mode="nearest") - own[1:-1, 1:-1]
        terms = [part.ravel() for part in (*np.array(np.gradient(own))[:, 1:-1, 1:-1], difference)]
        moments = np.cov(terms, aweights=weight, ddof=0)
        structure = moments[:2, :2] + 0.01 * np.trace(moments[:2, :2]) * np.eye(2)
        found[index] = start - np.clip(np.linalg.solve(structure, moments[:2, 2]), -1, 1)
    return found


def warp(plane, flow, overlap):
    step, taps = (8, 8) if overlap else (16, 6)
    taper = np.outer(*[_raised_cosine(16)] * 2) if overlap else 1
    out = np.zeros(np.add(plane.shape, 32))
    for top, left in itertools.product(*(range(-12 * overlap, n, step) for n in plane.shape)):
        whole, phase = np.divmod(np.floor(32 * flow_at(flow, top + 8, left + 8) + 0.5), 32)
        offsets = np.arange(taps) - (taps // 2 - 1) - phase[:, None] / 32
        down, across = np.sinc(offsets) * np.sinc(offsets / (taps / 2))
        source = _square(
            plane, *(np.add(whole.astype(int), (top, left)) - (taps // 2 - 1)), 15 + taps
        )
        kernel = np.outer(down / down.sum(), across / across.sum())
        moved = np.tensordot(sliding_window_view(source, kernel.shape), kernel)
        out[top + 16 :, left + 16 :][:16, :16] += taper * moved
    return out[16:-16, 16:-16]


def merge_frames(own, frames, flows, variance, spectra, tolerance, steepness, overlap):
    """The merged frame, and for each channel the share of noise that is left in each cell."""
    cell, margin = (4, 4) if overlap else (8, 0)
    taper = np.outer(*[_raised_cosine(8)] * 2) if overlap else 1
    padding = [(margin, margin + -size % cell) for size in own.shape[1:]]

    def blocks(plane):
        return sliding_window_view(np.pad(plane, padding), (8, 8))[::cell, ::cell]

    inside = blocks(np.ones(own.shape[1:])).mean(axis=(2, 3))
    luminance = blocks(own[0]).mean(axis=(2, 3)) / inside
    merged, left = [], []
    for c, plane in enumerate(own):
        moved = [warp(frame[c], flow, overlap) for frame, flow in zip(frames, flows, strict=True)]
        difference = dctn([blocks(each - plane) for each in moved], axes=(3, 4), norm="ortho")
        noise = (look_up(variance[c], luminance) * inside)[..., None, None] * spectra[c]
        energy = difference**2 / noise
        of_mean, energy[..., 0, 0] = energy[..., 0, 0].copy(), energy[..., 1, 0]
        for axis in (3, 4):
            energy = correlate1d(energy, np.array([1, 2, 2, 2, 1]) / 8, axis)
        energy += 0.2 / 64 * of_mean[..., None, None]
        energy[..., 0, 0] += 10 / 64 * np.maximum(of_mean - 4, 0)
        weights = 1 / (1 + steepness * np.maximum(energy - tolerance, 0))
        total = 1 + weights.sum(axis=0)
        change = idctn((weights * difference).sum(axis=0) / total, axes=(2, 3), norm="ortho")
        out = np.pad(plane.astype(float), padding)
        for y, x in np.ndindex(change.shape[:2]):
            out[y * cell :, x * cell :][:8, :8] += taper * change[y, x]
        merged.append(out[margin:, margin:][: plane.shape[0], : plane.shape[1]])
        share = ((1 + (weights**2).sum(axis=0)) / total**2 * spectra[c]).sum(axis=(2, 3))
        share = sliding_window_view(share, (8 // cell,) * 2).mean(axis=(2, 3))
        left.append(share / spectra[c].sum())
    return np.array(merged), np.array(left)
