from dataclasses import replace

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.image import from_array, override
from noisecurve.simulate import Camera
from reference.noise_models import blurred_noise, curve_model, dct_variances, field_model

XTRANS = "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"
BAYER = {"R": lambda x: 1.0, "G1": lambda x: 4.0, "G2": lambda x: 9.0, "B": lambda x: 16.0}
RGB = {"R": lambda x: 1.0, "G": lambda x: 4.0, "B": lambda x: 9.0}


@pytest.mark.parametrize("dtype", ["u1", "u2", "i4", "f4", "f8"])
def test_variance_follows_intensity(dtype):
    levels = np.array([10, 100, 255])
    clean = np.repeat(levels, 60000).reshape(3, -1).astype(dtype)
    noisy = nc.NoiseModel.poisson_gaussian(0.5, 2, black_level=10).sample(clean, 0)
    assert noisy.dtype == (np.float64 if dtype in ("i4", "f8") else np.float32)
    np.testing.assert_allclose(noisy.mean(axis=1), levels, atol=0.15)
    np.testing.assert_allclose(noisy.var(axis=1), 4 + 0.5 * (levels - 10), rtol=0.02)


@pytest.mark.parametrize("shape", [(), (0,), (7,), (2, 5, 6), (2, 3, 4, 5), (4, 5, 1), (4, 5, 3)])
def test_white_noise_goes_on_any_shape_and_is_seeded(shape):
    model, clean = nc.NoiseModel.white(1), np.zeros(shape)
    noisy = model.sample(clean, 3)
    assert noisy.shape == shape
    assert np.unique(noisy).size == clean.size
    assert not clean.any()
    assert np.array_equal(noisy, model.sample(clean, np.random.default_rng(3)))


@pytest.mark.parametrize("widths", [(0.7, 0.7), (0, 2)])
def test_spectrum_is_that_of_the_model_at_every_scale(widths, rng):
    model = field_model(3 * blurred_noise(rng, (768, 768), widths))
    again = field_model(model.sample(np.zeros((768, 768)), rng))
    assert again.sigma() == pytest.approx(3, rel=0.01)
    for scale in range(3):
        ratio = again.spectrum(0, scale=scale) / model.spectrum(0, scale=scale)
        assert np.abs(ratio - 1).mean() < 0.02 * (1 + scale / 2)


def test_spectrum_changes_with_intensity(rng):
    fields = blurred_noise(rng, (512, 512), 1.0), rng.normal(size=(512, 512))
    model = field_model(fields[0], scales=1, shape=lambda x: 1 + x / 50)
    relative = np.array([dct_variances(field) for field in fields])
    spectrum = replace(
        model._noise[0].spectra[0], intensity=np.array([50.0, 150]), relative=relative
    )
    model = nc.NoiseModel([replace(model._noise[0], spectra=(spectrum,))], method="auto")
    levels = [50.0, 100.0, 150.0]
    clean = np.repeat(levels, 256)[:, None] * np.ones(512)
    bands = np.split(model.sample(clean, rng) - clean, 3)
    np.testing.assert_allclose(np.std(bands, axis=(1, 2)), model.sigma(levels), rtol=0.02)
    for band, level in zip(bands[::2], levels[::2], strict=True):
        assert np.abs(dct_variances(band) ** 0.5 / model.spectrum(level) - 1).mean() < 0.04


def test_small_patches_have_the_full_variance_and_unrelated_edges(rng):
    model = field_model(blurred_noise(rng, (512, 512), 2))
    patches = model.sample(np.zeros((400, 9, 16)), rng, channel_axis=0)
    assert patches.std() == pytest.approx(1, rel=0.05)
    assert patches[:, 0].std() == pytest.approx(1, rel=0.07)
    assert abs(np.mean(patches[..., 0] * patches[..., -1])) < 0.12


def test_camera_noise_keeps_its_correlation_between_channels(rng):
    photo = Camera().capture(np.full((512, 512, 3), 0.2), rng)
    model = field_model(photo - photo.mean(axis=(0, 1)))
    again = field_model(model.sample(np.zeros((512, 512, 3)), rng))
    assert model.correlation(0)[0, 2] - model.correlation(2)[0, 2] > 0.3
    for scale, tolerance in enumerate([0.01, 0.03, 0.08]):
        assert np.abs(again.correlation(scale) - model.correlation(scale)).max() < tolerance


@pytest.mark.parametrize("between", [-0.4, 0.6, 1.0, np.nan])
def test_white_channels_are_correlated_as_measured(between):
    matrix = np.where(np.eye(3), 1, between)
    noise = curve_model(RGB, correlation=matrix).sample(np.zeros((3, 200, 200)), 0, channel_axis=0)
    np.testing.assert_allclose(noise.std(axis=(1, 2)), [1, 2, 3], rtol=0.02)
    np.testing.assert_allclose(np.corrcoef(noise.reshape(3, -1)), np.nan_to_num(matrix), atol=0.02)


def test_each_site_of_a_mosaic_gets_its_own_noise():
    clean, model = np.zeros((301, 303)), curve_model(BAYER, metadata={"cfa": ["RG", "GB"]})
    image = override(from_array(clean), cfa="GBRG")
    for noisy, expected in [
        (model.sample(clean, 0), [1, 2, 3, 4]),
        (model.sample(clean, 0, cfa="GBRG"), [3, 4, 1, 2]),
        (model.sample(image, 0), [3, 4, 1, 2]),
    ]:
        sigmas = [noisy[row::2, col::2].std() for row, col in np.ndindex(2, 2)]
        np.testing.assert_allclose(sigmas, expected, rtol=0.02)
    packed = model.sample(np.zeros((150, 150, 4)), 0, cfa="BGGR")
    np.testing.assert_allclose(packed.std(axis=(0, 1)), [4, 3, 2, 1], rtol=0.02)
    assert model.sample(clean, 0, channel="G2").std() == pytest.approx(3, rel=0.02)


def test_xtrans_sites():
    noisy = curve_model(RGB).sample(np.zeros((300, 300)), 0, cfa=XTRANS)
    sigmas = noisy.reshape(50, 6, 50, 6).std(axis=(0, 2)).ravel()
    np.testing.assert_allclose(sigmas, ["RGB".index(site) + 1 for site in XTRANS], rtol=0.06)


def test_chroma_noise_follows_luma():
    model = curve_model(dict.fromkeys("YUV", lambda x: x / 4), axes={"U": "Y", "V": "Y"})
    clean = np.broadcast_to([16.0, 128, 200], (200, 200, 3))
    np.testing.assert_allclose(model.sample(clean, 0).std(axis=(0, 1)), 2, rtol=0.02)
    with pytest.raises(nc.InputError, match="depends on Y"):
        model.sample(clean[..., 1], channel="U")


def test_a_missing_pixel_stays_alone(rng):
    clean = np.full((40, 40), 100.0)
    clean[3, 4] = np.nan
    noisy = field_model(blurred_noise(rng, (128, 128), 1)).sample(clean, rng)
    assert np.array_equal(np.isnan(noisy), np.isnan(clean))


@pytest.mark.parametrize(
    ("clean", "options", "cause"),
    [
        (np.zeros((8, 8)), {}, "cfa="),
        (np.zeros((8, 8, 4)), {}, "the model is for channels R, G, B"),
        (np.zeros((3, 8, 8)), {}, "channel_axis"),
        (np.zeros((8, 8)), {"channel": "Y"}, "no channel 'Y'"),
        (np.zeros((8, 8)), {"channel": "R", "cfa": "RGGB"}, "without channel_axis or cfa"),
        (np.zeros((8, 8, 3)), {"rng": "seed"}, "rng"),
        (np.zeros((8, 8, 3), complex), {}, "real numbers"),
    ],
)
def test_bad_input_is_named(clean, options, cause):
    with pytest.raises(nc.InputError, match=cause):
        curve_model(RGB).sample(clean, **options)
