import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from noisecurve import InputError
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.kernels import nearest_pmse
from reference import blocks as reference


def scene(shape, sigma=3.0):
    """Noise on a ramp, with an edge and a missing pixel."""
    rng = np.random.default_rng(shape)
    plane = rng.normal(np.linspace(100, 160, shape[1]), sigma, shape).round()
    plane[: shape[0] // 3] += 900
    plane[shape[0] // 2, shape[1] // 2] = np.nan
    return plane.astype(np.float32)


def assert_lowest_in_bins(found, plane, size, scores, edges, share):
    blocks, bins, kept, totals = found
    means = core.block_means(Plane(plane), size, 1, 1).ravel()
    labels = np.where(np.isnan(means), -1, np.searchsorted(edges, means, "right"))
    np.testing.assert_array_equal(bins, labels[blocks])
    np.testing.assert_allclose(kept, scores.ravel()[blocks], rtol=1e-3, atol=1e-2)
    assert np.unique(blocks).size == blocks.size
    for label, total in enumerate(totals):
        members = np.sort(scores.ravel()[labels == label])
        assert total == members.size
        expected = members[np.isfinite(members)][: max(5, int(share * total + 0.5))]
        np.testing.assert_allclose(np.sort(kept[bins == label]), expected, rtol=1e-3, atol=1e-2)


@settings(max_examples=15)
@given(
    size=st.sampled_from([2, 4, 4, 5, 8]),
    shape=st.tuples(st.integers(8, 30), st.integers(8, 40)),
    inner=st.integers(1, 6),
    span=st.integers(0, 4),
)
def test_nearest_matches_a_plain_search(simd_level, size, shape, inner, span):
    plane, radii = scene(shape), (inner, inner + span)
    expected = reference.nearest_pmse(plane, size, radii)
    np.testing.assert_allclose(
        nearest_pmse(plane, size, radii=radii), expected, rtol=1e-3, atol=0.1
    )


@pytest.mark.parametrize(("shape", "radii"), [((112, 150), (16, 17)), ((36, 40), (4, 14))])
def test_nearest_reaches_across_tiles_on_any_threads(simd_level, shape, radii):
    plane = scene(shape)
    found = nearest_pmse(plane, 4, radii=radii, threads=1)
    np.testing.assert_allclose(found, reference.nearest_pmse(plane, 4, radii), rtol=1e-3)
    np.testing.assert_array_equal(found, nearest_pmse(plane, 4, radii=radii, threads=3))


def test_nearest_is_in_the_units_stored(rng):
    plane = rng.normal(size=(30, 30))
    scaled = nearest_pmse(1e6 + 1e-3 * plane, 4)
    np.testing.assert_allclose(scaled, 1e-6 * nearest_pmse(plane, 4), rtol=1e-4)


@pytest.mark.parametrize("radii", [4, (0, 3), (5, 4), (4, 65), (1, 2, 3)])
def test_bad_radii_are_named(radii):
    with pytest.raises(InputError, match="radi"):
        nearest_pmse(np.zeros((30, 30)), 4, radii=radii)


@settings(max_examples=12)
@given(
    size=st.sampled_from([4, 8, 4, 8, 3]),
    shape=st.sampled_from([(110, 230), (20, 400), (61, 189), (9, 9), (100, 30)]),
    radii=st.sampled_from([(4, 14), (8, 14), (1, 2), (17, 19)]),
    share=st.sampled_from([0.005, 0.1, 1.0]),
    sigma=st.sampled_from([3.0, 0.2]),
)
def test_early_rejection_loses_no_match(simd_level, size, shape, radii, share, sigma):
    plane, edges = scene(shape, sigma), [115.0, 130.0, 130.001, 1030.0]
    found, again = (
        core.best_matched_blocks(Plane(plane), size, *radii, edges, share, 5, threads)
        for threads in (1, 3)
    )
    assert_lowest_in_bins(found, plane, size, nearest_pmse(plane, size, radii=radii), edges, share)
    for first, second in zip(found, again, strict=True):
        np.testing.assert_array_equal(first, second)


@pytest.mark.parametrize("size", [4, 8])
@pytest.mark.parametrize("unit", [1e-6, 1e3])
def test_early_rejection_serves_bins_of_very_unequal_noise(simd_level, rng, size, unit):
    level = np.repeat([1.0, 1e2, 1e4, 1e6], 40)
    plane = (unit * rng.normal(level, level / 100, (30, 160))).astype(np.float32)
    edges = [10 * unit, 1e3 * unit, 1e5 * unit]
    # Keeping every block leaves the ceilings infinite, so nothing is rejected.
    (blocks, bins, _, _), (all_blocks, all_bins, scores, _) = (
        core.best_matched_blocks(Plane(plane), size, 4, 14, edges, share, 5, 2)
        for share in (0.01, 1.0)
    )
    for label in range(4):
        found, members = blocks[bins == label], all_bins == label
        best = all_blocks[members][np.argsort(scores[members], kind="stable")[: found.size]]
        assert found.size >= 5
        np.testing.assert_array_equal(found, np.sort(best))


@pytest.mark.parametrize(("size", "inner", "outer"), [(4, 4, 14), (8, 2, 9), (3, 1, 1)])
def test_mismatch_is_that_of_the_nearest_block(simd_level, rng, size, inner, outer):
    plane = rng.normal(0, 3, (30, 34)).astype(np.float32)
    coefficients = reference.block_dct(plane, size)
    weights = (size**2 + 1 - np.add.outer(range(size), range(size))) ** 2
    grid = np.indices(coefficients.shape[:2]).transpose(1, 2, 0)
    corners, expected = grid.reshape(-1, 2)[::13], []
    for corner in corners:
        apart = np.abs(grid - corner)
        candidates = coefficients[((apart >= inner) & (apart <= outer)).all(axis=2)]
        squares = (candidates - coefficients[tuple(corner)]) ** 2
        expected.append(squares[(squares * weights).sum(axis=(1, 2)).argmin()].flat[1:].mean() / 2)
    distances = nearest_pmse(plane, size, radii=(inner, outer))[tuple(corners.T)]
    found, matches = core.pmse_mismatch(Plane(plane), size, inner, outer, corners, distances, 2)
    np.testing.assert_allclose(found, expected, rtol=1e-4)
    squares = (coefficients[*matches.T] - coefficients[*corners.T]).reshape(len(corners), -1) ** 2
    np.testing.assert_allclose(squares[:, 1:].mean(axis=1) / 2, expected, rtol=1e-4)


@pytest.mark.parametrize(("size", "edges"), [(4, []), (7, [130.0]), (8, [120.0, 500.0])])
def test_smoothest_blocks_have_the_least_low_frequency_energy(simd_level, size, edges):
    plane = scene((45, 280))
    coefficients = reference.block_dct(plane, size)
    order = np.add.outer(range(size), range(size))
    energy = (coefficients[..., (order > 0) & (order <= size)] ** 2).sum(axis=-1)
    found = core.smoothest_blocks(Plane(plane), size, edges, 0.02, 5, 2)
    assert_lowest_in_bins(found, plane, size, energy, edges, 0.02)
    means = core.block_means(Plane(plane), size, 3, 2)
    np.testing.assert_allclose(means, coefficients[::3, ::3, 0, 0] / size, rtol=1e-6)
