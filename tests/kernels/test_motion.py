import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from scipy import ndimage

from noisecurve._native import core
from reference import denoising as reference


def texture(rng, *shape):
    return (60 + 60 * ndimage.gaussian_filter(rng.normal(size=shape), 2, axes=(-2, -1))).astype(
        "f4"
    )


def even(down, across):
    return np.float32([[[down, across]]]), 8, 1, 1


@settings(max_examples=8)
@given(rows=st.integers(4, 40), cols=st.integers(4, 40), cell=st.sampled_from([4, 8, 16]))
def test_one_step_of_the_flow(simd_level, rows, cols, cell):
    rng = np.random.default_rng(rows)
    first = texture(rng, 1, rows, cols)
    second = first + texture(rng, 1, rows, cols) / 8
    found = core.refine_flow(first, second, [even(0.5, -1), even(-0.25, 0.5)], cell, 0, 1, 0, 2)
    expected = reference.lucas_kanade_step(first[0], second[0], (0.25, -0.5), cell)
    np.testing.assert_allclose(found, expected, atol=2e-3)


def test_the_search_finds_a_shift_whatever_the_light(simd_level, rng):
    first = texture(rng, 1, 96, 96)
    second = ndimage.shift(first, (0, 3.3, -2.6)) + 20
    found = core.refine_flow(first, second, [], 8, 4, 4, 0.2, 2)
    assert np.abs(found[2:-2, 2:-2] - [3.3, -2.6]).max() < 0.1
    np.testing.assert_array_equal(found, core.refine_flow(first, second, [], 8, 4, 4, 0.2, 1))


@pytest.mark.parametrize("value", [np.nan, np.inf, 0])
def test_where_nothing_can_be_matched_the_start_stands(simd_level, value):
    blank = np.full((1, 20, 20), value, np.float32)
    found = core.refine_flow(blank, blank, [even(1, 2)], 8, 1, 3, 0.2, 1)
    np.testing.assert_array_equal(found, np.broadcast_to([1, 2], found.shape))


@settings(max_examples=6)
@given(
    shape=st.tuples(st.integers(1, 3), st.integers(1, 30), st.integers(1, 30)),
    overlap=st.booleans(),
)
@example(shape=(1, 101, 20), overlap=True)
@example(shape=(1, 9, 263), overlap=True)
@example(shape=(2, 99, 259), overlap=False)
def test_merge_frames(simd_level, shape, overlap):
    rng = np.random.default_rng(shape[1])
    own, *frames = texture(rng, *shape) + rng.normal(0, 3, (3, *shape)).astype("f4")
    flows = [(rng.normal(0, 1, (2, 3, 2)).astype("f4"), 8, 2, 4) for _ in frames]
    variance = np.outer(rng.uniform(0.8, 1.2, shape[0]), np.linspace(8, 9, 600))
    arguments = own, frames, flows, variance, rng.uniform(0.5, 2, (shape[0], 8, 8)), 2, 3, overlap
    merged, shares = core.merge_frames(*arguments, 2)
    expected, left = reference.merge_frames(*arguments)
    np.testing.assert_allclose(merged, expected, atol=0.02)
    np.testing.assert_allclose(shares[::2], left, atol=2e-3)


@pytest.mark.parametrize("overlap", [False, True])
@pytest.mark.parametrize("copied", [0, 0.6])
def test_copied_noise_shows_in_the_shares(rng, overlap, copied):
    noise = rng.normal(size=(4, 1, 96, 96))
    own, *frames = 50 + copied**0.5 * noise[0] + (1 - copied) ** 0.5 * noise[1:]
    flat = np.ones((1, 1)), np.ones((1, 8, 8))
    shares = core.merge_frames(own, frames, [even(0, 0)] * 2, *flat, 4, 1, overlap, 1)[1]
    assert shares[1].mean() == pytest.approx(1 - copied, rel=0.05)


def test_a_wild_flow_stays_within_the_frames(simd_level, rng):
    own = texture(rng, 1, 40, 40)
    flows = [even(np.nan, 1e30), even(-np.inf, -1e9)]
    flat = np.ones((1, 1)), np.ones((1, 8, 8))
    assert np.isfinite(core.merge_frames(own, [own] * 2, flows, *flat, 2, 3, True, 1)[0]).all()
    assert np.isfinite(core.refine_flow(own, own, flows, 8, 1, 2, 0.2, 1)).all()
