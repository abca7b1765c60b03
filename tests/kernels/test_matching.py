import numpy as np
import pytest
from hypothesis import example, given
from hypothesis import strategies as st
from scipy import ndimage

from noisecurve import InputError, kernels
from noisecurve._native import core
from noisecurve._native.block_pairs import BlockPairs, Transform, grid_positions
from reference import matching

SEEDS = st.integers(0, 2**16)


def frames(seed, shape, dtype="uint16"):
    return (np.random.default_rng(seed).random((2, *shape)) * 255).astype(dtype)


def assert_matches(result, reference, moving, size, ring, search, blocks):
    for block in blocks:
        offset, cost = matching.ring_match(
            reference, moving, result.positions[block], size, ring, search
        )
        assert (tuple(result.offsets[block]), result.costs[block]) == (offset, cost)


@given(SEEDS, st.integers(1, 110), st.integers(1, 40), st.sampled_from(["u1", "i2", "f4", "f8"]))
def test_pre_blur(simd_level, seed, height, width, dtype):
    plane = frames(seed, (height, width), dtype)[0, ::-1]
    np.testing.assert_allclose(kernels.pre_blur(plane), matching.pre_blur(plane), atol=1e-3)


@given(SEEDS, st.integers(1, 21), st.integers(1, 4), st.integers(0, 2), st.integers(1, 9))
def test_ring_match(simd_level, seed, size, ring, search, stride):
    reference, moving = frames(seed, (35 + seed % 80, 35 + seed % 300))
    result = kernels.ring_match(reference, moving, size, ring=ring, search=search, stride=stride)
    rows, cols = result.costs.shape
    room = np.subtract(reference.shape, result.positions[-1, -1] + size + ring + search)
    assert 0 <= room.min() <= room.max() < stride
    blocks = [(0, 0), (rows - 1, cols - 1), (rows // 2, cols // 2), (seed % rows, seed % cols)]
    assert_matches(result, reference, moving, size, ring, search, blocks)


def test_ring_match_is_exact_on_full_range_4k_frames(simd_level, rng):
    reference = rng.integers(0, 2, (2160, 3840), np.uint16) * np.uint16(65535)
    moving = 65535 - reference
    moving[-60:, -60:] = np.roll(reference[-60:, -60:], 1, axis=1) ^ 1
    result = kernels.ring_match(reference, moving, 20, search=1, stride=13)
    assert result.costs[-1, -1] == 26**2 - 20**2
    assert result.costs.max() > 2**32
    assert_matches(result, reference, moving, 20, 3, 1, [(0, 0), (80, 200), (-1, -1), (-1, 7)])


def test_ring_match_ignores_the_block_and_rings_with_gaps(simd_level):
    reference, moving = frames(0, (24, 30)).astype(np.float32)
    reference[10, 11] = moving[15, 20] = np.nan
    result = kernels.ring_match(reference, moving, 4, ring=2, search=1)
    assert np.isinf(result.costs).any()
    assert_matches(result, reference, moving, 4, 2, 1, np.ndindex(result.costs.shape))


def test_ring_match_finds_a_shift_on_a_large_pedestal():
    reference = frames(0, (60, 70), "f8")[0] * 1e-4 + 1e6
    result = kernels.ring_match(reference, np.roll(reference, (2, -3), (0, 1)), 8, stride=5)
    assert (result.offsets == (2, -3)).all()


@given(SEEDS, st.integers(2, 35))
@example(seed=0, size=8)
@example(seed=0, size=16)
def test_difference_dct(simd_level, seed, size):
    reference, moving = frames(seed, (size + 3, size + 4), "f4")
    positions, offsets = np.array([[0, 0], [3, 4], [1, 2]]), np.array([[3, 4], [-3, 0], [0, 0]])
    result = kernels.difference_dct(reference, moving, size, positions, offsets)
    for block, position, offset in zip(result, positions, offsets, strict=True):
        expected = matching.difference_dct(reference, moving, position, offset, size)
        np.testing.assert_allclose(block, expected, atol=2e-3)


@given(SEEDS, st.integers(2, 20), st.sampled_from([1, 2, 4, 8]))
def test_bands_and_spectra(simd_level, seed, size, factor):
    reference, moving = frames(seed, (size * factor + 8, size * factor + 9), "f4")
    reference[2, 2 + size * factor] = np.nan  # Just outside the first block.
    pairs = BlockPairs(reference, moving, np.array([[2, 2], [5, 3]]), np.array([[1, 0], [-2, 2]]))
    weights = frames(seed, (size, size), "f4")
    figures = core.difference_bands(pairs, Transform(size, factor), weights, 2)
    energies = []
    for found, position, offset in zip(figures.T, pairs.positions, pairs.offsets, strict=True):
        first = matching.block(reference, position, size, factor)
        both = np.array([first, matching.block(moving, position + offset, size, factor)])
        plain = [both.mean(), (both[0] - both[1]).mean(), both.min(), both.max()]
        np.testing.assert_allclose(found[:4], plain, atol=1e-3)
        energies += [
            matching.difference_dct(reference, moving, position, offset, size, factor) ** 2
        ]
        np.testing.assert_allclose(found[8:], (weights * energies[-1]).sum((1, 2)), rtol=1e-3)
    spectra = core.difference_spectra(pairs, Transform(size, factor), np.array([0, 2]), 2)
    np.testing.assert_allclose(spectra[0], np.mean(energies, axis=0), rtol=1e-3, atol=0.05)


@given(SEEDS, st.integers(1, 21), st.integers(1, 5), st.integers(0, 3))
def test_ring_search(simd_level, seed, size, ring, reach):
    margin = ring + reach
    # Small enough for sums of squares to be exact in float32.
    reference, moving = frames(seed, (size + 2 * margin + 2, size + 2 * margin + 6), "f4") // 8
    moving[margin - 1, margin] = np.nan
    positions = grid_positions((3, 6), margin, 1).reshape(-1, 2)
    centres = np.full_like(positions, (0, 1))
    pairs = BlockPairs(reference, moving, positions, centres)
    offsets, (least, at_centre) = core.ring_search(pairs, size, ring, reach, False, 2)
    absolute = core.ring_search(pairs, size, ring, 0, True, 1)[1][1]
    for block in {0, seed % 18, 17}:
        corner = positions[block]
        offset, cost = matching.ring_match(reference, moving[:, 1:], corner, size, ring, reach)
        assert (tuple(offsets[block] - (0, 1)), least[block]) == (offset, cost)
        for power, found in (2, at_centre), (1, absolute):
            expected = matching.ring_cost(reference, moving, corner, (0, 1), size, ring, power)
            np.testing.assert_equal(found[block], expected)


@pytest.mark.parametrize("contrast", [0, 100, 300])
def test_aligning_removes_a_shift_and_keeps_the_noise(simd_level, rng, contrast):
    scene = contrast * ndimage.gaussian_filter(rng.normal(size=(260, 260)), 1.5, mode="wrap")
    moved = ndimage.shift(scene, (0.4, -0.3), order=5, mode="grid-wrap")
    reference, moving = (np.array([scene, moved]) + rng.normal(size=(2, 260, 260))).astype("f4")
    positions = grid_positions((15, 15), 4, 16).reshape(-1, 2)
    pairs, bounds = BlockPairs(reference, moving, positions, 0 * positions), np.array([0, 225])
    aligned = core.difference_spectra(pairs, Transform(16, align=16), bounds, 1)[0]
    plain = core.difference_spectra(pairs, Transform(16), bounds, 1)[0]
    assert aligned[:8, :8].mean() == pytest.approx(2, rel=0.04)
    assert aligned[8:, 8:].mean() == pytest.approx(2, rel=0.04)
    assert (plain[:8, :8].mean() > 10) == (contrast > 0)


def test_interpolating_keeps_the_noise(simd_level, rng):
    scene = 200 * ndimage.gaussian_filter(rng.normal(size=(800, 800)), 2.2)
    frames = np.array([scene[:-2:2, :-2:2], scene[1:-1:2, 1:-1:2]])
    reference, moving = (frames + rng.normal(0, 5, frames.shape)).astype("f4")
    positions = grid_positions((24, 24), 4, 16).reshape(-1, 2)
    pairs, bounds = BlockPairs(reference, moving, positions, 0 * positions), np.array([0, 576])
    spectrum = core.difference_spectra(pairs, Transform(16, align=16), bounds, 1)[0]
    is_high = np.add.outer(range(16), range(16)) > 16
    assert spectrum[is_high].mean() == pytest.approx(50, rel=0.015)


def test_results_do_not_depend_on_threads():
    reference, moving = frames(0, (150, 500), "f4")
    one, three = (kernels.ring_match(reference, moving, 8, search=1, threads=n) for n in (1, 3))
    np.testing.assert_array_equal(one.costs, three.costs)
    np.testing.assert_array_equal(one.offsets, three.offsets)


def test_bad_arguments_are_named():
    plane = np.zeros((30, 30))
    with pytest.raises(InputError, match="moving has"):
        kernels.ring_match(plane, plane[1:], 4)
    with pytest.raises(InputError, match="less than one block"):
        kernels.ring_match(plane, plane, 20)
    with pytest.raises(InputError, match="must start from"):
        kernels.difference_dct(plane, plane, 8, [[20, 20]], [[3, 0]])
    with pytest.raises(InputError, match="share a shape"):
        kernels.difference_dct(plane, plane, 8, [[2, 2]], [0, 0])
