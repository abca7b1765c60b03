"""The default estimator's block summaries, written the plain way."""

import numpy as np

from reference.blocks import block_dct

ORDER = np.add.outer(range(8), range(8))
OFF_AXES = np.multiply.outer(range(8), range(8)) > 0
BANDS = [(ORDER >= 2) & (ORDER <= 6)] + [
    OFF_AXES & (least <= ORDER) & (most >= ORDER)
    for least, most in ((7, 9), (10, 14), (2, 3), (4, 6))
]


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


def quiet_score(bands, distance, own_weight):
    low, mid, high = bands[1:4]
    around = surround_mean((25 * low + 19 * mid + 15 * high) / 59, distance)
    return own_weight * low + (1 - own_weight) * np.where(np.isnan(around), low, around)


def halve(plane):
    rows, cols = plane.shape[0] // 2, plane.shape[1] // 2
    return plane[: 2 * rows, : 2 * cols].reshape(rows, 2, cols, 2).mean(axis=(1, 3), dtype=float)


def halve_known(plane):
    known = np.isfinite(plane)
    share = halve(known)
    return halve(np.where(known, plane, 0)) / np.where(share, share, np.nan)


def shell_means(bands, score, edges, reference, ends):
    mean = bands[0]
    _, mid, high, lowest, lower, score = [*bands[1:], score] / np.interp(mean, edges, reference)
    group = np.digitize(mean, edges[1:-1])
    counted = (mean >= edges[0]) & (mean <= edges[-1]) & np.isfinite(score + high)
    columns = np.array(
        [mean, lowest, lower, mid, high, np.sqrt((19 * mid + 15 * high) / 34), score]
    )
    rows = []
    for label in range(len(edges) - 1):
        members = columns[:, counted & (group == label)]
        cuts = np.rint(np.multiply(ends, members.shape[1])).astype(int)
        shells = np.split(members[:, np.argsort(members[-1])], cuts, axis=1)[:-1]
        rows.append([[shell.shape[1], *shell.mean(axis=1)] for shell in shells])
    return np.array(rows)


def shell_spectra(planes, noise, stride, ends, most, own_weight, least, views, bands):
    """One scale, for planes of under 16384 blocks: by shell, its log bands, products and power."""
    maps = [block_bands(plane, stride) for plane in planes]
    variances = np.array([np.interp(m[0], *knots) for m, knots in zip(maps, noise, strict=True)])
    score = np.sum([quiet_score(m, 8 // stride, own_weight) for m in maps] / variances, axis=0)
    order = np.argsort(score, axis=None)[: np.isfinite(score).sum()]
    every = np.array([block_dct(plane, 8, 1) for plane in planes])
    logs, products, power = [], [], []
    for shell in np.split(order, np.multiply(ends, order.size).astype(int))[:-1]:
        taken = np.diff(np.arange(shell.size + 1) * min(most, shell.size) // shell.size) > 0
        blocks = np.sort(shell)[taken]
        corners = np.multiply(np.divmod(blocks, score.shape[1]), stride)
        shifts = (np.outer([2654435761, 2246822519], blocks) >> 16) % stride - stride // 2
        moved = np.clip(corners + shifts, 0, np.array(every.shape[1:3])[:, None] - 1)
        found = every[:, *moved]
        found = np.where(np.isnan(found), every[:, *corners], found).reshape(len(planes), -1, 64)
        found /= np.sqrt(variances.reshape(len(planes), -1)[:, blocks, None])
        found[..., 0] = 0
        logs.append(np.log(np.tensordot(views, found, 1) ** 2 @ bands.T + least).mean(axis=1))
        products.append(np.einsum("cnk,dnk,bk->bcd", found, found, bands[-2:]) / blocks.size)
        power.append((np.tensordot(views, found, 1) ** 2).mean(axis=1))
    return np.array(logs), np.array(products), np.array(power)
