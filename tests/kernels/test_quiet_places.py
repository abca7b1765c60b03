import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.ndimage import gaussian_filter

from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.estimators.auto.blocks import Blocks
from reference import quiet_places as reference

LOW_BANDS = [([40, 100, 160], [3, 5, 4]), ([0], [6])]


def channels(shape, stride, texture, seed=0):
    """Two planes of correlated noise on a ramp, with holes. Texture comes with specks."""
    rng = np.random.default_rng(seed)
    noise = gaussian_filter(rng.normal(0, 5, (2, *shape)), (0, 0.7, 0.7))
    busy = texture * rng.normal(size=shape) * np.linspace(-1, 1, shape[0]).clip(0)[:, None]
    planes = (np.linspace(20, 200, shape[1]) + busy + noise + noise[::-1] / 2).astype(np.float32)
    planes[rng.random(planes.shape) < 2e-4] += 150 if texture else 0
    planes[rng.random(planes.shape) < 5e-4] = np.nan
    return [Blocks(Plane(p), core.block_bands(Plane(p), stride, 1), stride) for p in planes]


@given(st.integers(8, 70), st.integers(8, 150), st.sampled_from([2, 4, 8]), st.integers(0, 99))
def test_scores_and_moved_blocks_match(simd_level, rows, cols, stride, seed):
    blocks = channels((rows, cols), stride, 10, seed)
    expected = reference.joint_score([one.bands for one in blocks], LOW_BANDS, stride)
    assert_allclose(core.joint_score(blocks, LOW_BANDS, 2), expected, rtol=1e-4)
    places = np.arange(blocks[0].bands[0].size)
    expected = reference.place_dcts(blocks[0].plane.values, stride, places)
    assert_allclose(blocks[0].coefficients(places), expected.reshape(-1, 64), atol=1e-3)


@pytest.mark.parametrize(("stride", "texture"), [(2, 0), (2, 20), (4, 20), (8, 3)])
def test_spectra_match_by_bin_and_pooled(simd_level, stride, texture):
    blocks = channels((200, 251), stride, texture)
    planes, bands = [one.plane.values for one in blocks], [one.bands for one in blocks]
    grid, edges = (stride, blocks[0].overlap), [[0, 60, 130, 250], [0, 250]]
    # Against a curve that it does not follow, plain noise would be uneven.
    low_bands = LOW_BANDS if texture else [([0], [4]), ([0], [6])]
    own, score = core.joint_score(blocks, low_bands, 2)
    for index, found in enumerate(core.bin_spectra(blocks, score, edges, 2)):
        expected = reference.bin_spectra(planes[index], bands[index], *grid, score, edges[index])
        assert_allclose(found, expected, rtol=1e-3)
    products, even = core.pooled_spectrum(blocks, low_bands, own, score, 50, True, 2)
    expected = reference.pooled_spectrum(planes, bands, *grid, low_bands, own, score, 50)
    assert_allclose(products, expected[0], rtol=1e-3, atol=1e-4)
    assert even == expected[1] == (texture == 0)


def test_without_a_usable_block_there_is_no_spectrum(simd_level):
    plane = Plane(np.full((20, 20), np.nan))
    blocks = [Blocks(plane, core.block_bands(plane, 4, 1), 4)]
    own, score = core.joint_score(blocks, LOW_BANDS[:1], 1)
    assert not core.bin_spectra(blocks, score, [[0, 1]], 1)[0].any()
    assert core.pooled_spectrum(blocks, LOW_BANDS[:1], own, score, 5, True, 1) is None


def test_maps_that_do_not_fit_are_refused():
    blocks = channels((20, 20), 4, 0)
    with pytest.raises(ValueError, match="same blocks"):
        core.joint_score([blocks[0], channels((20, 30), 4, 0)[0]], LOW_BANDS, 1)
    with pytest.raises(ValueError, match="its low band"):
        core.joint_score(blocks, LOW_BANDS[:1], 1)
    with pytest.raises(ValueError, match="each block"):
        core.bin_spectra(blocks, np.ones(3), [[0, 1], [0, 1]], 1)
    with pytest.raises(ValueError, match="outside"):
        blocks[0].coefficients(np.array([16]))
