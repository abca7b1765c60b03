"""The default estimator's block summaries, written the plain way."""

import numpy as np

from reference.blocks import block_dct

ORDER = np.add.outer(range(8), range(8))
BANDS = (ORDER >= 2) & (ORDER <= 6), (ORDER >= 7) & (ORDER <= 9), ORDER >= 10


def block_bands(plane, stride):
    coefficients = block_dct(plane, 8, stride)
    energies = [(coefficients[..., band] ** 2).mean(axis=-1) for band in BANDS]
    return np.array([coefficients[..., 0, 0] / 8, *energies])


def surround_mean(values, distance):
    rows, cols = values.shape
    padded = np.pad(values.astype(float), distance, constant_values=np.nan)
    starts = [(y * distance, x * distance) for y in range(3) for x in range(3) if (y, x) != (1, 1)]
    around = np.array([padded[y : y + rows, x : x + cols] for y, x in starts])
    known = np.isfinite(around).sum(axis=0)
    return np.where(known, np.nansum(around, axis=0) / np.maximum(known, 1), np.nan)


def white_score(bands, distance, own_weight):
    _, low, mid, high = bands
    around = surround_mean((21 * mid + 15 * high) / 36, distance)
    return own_weight * low + (1 - own_weight) * np.where(np.isnan(around), low, around)


def halve(plane):
    rows, cols = plane.shape[0] // 2, plane.shape[1] // 2
    return plane[: 2 * rows, : 2 * cols].reshape(rows, 2, cols, 2).mean(axis=(1, 3), dtype=float)


def quiet_means(bands, score, edges, reference, tiles, ratio, settle, least_share, least_count):
    mean = bands[0]
    low, mid, high, score = np.array([*bands[1:], score]) / np.interp(mean, edges, reference)
    y, x = np.indices(mean.shape)
    place = y * tiles // mean.shape[0] * tiles + x * tiles // mean.shape[1]
    group = place if tiles else np.digitize(mean, edges[1:-1])
    counted = (mean >= edges[0]) & (mean <= edges[-1]) & np.isfinite(score + high)
    rows = []
    for label in range(tiles**2 or len(edges) - 1):
        members = counted & (group == label)
        order = np.argsort(score[members])
        columns = np.array([mean, low, mid, high, high**2, score])[:, members][:, order]
        least = min(round(max(least_share * order.size, least_count)), order.size)
        passed = order.size // 2 if settle else np.sum(columns[5] < ratio)
        for _ in range(24 if settle else 0):
            passed = np.sum(columns[5] < ratio * columns[3, : max(passed, least)].mean())
        taken = max(passed, least)
        rows.append([order.size, passed, taken, *columns[:, :taken].mean(axis=1)])
    return np.array(rows)
