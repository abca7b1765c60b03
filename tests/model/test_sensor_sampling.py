from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import noisecurve as nc
from noisecurve.image import from_array
from noisecurve.simulate import Sensor, grey_chart
from reference.noise_models import blurred_noise, curve_model, field_model

BANDED = nc.NoiseModel.from_sensor(1, 0.1, row_noise=5, column_noise=3)


@pytest.mark.parametrize("electrons", [0.05, 1, 15.9, 16.1, 300])
def test_counts_are_poisson(electrons):
    clean = np.full(400_000, 2 * electrons)
    counts = nc.NoiseModel.from_sensor(2, 0).sample(clean, 0, distribution="sensor") / 2
    seen = np.bincount(counts.astype(int))
    assert np.array_equal(counts, counts.astype(int))
    expected = stats.poisson.cdf(np.arange(seen.size), electrons)
    assert np.abs(seen.cumsum() / clean.size - expected).max() < 1.7 / np.sqrt(clean.size)


def test_every_effect_adds_its_variance_and_threads_change_nothing():
    model = nc.NoiseModel.from_sensor(
        2, 3, prnu=0.03, row_noise=2, column_noise=1, read_shape=-0.05, black_level=64, step=4
    )
    for level in 64, 100, 5000:
        clean = np.full((30, 100, 100), level, np.uint16)
        one, three = (model.sample(clean, 1, distribution="sensor", threads=n) for n in (1, 3))
        assert np.array_equal(one, three)
        assert not (one % 4).any()
        assert one.mean() == pytest.approx(level, abs=0.03 * model.sigma(level))
        assert one.std() == pytest.approx(model.sigma(level), rel=0.02)


def test_clipping_and_missing_pixels():
    model = nc.NoiseModel.from_sensor(1, 5, black_level=2, white_level=255)
    noisy = model.sample(np.repeat([2, 250, np.nan, np.inf], 500), 0, distribution="sensor")
    assert (noisy[:1000].min(), noisy[:1000].max()) == (0, 255)
    assert np.isnan(noisy[1000:1500]).all()
    assert np.isinf(noisy[1500:]).all()


@pytest.mark.parametrize("distribution", ["gaussian", "sensor"])
def test_packed_planes_share_their_lines_and_images_do_not(distribution):
    noise = BANDED.sample(
        np.zeros((2, 4, 600, 500), "f4"), 0, distribution=distribution, cfa="RGGB"
    )
    rows, columns = (np.corrcoef(noise.mean(axis).reshape(8, -1)) > 0.9 for axis in (3, 2))
    assert np.array_equal(rows, np.kron(np.eye(4), np.ones((2, 2))))
    assert np.array_equal(columns, np.kron(np.eye(2), np.tile(np.eye(2), (2, 2))))
    mosaic = BANDED.sample(np.zeros((1201, 1001)), 0, distribution=distribution, cfa="RGGB")
    assert mosaic.mean(axis=1).std() == pytest.approx(5, rel=0.07)
    assert mosaic.mean(axis=0).std() == pytest.approx(3, rel=0.07)


@pytest.mark.parametrize("axis", [1, 3])
def test_each_channel_of_a_batch_gets_its_own_noise(axis):
    model = curve_model({"R": lambda x: 1.0, "G": lambda x: 4.0, "B": lambda x: 9.0})
    noisy = model.sample(np.moveaxis(np.zeros((5, 3, 60, 70)), 1, axis), 0)
    np.testing.assert_allclose(
        np.moveaxis(noisy, axis, 0).std(axis=(1, 2, 3)), [1, 2, 3], rtol=0.03
    )


def test_a_batch_takes_correlated_noise(rng):
    noise = field_model(blurred_noise(rng, (256, 256), 1)).sample(np.zeros((40, 1, 48, 40)), rng)
    assert noise.std() == pytest.approx(1, rel=0.04)
    assert np.mean(noise[..., 1:] * noise[..., :-1]) == pytest.approx(np.exp(-1 / 4), abs=0.06)
    assert abs(np.mean(noise[1:] * noise[:-1])) < 0.04


@pytest.mark.parametrize("distribution", ["gaussian", "sensor"])
def test_images_from_0_to_1(distribution):
    model, light = Sensor(row_noise=2).model, grey_chart((60, 90))
    counts = model.sample(Sensor().clean(light), 0, distribution=distribution)
    fractions = model.sample(light, 0, distribution=distribution, normalized=True)
    assert np.mean(np.abs(512 + 15871 * fractions - counts) > 0.1) < 0.01
    with pytest.warns(nc.NoiseWarning, match="normalized=True for 0 to 1"):
        model.sample(light, 0, distribution=distribution)
    with pytest.warns(nc.NoiseWarning, match="takes 0 to 1"):
        model.sample(counts, 0, normalized=True)
    with pytest.raises(nc.InputError, match="white level"):
        BANDED.sample(light, 0, normalized=True)


@pytest.mark.parametrize("frames", [1, 3])
def test_a_model_of_banded_darks_gives_their_tails_and_rows(frames):
    sensor, black = Sensor(read_noise=6, row_noise=3, read_shape=-0.1), np.zeros((2000, 300))
    darks = [sensor.capture(black, seed) for seed in range(frames)]
    model = nc.calibrate(darks) if frames > 1 else nc.estimate(darks[0])
    drawn, true = model.sample(black + 512, 0, distribution="sensor") - 512, darks[0] - 512.0
    assert np.quantile(np.abs(drawn), 0.999) == pytest.approx(
        np.quantile(np.abs(true), 0.999), rel=0.05
    )
    assert drawn.mean(axis=1).std() == pytest.approx(3, rel=0.06)


def test_a_measured_model_in_counts_warns_of_fractions():
    model = nc.estimate(Sensor().capture(grey_chart((200, 300)), 0))
    with pytest.warns(nc.NoiseWarning) as caught:
        model.sample(grey_chart((200, 300)), 0)
    assert [each.message.code for each in caught] == ["other-units"]


def test_a_few_bright_pixels_are_not_other_units(rng):
    sky = rng.normal(1e-9, 1e-10, (96, 96))
    sky[rng.integers(96, size=9), rng.integers(96, size=9)] = 100
    model = nc.estimate(replace(from_array(sky), metadata={"iso": 100}))
    with pytest.warns(nc.NoiseWarning, match="ISO") as caught:
        nc.denoise(replace(from_array(sky), metadata={"iso": 200}), model, method="pyramid")
    assert "other-units" not in {each.message.code for each in caught}


@pytest.mark.parametrize("other", [{"model": "B", "iso": 100}, {"model": "A", "iso": 800}])
def test_another_camera_or_iso_warns(other, rng):
    image = replace(from_array(rng.normal(99, 5, (64, 64))), metadata={"model": "A", "iso": 100.0})
    model = nc.NoiseModel.white(5)
    model.metadata = {"model": "A", "iso": 100}
    model.sample(image, 0)
    with pytest.warns(nc.NoiseWarning, match="the model is for"):
        model.sample(replace(image, metadata=other), 0)


def test_a_yuv_model_on_rgb_warns():
    model = curve_model(dict.fromkeys("YUV", lambda x: 4.0), axes={"U": "Y", "V": "Y"})
    rgb = 255 * grey_chart((60, 90), colour=True)
    with pytest.warns(nc.NoiseWarning, match="seems to be RGB"):
        model.sample(rgb, 0)
    model.sample(np.dstack([rgb[..., 0], np.full((60, 90, 2), 128)]), 0)
