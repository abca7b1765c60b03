"""The blur, ring matching and difference blocks, on one pair of 540 x 960 frames."""

import itertools

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import fft, ndimage

from common import KernelCase, photo_mosaic
from noisecurve._native import core
from noisecurve._native.block_pairs import BlockPairs, Transform, grid_positions
from noisecurve._native.plane import Plane
from noisecurve.video.blocks import bands

_SIZE, _RING, _SEARCH = 16, 3, 5
_OFFSETS = (2 * _SEARCH + 1) ** 2
_STRIDE = 4


def cases() -> list[KernelCase]:
    scene = photo_mosaic(542, 962)
    noise = np.random.default_rng(0).normal(0, 5, (2, 540, 960))
    reference, moving = (np.array([scene[:-2, :-2], scene[2:, 2:]]) + noise).astype(np.float32)
    positions = grid_positions((128, 232), 8, _STRIDE).reshape(-1, 2)
    pairs = BlockPairs(reference, moving, positions, np.full_like(positions, -2))
    weights, area, blocks = bands(_SIZE, _SIZE), _SIZE**2, len(positions)
    corners = grid_positions((63, 116), _RING + _SEARCH, 2 * _STRIDE).reshape(-1, 2)
    sparse = BlockPairs(reference, moving, corners, np.zeros_like(corners))
    planes = Plane(reference), Plane(moving)
    return [
        KernelCase(
            "pre_blur",
            lambda threads: core.pre_blur([planes[0]], threads),
            flops=2 * 7 * reference.size,
            traffic=2 * reference.nbytes,
            baseline=lambda: ndimage.gaussian_filter(reference, 1.0, radius=2),
        ),
        KernelCase(
            "ring_match",
            lambda threads: core.ring_match(*planes, _SIZE, _RING, _SEARCH, 1, threads),
            # For each offset, a difference, then nine operations in doubles, which count twice.
            flops=19 * _OFFSETS * reference.size,
            traffic=2 * reference.nbytes + 16 * reference.size,
            baseline=lambda: _best_ring_costs(reference, moving, 1),
            baseline_share=9 / _OFFSETS,
        ),
        KernelCase(
            "ring_search",
            lambda threads: core.ring_search(sparse, _SIZE, _RING, _SEARCH, False, threads),
            flops=3 * _OFFSETS * ((_SIZE + 2 * _RING) ** 2 - area) * len(sparse.positions),
            traffic=2 * reference.nbytes,
            baseline=lambda: _best_ring_costs(reference, moving, 1),
            baseline_share=9 / _OFFSETS,
        ),
        KernelCase(
            "difference_bands",
            lambda threads: core.difference_bands(pairs, Transform(_SIZE), weights, threads),
            flops=(4 * _SIZE + 12) * area * blocks,
            traffic=2 * reference.nbytes + 56 * blocks,
            baseline=lambda: _band_energies(pairs.take(np.s_[: blocks // 4]), weights),
            baseline_share=0.25,
        ),
    ]


def _best_ring_costs(reference: np.ndarray, moving: np.ndarray, search: int) -> np.ndarray:
    def boxes(integral: np.ndarray, side: int) -> np.ndarray:
        rows = integral[side:] - integral[:-side]
        return rows[:, side:] - rows[:, :-side]

    best = np.inf
    for offset in itertools.product(range(-search, search + 1), repeat=2):
        integral = ((reference - np.roll(moving, offset, (0, 1))) ** 2).cumsum(0, float).cumsum(1)
        inner = boxes(integral, _SIZE)[_RING:-_RING, _RING:-_RING]
        best = np.minimum(best, boxes(integral, _SIZE + 2 * _RING) - inner)
    return best


def _band_energies(pairs: BlockPairs, weights: np.ndarray) -> np.ndarray:
    first, second = (sliding_window_view(frame, (_SIZE, _SIZE)) for frame in pairs[:2])
    blocks = first[*pairs.positions.T] - second[*(pairs.positions + pairs.offsets).T]
    return np.tensordot(weights, fft.dctn(blocks, axes=(1, 2), norm="ortho") ** 2, ([1, 2], [1, 2]))
