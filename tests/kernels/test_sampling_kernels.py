import numpy as np
import pytest

from noisecurve._native import core
from reference import sampling

pytestmark = pytest.mark.usefixtures("simd_level")

KEY = 0x0123456789ABCDEF


def test_the_plain_generator_gives_threefrys_published_value():
    assert [int(word[0]) for word in sampling.threefry(0, 0, 0)] == [0x6B200159, 0x99BA4EFE]


@pytest.mark.parametrize("count", [0, 5, 20001, 70000])
def test_normal_values_match_numpy(count):
    bits = sampling.threefry(KEY, *np.indices((3, 1 << 14)))
    expected = np.hstack(sampling.normal_pair(*bits)).ravel()[:count]
    np.testing.assert_allclose(core.normal_values(KEY, count, 2), expected, atol=2e-4)


@pytest.mark.parametrize(
    ("shape", "step", "dtype"), [(np.nan, 0, "f4"), (-0.2, 1, "f4"), (0, 4, "f8"), (0.3, 0, "f8")]
)
def test_the_readout_matches_exact_poisson_and_tukey_quantiles(shape, step, dtype, rng):
    clean = 100.5 + rng.choice([-1, 1], (7, 2100), p=[0.02, 0.98]) * np.geomspace(0.01, 3000, 2100)
    rows, columns = (rng.normal(size=count).astype("f4") for count in clean.shape)
    sensor = {"gain": 3, "black": 100.5, "prnu": 0.02, "read_scale": 1.5, "read_shape": shape}
    sensor |= {"step": step, "lowest": 0, "highest": 2900}
    found = np.repeat(clean.astype(dtype), 2, axis=1)[None, :, ::2]
    core.read_out(found, rows, columns, **sensor, unit=1, origin=0, key=KEY, threads=2)
    expected = sampling.read_out(clean, rows, columns, KEY, **sensor)
    # Rounding may tip a count that lies on a boundary.
    assert np.mean(np.abs(found[0] - expected) > 0.01) < 5e-4


@pytest.mark.parametrize(("side", "count"), [(16, 1), (32, 2), (64, 3), (128, 4)])
def test_a_correlated_tile_matches_numpy(side, count, rng):
    intensity = rng.uniform(-10, 110, (2, side - 9, side - 8)).astype("f4")
    blend = [0, 30, 100], rng.uniform(0.5, 1, 3 * count).tolist()
    amplitudes = (rng.random((2, count, side, side)) / side).astype("f4")
    shapes = [(each, blend, ([0, 50, 100], [1, 4, 2])) for each in amplitudes]
    mixing = rng.normal(size=(2, 2, side, side)).astype("f4")
    found = core.correlated_noise(intensity[None], shapes, mixing, side, 4, KEY, 2)[0]
    np.testing.assert_allclose(
        found, sampling.correlated_tile(intensity, shapes, mixing, 4, KEY), atol=1e-3
    )


def test_tiles_join_without_seams():
    shapes = [(np.full((1, 32, 32), 1 / 32, "f4"), ([0], [1]), ([0], [1]))]
    one, three = (
        core.correlated_noise(np.zeros((200, 1, 70, 90), "f4"), shapes, None, 32, 8, KEY, threads)
        for threads in (1, 3)
    )
    assert np.array_equal(one, three)
    for across in (0, 1, 2), (0, 1, 3):
        np.testing.assert_allclose(one.std(axis=across), 1, atol=0.03)
