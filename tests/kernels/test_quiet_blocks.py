import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisecurve._native import core
from noisecurve._native.plane import Plane
from reference import quiet_blocks as reference

seeds = st.integers(0, 1000)


def holed(shape, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(100, 10, shape).astype(np.float32)
    return np.where(rng.random(shape) < 0.002, np.nan, values)


@given(st.integers(8, 90), st.integers(8, 290), st.sampled_from([2, 4, 8]), seeds)
def test_bands_match_a_plain_dct(simd_level, rows, cols, stride, seed):
    plane = holed((rows, cols), seed)
    found = core.block_bands(Plane(plane), stride, 2)
    np.testing.assert_allclose(found, reference.block_bands(plane, stride), rtol=1e-4)


@given(st.integers(1, 80), st.integers(1, 40), st.sampled_from([1, 2, 4]), seeds)
def test_surroundings_match(simd_level, rows, cols, distance, seed):
    bands = holed((4, rows, cols), seed)
    np.testing.assert_allclose(
        core.surround_mean(bands[1], distance, 2),
        reference.surround_mean(bands[1], distance),
        rtol=1e-5,
    )
    np.testing.assert_allclose(
        core.white_score(bands, distance, 0.2, 2),
        reference.white_score(bands, distance, 0.2),
        rtol=1e-5,
    )


@given(st.integers(2, 80), st.integers(2, 70), seeds)
def test_halving_matches(simd_level, rows, cols, seed):
    plane = holed((rows, cols), seed)
    np.testing.assert_allclose(core.halve(Plane(plane), 2), reference.halve(plane), rtol=1e-6)


@pytest.mark.parametrize("tiles", [0, 3])
@pytest.mark.parametrize(("ratio", "settle"), [(1.25, False), (1.25, True), (0.01, False)])
def test_quiet_means_match_a_full_sort(simd_level, rng, tiles, ratio, settle):
    scene = np.linspace(20, 400, 611) + np.zeros((500, 1))
    texture = rng.normal(0, 30, scene.shape) * (np.arange(500) % 160 < 50)[:, None]
    plane = (scene + texture + rng.normal(0, np.sqrt(scene))).astype(np.float32)
    plane[100, ::50] = np.nan
    bands = core.block_bands(Plane(plane), 2, 1)
    edges = np.array([30.0, 100, 250, 380])
    arguments = bands, core.white_score(bands, 4, 0.2, 1), edges, edges, tiles
    _, found = core.quiet_means(*arguments, [(3, 0), (ratio, 0.2)], settle, 10)
    expected = reference.quiet_means(*arguments, ratio, settle, 0.2, 10)
    np.testing.assert_array_equal(found[:, 0], expected[:, 0])
    # The slot that holds the threshold counts in part, whichever of its blocks lie below it.
    np.testing.assert_allclose(found, expected, rtol=0.02)


def test_an_empty_group_has_no_means(simd_level):
    bands = np.ones((4, 5, 7), np.float32)
    edges = np.array([0.0, 2, 3])
    ((full, empty),) = core.quiet_means(bands, bands[0], edges, np.ones(3), 0, [(2, 0)], True, 1)
    assert list(full) == [35, 35, 35, 1, 1, 1, 1, 1, 1]
    assert empty[0] == 0
    assert np.isnan(empty[3:]).all()


def test_arguments_out_of_range_are_refused():
    bands, edges = np.ones((4, 5, 7), np.float32), np.array([0.0, 2])
    with pytest.raises(ValueError, match="stride"):
        core.block_bands(Plane(bands[0]), 3, 1)
    with pytest.raises(ValueError, match="smaller than a block"):
        core.block_bands(Plane(bands[0]), 2, 1)
    with pytest.raises(ValueError, match="distance"):
        core.white_score(bands, 0, 0.2, 1)
    with pytest.raises(ValueError, match="same blocks"):
        core.quiet_means(bands, bands[0, 1:], edges, edges + 1, 0, [(1, 0)], False, 1)
    with pytest.raises(ValueError, match="positive"):
        core.quiet_means(bands, bands[0], edges, edges, 0, [(1, 0)], False, 1)


@given(st.integers(8, 40), st.integers(8, 90), st.integers(1, 30), st.integers(1, 30), seeds)
def test_sparse_bands_are_some_of_all(simd_level, rows, cols, row_step, col_step, seed):
    plane = holed((rows, cols), seed)
    expected = reference.block_bands(plane, 1)[:, ::row_step, ::col_step].reshape(4, -1)
    found = core.sparse_bands(Plane(plane), row_step, col_step)
    np.testing.assert_allclose(found, expected, rtol=1e-4)
