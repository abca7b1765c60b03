import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from noisecurve._native import core
from reference import samples as reference

seeds = st.integers(0, 1000)


@given(st.integers(1, 3000), st.sampled_from([0, 1 / 255, 1, 16]), st.floats(0.5, 4), seeds)
def test_steps_and_piles_match(simd_level, count, step, reach, seed):
    values = np.random.default_rng(seed).normal(0, 20, count).clip(-20 * reach, 15 * reach)
    ordered = np.sort(np.rint(values) * step if step else values).astype(np.float32)
    assert core.lattice_step(ordered) == reference.lattice_step(ordered)
    expected = -reference.pile_at_top(-ordered), reference.pile_at_top(ordered)
    assert core.pile_levels(ordered) == expected


def test_a_pile_is_found_under_hot_pixels(simd_level, rng):
    values = np.append(np.rint(rng.normal(0, 20, 4000).clip(max=30)), [70, 90, 90])
    assert core.pile_levels(np.sort(values)) == (-np.inf, 30)
    assert core.lattice_step(np.sort(4 * values)) == 4


@given(st.integers(1, 90), st.integers(1, 12), st.sampled_from(["u1", "i2", "f4"]), seeds)
def test_recurrence_matches(simd_level, cols, lag, dtype, seed):
    rows = np.random.default_rng(seed).integers(0, 4, (5, cols)) + np.arange(cols) % 2
    found = core.recurrence(rows.astype(dtype), lag)
    assert found == pytest.approx(reference.recurrence(rows, lag))
