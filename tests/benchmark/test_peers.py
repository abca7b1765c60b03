import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view

import noisecurve as nc
from noisecurve import simulate
from noisecurve.benchmark.peers import chen_pca, liu_weak_texture

PEERS = [chen_pca, liu_weak_texture]


@pytest.fixture(scope="module")
def scene():
    return 255 * simulate.dead_leaves((300, 400), 0, min_radius=12) ** 0.5


@pytest.mark.parametrize("peer", PEERS)
@pytest.mark.parametrize("sigma", [10, 30])
def test_reads_white_noise_on_a_scene(peer, sigma, scene):
    assert peer(np.random.default_rng(0).normal(scene, sigma)) == pytest.approx(sigma, rel=0.05)


@pytest.mark.parametrize("peer", PEERS)
def test_holds_in_any_units_and_leaves_out_gaps(peer, scene):
    noisy = np.random.default_rng(0).normal(scene, 10)
    assert peer(1e-6 * noisy + 1) == pytest.approx(1e-6 * peer(noisy), rel=1e-6)
    gappy = noisy.copy()
    gappy[:, 300:] = np.nan
    assert peer(gappy) == pytest.approx(peer(noisy[:, :300]), rel=1e-6)


def test_chen_is_the_mean_that_is_also_the_median(scene):
    noisy = np.random.default_rng(0).normal(scene[:100, :100], 5)
    values = np.linalg.eigvalsh(np.cov(sliding_window_view(noisy, (8, 8)).reshape(-1, 64).T))
    least = next(
        rest
        for rest in (values[:count] for count in range(64, 0, -1))
        if (rest > rest.mean()).sum() >= (rest < rest.mean()).sum()
    )
    assert chen_pca(noisy) == pytest.approx(least.mean() ** 0.5, rel=1e-3)


def test_liu_leaves_out_texture_that_fills_every_eigenvalue():
    rng = np.random.default_rng(0)
    noisy = rng.normal(100, 5, (300, 400))
    noisy[:, :100] += rng.normal(0, 20, (300, 100))
    assert chen_pca(noisy) > 10
    assert liu_weak_texture(noisy) == pytest.approx(5, rel=0.04)


@pytest.mark.parametrize("peer", PEERS)
def test_constant_and_unusable_planes(peer):
    assert peer(np.full((64, 64), 7, np.uint8)) == 0
    for plane in (np.zeros((64, 64, 3)), np.zeros((4, 64)), np.full((64, 64), np.nan)):
        with pytest.raises(nc.InputError):
            peer(plane)
