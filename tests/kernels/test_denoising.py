import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.denoisers.noise import TABLE_INTENSITIES
from reference import denoising as reference


def quietly(share):
    pass


def picture(rng, *shape):
    """Whole numbers, so that patch distances are exact."""
    edge = 40 * (np.arange(shape[-1]) % 23 > 11)
    return np.rint(rng.normal(60, 5, shape) + edge).astype(np.float32)


def nlbayes_arguments(rng, channels, patch):
    size = patch * patch * channels
    roots = rng.normal(size=(3, size, 2 * size))
    return {
        "sigma": np.outer(rng.uniform(0.8, 1.2, channels), np.linspace(3, 9, 600)),
        "position": np.tile(np.linspace(0, 2, 500), (channels, 1)),
        "axes": rng.integers(channels, size=channels).tolist(),
        "shapes": roots @ roots.transpose(0, 2, 1) / size,
        "luminance": np.ones(channels),
        "patch": patch,
    }


def test_tables_are_sampled_where_the_kernels_look():
    index = np.arange(TABLE_INTENSITIES.size)
    np.testing.assert_array_equal(reference.look_up(index, TABLE_INTENSITIES), index)


@given(rows=st.integers(1, 50), cols=st.integers(1, 50), channels=st.integers(1, 3))
def test_pyramid_steps(simd_level, rows, cols, channels):
    fine = picture(np.random.default_rng(rows), channels, rows, cols)
    coarse = core.reduce_level(fine, 2)
    np.testing.assert_allclose(coarse, reference.reduce_level(fine), rtol=1e-6)
    expected = fine + reference.expand(coarse, (rows, cols))
    core.add_expanded(coarse, fine, 2)
    np.testing.assert_allclose(fine, expected, rtol=1e-6)


@settings(max_examples=12)
@given(
    rows=st.integers(1, 40),
    cols=st.integers(1, 40),
    channels=st.integers(1, 5),
    radius=st.integers(1, 4),
)
@example(rows=98, cols=70, channels=3, radius=3)
@example(rows=60, cols=9, channels=4, radius=8)
def test_bilateral(simd_level, rows, cols, channels, radius):
    rng = np.random.default_rng(cols)
    image = picture(rng, channels, rows, cols)
    precision = np.outer(rng.uniform(0.5, 1, channels), np.linspace(0.02, 0.005, 420))
    expected = reference.bilateral(image.astype(float), precision, radius, 1.7, 0.4)
    core.bilateral(image, precision, radius, 1.7, 0.4, quietly, 2)
    np.testing.assert_allclose(image, expected, atol=0.02)


@settings(max_examples=10)
@given(
    shape=st.tuples(st.integers(1, 4), st.integers(5, 20), st.integers(5, 20)),
    patch=st.integers(1, 5),
    group=st.integers(1, 50),
    radius=st.integers(0, 20),
    second=st.booleans(),
)
@example(shape=(3, 12, 140), patch=4, group=30, radius=7, second=False)
@example(shape=(1, 72, 72), patch=6, group=48, radius=15, second=True)
def test_nlbayes_step(simd_level, shape, patch, group, radius, second):
    rng = np.random.default_rng(group)
    image, pilot = picture(rng, *shape), picture(rng, *shape) if second else None
    arguments = nlbayes_arguments(rng, shape[0], patch)
    arguments |= {"group": group, "radius": radius, "stride": patch}
    result = core.nlbayes_step(image, pilot, **arguments, progress=quietly, threads=2)
    np.testing.assert_allclose(result, reference.nlbayes_step(image, pilot, **arguments), atol=0.05)


@pytest.mark.parametrize("value", [np.nan, np.inf, 3e38])
def test_an_overflow_stays_in_its_own_pixel(simd_level, rng, value):
    image = picture(rng, 1, 40, 40)
    image[0, 20, 20] = value
    arguments = nlbayes_arguments(rng, 1, 4)
    arguments |= {"group": 20, "radius": 5, "stride": 4}
    result = core.nlbayes_step(image, None, **arguments, progress=quietly, threads=1)
    result[0, 20, 20] = 60
    assert np.abs(result - 80).max() < 60


@pytest.mark.parametrize("dtype", ["uint8", "uint16", "float32", "float64"])
def test_mixing_and_writing_back(simd_level, rng, dtype):
    pixels = rng.uniform(0, 255, (19, 37, 3)).astype(dtype)
    valid = rng.random((19, 37)) < 0.9
    planes = [Plane(pixels[..., c], None, 10.0, 0.5) for c in range(3)]
    mixing = np.linalg.qr(rng.normal(size=(3, 3)))[0]
    mixed = core.read_mixed(planes, mixing, 2)
    np.testing.assert_allclose(mixed, np.einsum("kc,yxc->kyx", mixing, pixels / 2 - 5), atol=1e-4)

    planes[1] = Plane(pixels[..., 1], valid, 10.0, 0.5)
    written = np.zeros_like(pixels)
    change = (mixing @ [10, 10, -10]).astype(np.float32)[:, None, None]
    core.write_unmixed(planes, mixing, mixed + change, list(written.transpose(2, 0, 1)), 2)
    expected = pixels + np.dstack([np.full(valid.shape, 20), 20 * valid, np.full(valid.shape, -20)])
    if dtype.startswith("u"):
        expected = np.clip(expected, 0, np.iinfo(dtype).max)
    np.testing.assert_allclose(written, expected, atol=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (1, 9), (37, 50)])
@pytest.mark.parametrize("known", [0, 0.02, 0.9])
def test_reading_fills_gaps(simd_level, rng, shape, known):
    pixels, valid = picture(rng, 2, *shape), rng.random(shape) < known
    mixing = np.array([[0.6, 0.8], [0.8, -0.6]])
    mixed = core.read_mixed([Plane(pixels[0]), Plane(pixels[1], valid)], mixing, 2)
    pixels[1:] = reference.filled(np.where(valid, pixels[1:], np.nan))
    np.testing.assert_allclose(mixed, np.tensordot(mixing, pixels, 1), atol=1e-4)


@pytest.mark.parametrize(
    "wrong",
    [{"patch": 9}, {"axes": [1]}, {"radius": 21}, {"stride": 5}, {"shapes": np.ones((1, 3, 3))}],
)
def test_nlbayes_refuses_what_would_leave_its_buffers(rng, wrong):
    arguments = nlbayes_arguments(rng, 1, 4)
    arguments |= {"group": 20, "radius": 5, "stride": 4, **wrong}
    with pytest.raises(ValueError, match=r"must|axis"):
        core.nlbayes_step(picture(rng, 1, 8, 8), None, **arguments, progress=quietly, threads=1)


@given(rows=st.integers(2, 20), cols=st.integers(2, 40))
def test_repair_defects(simd_level, rows, cols):
    rng = np.random.default_rng(cols)
    image = picture(rng, 2, rows, cols)
    image += 90 * rng.choice([-1, 0, 1], image.shape, p=[0.04, 0.92, 0.04])
    margin = np.outer([1, 1.3], np.linspace(5.1, 15.1, 500))
    expected = reference.repair_defects(image, margin)
    np.testing.assert_array_equal(core.repair_defects(image, margin, 2), expected)


@pytest.mark.parametrize("shift", [0, 2, 3])
def test_a_field_multiplies_sigma_where_it_lies(simd_level, rng, shift):
    image = picture(rng, 1, 21, 190)
    values = np.ones((-(-21 >> shift), -(-190 >> shift)), np.float32)
    values[:, 64 >> shift :] = 2
    arguments = nlbayes_arguments(rng, 1, 4) | {"group": 20, "radius": 3, "stride": 4}

    def both(factor, field=None):
        filtered = image.copy()
        core.bilateral(filtered, np.full((1, 1), 0.01 / factor**2), 2, 2, 0, quietly, 1, field)
        louder = arguments | {"sigma": factor * arguments["sigma"], "field": field}
        return np.vstack(
            [filtered, core.nlbayes_step(image, None, **louder, progress=quietly, threads=1)]
        )

    found = both(1, (values, shift))
    np.testing.assert_allclose(found[..., :48], both(1)[..., :48], atol=0.02)
    np.testing.assert_allclose(found[..., 80:], both(2)[..., 80:], atol=0.02)
