import itertools

import numpy as np
import pytest

from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.model.field import NoiseField, resized
from reference import field as plain


@pytest.mark.parametrize("threads", [1, 3])
def test_cells_pool_their_quiet_unclipped_blocks(simd_level, threads):
    rng = np.random.default_rng(0)
    bands = rng.lognormal(2, 1, (4, 23, 37)).astype(np.float32)
    bands[0] = rng.uniform(0, 100, (23, 37))
    bands[:, :6, :7] = np.nan
    found = core.pool_cells(bands, 5, 7, 0, 100, threads)
    np.testing.assert_allclose(found, plain.pool_cells(bands, 5, 7, 0, 100), rtol=1e-4)
    assert not found[:, 0, 0].any()


@pytest.mark.parametrize("shift", [0, 2])
def test_the_surface_finds_curve_and_field_together(simd_level, shift):
    rng = np.random.default_rng(1)
    basis, truth = rng.uniform(-1, 1, (500, 3)).astype(np.float32), np.array([0.3, -0.2, 0.1])
    position = rng.uniform(1, 10, (2, 500))
    level = 3 + 0.4 * (position - shift * basis @ truth) + 2 * basis @ truth
    level += rng.normal(0, 0.03, level.shape)
    level[:, ::10] += 2
    table = np.array([level, position, *np.full((2, 2, 500), 1000)], np.float32)
    loss, curves, field, residual, *_, found, covariance = core.fit_surface(
        table, basis, 12, shift, 100, 20, None
    )
    errors = np.sqrt(covariance.diagonal())
    assert (np.abs(found - truth) < 4 * errors).all()
    assert errors.max() < 0.005
    np.testing.assert_allclose(
        residual, plain.surface_residual(table, curves, field, shift), atol=1e-4
    )
    assert loss == pytest.approx(plain.loss(residual, *table[2:]).sum(), rel=1e-4)


@pytest.mark.parametrize("seed", range(4))
def test_regions_are_the_best_of_all_labellings(simd_level, seed):
    level = np.random.default_rng(seed).choice([0, 1], 12) + np.linspace(-0.2, 0.2, 12)
    table = np.array([level, level, np.full(12, 30), np.full(12, 10)], np.float32)[:, None]
    offsets = np.r_[0, 1, np.full(30, 50)].astype(np.float32)
    choices = np.array(list(itertools.product([0, 1], repeat=12)))
    grids = choices.reshape(-1, 3, 4)
    edges = sum(np.abs(np.diff(grids, axis=axis)).sum((1, 2)) for axis in (1, 2))
    losses = plain.loss((level - choices)[None], *table[2:]).sum(axis=1)
    best = grids[(losses + 1.5 * edges).argmin()]
    found = core.find_regions(table, np.ones((1, 12)), 4, offsets, 1.5, 20).reshape(3, 4)
    for axis in 0, 1:
        np.testing.assert_array_equal(np.diff(found, axis=axis) != 0, np.diff(best, axis=axis) != 0)


@pytest.mark.parametrize("pivot", [np.nan, 10])
def test_local_sigma_follows_curve_and_field(simd_level, pivot):
    rng = np.random.default_rng(2)
    pixels = rng.poisson(200 + 150 * np.sin(np.indices((70, 45)).sum(0) / 3)).astype(np.uint16)
    field = NoiseField(rng.uniform(1, 2, (4, 3)), pixels.shape, (0, 0))
    factor, out = field.factors(), np.zeros((70, 90), np.float32)
    table = np.arange(8192, dtype=np.float32) * 0.004
    job = Plane(pixels), table, 0, 0.004, resized(field.grid, 45, 1), pivot, out[:, ::2]
    core.local_sigma([job], 2)

    def sigma_of(level):
        return factor * np.sqrt(level if np.isnan(pivot) else pivot + (level - pivot) / factor)

    np.testing.assert_allclose(out[:, ::2], plain.local_sigma(pixels, sigma_of), rtol=2e-3)
    assert not out[:, 1::2].any()
