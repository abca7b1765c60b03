"""Row noise in plain NumPy. For column noise, pass the transposed plane."""

import numpy as np

REACH = [*range(-10, -2), *range(3, 11)]


def run_means(plane, highest=np.inf):
    """(runs, rows): the mean of each run of pixels along each row."""
    length = 16 * min(max(plane.shape[1] // 256, 1), 4)
    runs = plane[:, : plane.shape[1] // length * length].reshape(len(plane), -1, length)
    means = runs.mean(axis=2, dtype=float).T
    return np.where(means < highest, means, np.nan)


def bends_and_energy(means):
    """The second difference between rows, and its mean square over rows that share no pixel."""
    padded = np.pad(means, ((0, 0), (11, 11)), constant_values=np.nan)
    bends = (padded[:, :-2] - 2 * padded[:, 1:-1] + padded[:, 2:]) / np.sqrt(6)
    around = np.array([bends[:, 10 + step :][:, : means.shape[1]] for step in REACH])
    count = np.isfinite(around).sum(axis=0)
    energy = np.nansum(around**2, axis=0) / np.maximum(count, 1)
    bends = bends[:, 10:-10]
    known = np.isfinite(bends) & (count >= 6) & (energy > 0)
    return np.where(known, bends, 0), np.where(known, energy, np.inf)


def half_means(bends, energy):
    """For each row: the offset seen by two parts of equal weight, and their mean variance."""
    weight = 1 / energy
    first = np.cumsum(weight, axis=0) - weight / 2 < weight.sum(axis=0) / 2
    offsets, spreads = [], []
    with np.errstate(invalid="ignore", divide="ignore"):
        for half in first, ~first:
            robust = half * weight
            for _ in range(2):
                offset = (robust * bends).sum(axis=0) / robust.sum(axis=0)
                robust = half / (energy + (bends - offset) ** 2 / 4)
            offsets.append((robust * bends).sum(axis=0) / robust.sum(axis=0))
            spreads.append(1 / (half * weight).sum(axis=0))
    known = np.isfinite(offsets).all(axis=0)
    return offsets[0][known], offsets[1][known], np.mean(spreads, axis=0)[known]


def shared_variance(left, right, spread):
    """The robust covariance of the halves, its standard error, and a half's own variance."""
    total, difference = (left + right) ** 2 / 2, (left - right) ** 2 / 2
    own = spread * np.sort(difference / spread)[spread.size // 2] / 0.4549
    shared = max((np.sort(total)[total.size // 2] - np.sort(difference)[total.size // 2]), 0)
    shared /= 2 * 0.4549
    for _ in range(3):
        assumed = max(shared, 0)
        # A limit on both sums alike cuts each by the same share.
        kept = total / (2 * assumed + own) + difference / own < 12
        weight = kept / ((assumed + own) ** 2 + assumed**2)
        products = left * right / 0.9851
        shared = weight @ products / weight.sum()
    error = np.sqrt(1.944 * weight**2 @ (products - shared) ** 2) / weight.sum()
    return shared, error, weight @ own / weight.sum()


def row_noise(plane, highest=np.inf):
    return shared_variance(*half_means(*bends_and_energy(run_means(plane, highest))))
