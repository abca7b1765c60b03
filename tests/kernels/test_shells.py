import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisecurve._native import core
from noisecurve._native.plane import Plane
from reference import shells as reference

seeds = st.integers(0, 1000)


def holed(shape, seed):
    rng = np.random.default_rng(seed)
    values = rng.normal(100, 10, shape).astype(np.float32)
    return np.where(rng.random(shape) < 0.002, np.nan, values)


@given(st.integers(8, 90), st.integers(8, 290), st.sampled_from([2, 4, 8]), seeds)
def test_bands_match_a_plain_dct(simd_level, rows, cols, stride, seed):
    plane = holed((rows, cols), seed)
    found = core.block_bands(Plane(plane), stride, 2)
    np.testing.assert_allclose(found, reference.block_bands(plane, stride), rtol=1e-4, atol=1e-3)


@given(st.integers(1, 80), st.integers(1, 40), st.sampled_from([1, 2, 4]), seeds)
def test_surroundings_match(simd_level, rows, cols, distance, seed):
    bands = holed((6, rows, cols), seed)
    np.testing.assert_allclose(
        core.surround_mean(bands[1], distance, 2),
        reference.surround_mean(bands[1], distance),
        rtol=1e-5,
    )
    np.testing.assert_allclose(
        core.quiet_score(bands, distance, 0.2, 2),
        reference.quiet_score(bands, distance, 0.2),
        rtol=1e-5,
    )


@given(st.integers(2, 80), st.integers(2, 70), seeds)
def test_halving_matches(simd_level, rows, cols, seed):
    plane = holed((rows, cols), seed)
    np.testing.assert_allclose(core.halve(Plane(plane), 2), reference.halve(plane), rtol=1e-6)


def test_shell_means_match_a_full_sort(simd_level, rng):
    scene = np.linspace(20, 400, 611) + np.zeros((500, 1))
    texture = rng.normal(0, 30, scene.shape) * (np.arange(500) % 160 < 50)[:, None]
    plane = (scene + texture + rng.normal(0, np.sqrt(scene))).astype(np.float32)
    plane[100, ::50] = np.nan
    bands = core.block_bands(Plane(plane), 2, 1)
    edges = np.array([30.0, 100, 250, 380])
    arguments = bands, core.quiet_score(bands, 4, 0.2, 1), edges, edges, [0.3, 0.6, 1]
    found, expected = core.shell_means(*arguments), reference.shell_means(*arguments)
    np.testing.assert_allclose(found[..., 0], expected[..., 0], atol=1)
    # The slot that holds a shell's end is split, whichever of its blocks lie below that.
    np.testing.assert_allclose(found, expected, rtol=0.02)
    totals = [(it[..., :1] * it[..., 1:]).sum(axis=1) for it in (found, expected)]
    np.testing.assert_allclose(*totals, rtol=1e-4)


def test_an_empty_group_has_no_means(simd_level):
    bands = np.ones((6, 5, 7), np.float32)
    (full,), (empty,) = core.shell_means(bands, bands[0], [0, 2, 3], [1, 1, 1], [1])
    assert list(full) == [35, 1, 1, 1, 1, 1, 1, 1]
    assert empty[0] == 0
    assert np.isnan(empty[1:]).all()


def spectra_of(planes, noise, stride, scales, ends, most, *request, threads=2):
    bands = [core.block_bands(Plane(plane), stride, 1) for plane in planes]
    scores = [core.quiet_score(one, 8 // stride, request[0], 1) for one in bands]
    planes = [Plane(plane) for plane in planes]
    return core.shell_spectra(
        planes, bands, scores, noise, stride, scales, (ends, most), (ends, most), *request, threads
    )


@pytest.mark.parametrize(("channels", "stride"), [(1, 2), (2, 8), (3, 4)])
def test_shell_spectra_match_at_each_scale(simd_level, rng, channels, stride):
    planes = [
        holed((190, 203), seed) + np.linspace(0, 90, 203, dtype="f4") for seed in range(channels)
    ]
    noise = [([110, 150, 180], [50.0 + c, 100, 120]) for c in range(channels)]
    views, bands = rng.normal(size=(4, channels)), rng.random((5, 64))
    request = [0.1, 0.4, 0.9], 40, 0.2, 0.01, views, bands
    independent, logs, products, power = spectra_of(planes, noise, stride, 3, *request)
    for scale in range(3):
        expected = reference.shell_spectra(planes, noise, 2 if scale else stride, *request)
        np.testing.assert_allclose(logs[scale], expected[0], atol=1e-3)
        grid = planes, noise, 2 if scale else stride
        unbiased = reference.shell_spectra(*grid, *request[:2], 0, *request[3:])
        np.testing.assert_allclose(power[scale], unbiased[2], rtol=0.02, atol=1e-6)
        if channels > 1 and not scale:
            np.testing.assert_allclose(products, expected[1], atol=1e-2)
        planes = [reference.halve_known(plane) for plane in planes]
    assert independent[2] == 20 * 22 / 16
    np.testing.assert_array_equal(
        spectra_of(planes, noise, stride, 2, *request, threads=1)[1],
        spectra_of(planes, noise, stride, 2, *request, threads=3)[1],
    )


def test_scales_without_blocks_stay_zero(simd_level):
    request = [0.5, 1], 10, 0.2, 0.01, np.ones((1, 1)), np.ones((2, 64))
    independent, logs, *_ = spectra_of([holed((17, 17), 1)], [([0], [1])], 2, 4, *request)
    assert list(independent > 0) == list(logs.any(axis=(1, 2, 3))) == [True, False, False, False]


def test_arguments_out_of_range_are_refused():
    bands, edges = np.ones((6, 5, 7), np.float32), np.array([0.0, 2])
    with pytest.raises(ValueError, match="stride"):
        core.block_bands(Plane(bands[0]), 3, 1)
    with pytest.raises(ValueError, match="smaller than a block"):
        core.block_bands(Plane(bands[0]), 2, 1)
    with pytest.raises(ValueError, match="distance"):
        core.quiet_score(bands, 0, 0.2, 1)
    with pytest.raises(ValueError, match="same blocks"):
        core.shell_means(bands, bands[0, 1:], edges, edges + 1, [1])
    with pytest.raises(ValueError, match="positive"):
        core.shell_means(bands, bands[0], edges, edges, [1])
    with pytest.raises(ValueError, match="must rise"):
        core.shell_means(bands, bands[0], edges, edges + 1, [0.5, 0.5])


@given(st.integers(8, 40), st.integers(8, 90), st.integers(1, 30), st.integers(1, 30), seeds)
def test_sparse_bands_are_some_of_all(simd_level, rows, cols, row_step, col_step, seed):
    plane = holed((rows, cols), seed)
    expected = reference.block_bands(plane, 1)[:, ::row_step, ::col_step].reshape(6, -1)
    found = core.sparse_bands(Plane(plane), row_step, col_step)
    np.testing.assert_allclose(found, expected, rtol=1e-4, atol=1e-3)
