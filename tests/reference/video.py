"""Algorithm 7 of Li et al., block by block."""

import numpy as np

from reference import matching

RING = 3


def pair_curve(reference, moving, block_size, bins, quantile, search):
    """The intensities and variances."""
    blurred = [matching.pre_blur(frame) for frame in (reference, moving)]
    margin, saturated = RING + search, max(reference.max(), moving.max())
    levels, coefficients = [], []
    for corner in np.ndindex(*(np.array(reference.shape) - 2 * margin - block_size + 1)):
        position = np.add(corner, margin)
        offset, _ = matching.ring_match(*blurred, position, block_size, RING, search)
        blocks = [
            matching.block(reference, position, block_size),
            matching.block(moving, position + offset, block_size),
        ]
        if np.max(blocks) < saturated:
            levels.append(np.mean(blocks))
            coefficients.append(
                matching.difference_dct(reference, moving, position, offset, block_size)
            )
    levels, energies = np.array(levels), np.array(coefficients) ** 2
    is_low = np.add.outer(np.arange(block_size), np.arange(block_size)) <= block_size + 1
    curve = []
    for members in np.argsort(levels, kind="stable")[: len(levels) // bins * bins].reshape(
        bins, -1
    ):
        quietest = np.argsort(energies[members][:, is_low].sum(axis=1))
        chosen = members[quietest[: int(quantile * members.size)]]
        curve.append([levels[chosen].mean(), np.median(energies[chosen].mean(axis=0)[~is_low]) / 2])
    return np.transpose(curve)
