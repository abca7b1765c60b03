"""What holds for every estimator."""

import contextlib

import numpy as np
import pytest
from hypothesis import Phase, example, given, settings
from hypothesis import strategies as st
from hypothesis.extra import numpy as arrays
from numpy.testing import assert_allclose

import noisecurve as nc
from noisecurve._native import simd
from noisecurve.model.storage import dumps

pytestmark = pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")

# Shrinking a failure would take hundreds of estimates.
UNSHRUNK = settings(phases=[Phase.explicit, Phase.generate])
# On either side of the widths of blocks, vectors and tiles.
SIDES = st.sampled_from([8, 16, 32, 64, 128]).flatmap(lambda at: st.integers(at - 1, at + 9))


def scene(shape, seed=0):
    """A gentle slope with noise of sigma 1."""
    return np.random.default_rng(seed).normal(np.linspace(0, 20, shape[1]), 1, shape)


@settings(UNSHRUNK, max_examples=4)
@given(exponent=st.floats(-6, 9), offset=st.floats(-1e6, 1e6))
@example(exponent=-6, offset=0)
@example(exponent=9, offset=-50)
@example(exponent=0, offset=1e9)
def test_scale_and_offset(method, exponent, offset):
    pixels, scale = scene((128, 144)), 10.0**exponent
    expected = nc.estimate(pixels, method=method).sigma(10)
    model = nc.estimate((pixels + offset) * scale, method=method)
    assert model.sigma((10 + offset) * scale) == pytest.approx(expected * scale, rel=0.01)


@settings(UNSHRUNK, max_examples=10)
@given(height=SIDES, width=SIDES)
def test_any_shape_is_measured_or_refused(method, scatter, height, width):
    try:
        model = nc.estimate(scene((height, width)), method=method)
    except nc.InsufficientDataError:
        assert min(height, width) < 64
    else:
        margin = 13 if method == "nss" else 0  # Its filters span 14 pixels.
        places = (height - margin) * (width - margin)
        # Of the thousands of shapes that may be drawn, some lie beyond three standard errors.
        assert abs(np.log(model.sigma())) < 0.05 + 1.5 * scatter * 256 / np.sqrt(places)


@settings(UNSHRUNK, max_examples=2)
@given(height=st.integers(120, 140), width=st.integers(250, 270), threads=st.integers(2, 7))
def test_the_thread_count_changes_nothing(method, height, width, threads):
    pixels = scene((height, width))
    one, many = (nc.estimate(pixels, method=method, threads=count) for count in (1, threads))
    assert dumps(one) == dumps(many)


def test_instruction_sets_agree(method, monkeypatch):
    sigmas = []
    for level in simd.available_levels():
        monkeypatch.setattr(simd, "extension", simd.load(level))
        sigmas.append(nc.estimate(scene((131, 149)), method=method).sigma())
    assert_allclose(sigmas, sigmas[0], rtol=2e-3)
    assert sigmas[0] == pytest.approx(1, rel=0.06)


@settings(UNSHRUNK, max_examples=15)
@given(
    patches=arrays.arrays(
        st.sampled_from(["u1", "i2", "i8", "f2", "f4", "f8", "?"]),
        arrays.array_shapes(min_dims=2, max_dims=2, max_side=5),
    ),
    noisy=st.sampled_from([0, 0.01, 0.3]),
)
def test_any_values_give_a_sound_model_or_a_refusal(tmp_path, method, patches, noisy):
    """Patches of extreme values, NaN and infinity, with some pixels swapped among them."""
    rng = np.random.default_rng(0)
    pixels = patches.repeat(19, axis=0).repeat(23, axis=1)
    pixels = np.where(rng.random(pixels.shape) < noisy, rng.permuted(pixels), pixels)
    with contextlib.suppress(nc.InsufficientDataError):
        model = nc.estimate(pixels, method=method)
        assert 0 < model.sigma() < np.inf
        model.save(tmp_path / "model.json")
        assert nc.NoiseModel.load(tmp_path / "model.json").sigma() == model.sigma()
