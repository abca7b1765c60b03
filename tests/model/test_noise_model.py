import pickle

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.model.channel import Spectrum
from noisecurve.model.pooling import pool
from reference.curves import line, model_of
from reference.noise_models import curve_model, exact_curve

RGB = {"R": lambda x: 1.0, "G": lambda x: 4.0, "B": lambda x: 9.0}


def test_white():
    model = nc.NoiseModel.white(3)
    assert (model.channels, model.sigma(), model.sigma(77)) == (("gray",), 3, 3)
    assert (model.fit().gain, model.fit().read_noise) == (0, 3)
    assert np.array_equal(model.spectrum(0), np.full((8, 8), 3))
    assert np.array_equal(model.spectrum(0, scale=2), np.full((8, 8), 0.75))
    assert model.correlation(3).tolist() == [[1]]
    assert model.curve().range == (-np.inf, np.inf)


def test_poisson_gaussian():
    model = nc.NoiseModel.poisson_gaussian(2, 3, black_level=100)
    assert model.variance(np.array([0, 100, 110], np.uint8)).tolist() == [9, 9, 29]
    assert model.fit(degree=2).coefficients.tolist() == [9, 2, 0]
    assert model.fit()(110) == 29
    with pytest.raises(nc.InputError, match="give an intensity"):
        model.sigma()
    with pytest.raises(nc.InputError, match="degree above 0"):
        model.fit(degree=0)


@pytest.mark.parametrize("model", [nc.NoiseModel.white(2), curve_model(line)])
@pytest.mark.parametrize("shape", [(), (0,), (3,), (2, 3)])
def test_results_have_the_shape_of_the_intensity(model, shape):
    intensity = np.full(shape, 50)
    assert np.shape(model.variance(intensity)) == np.shape(model.sigma(intensity)) == shape
    assert model.spectrum(intensity).shape == (*shape, 8, 8)


def test_sigma_is_the_root_of_the_mean_variance_over_the_image():
    model = model_of(exact_curve(line, [0, 100]), quantiles=np.array([0.0, 0, 0, 100]))
    assert model.sigma() == pytest.approx(75**0.5)


@pytest.mark.parametrize("channel", ["B", 2, -1, np.int64(2)])
def test_channels_by_name_or_index_and_one_channel_serves_all(channel):
    assert curve_model(RGB).sigma(channel=channel) == pytest.approx(3)
    assert nc.NoiseModel.white(3).sigma(channel=channel) == 3


def test_spectrum_is_interpolated_and_keeps_what_was_not_measured():
    relative = np.array([[[np.nan, 1], [1, 1]], [[np.nan, 7], [1, 1]]])
    model = curve_model(lambda x: 4.0, spectra=(Spectrum(np.array([10.0, 20]), relative),))
    np.testing.assert_allclose(model.spectrum(15), [[np.nan, 4], [2, 2]])
    np.testing.assert_allclose(model.spectrum(999), model.spectrum(20))
    with pytest.raises(nc.InputError, match="scale 1 was not measured"):
        model.spectrum(15, scale=1)


def test_correlation_is_nan_unless_measured_and_is_a_copy():
    assert np.isnan(curve_model(RGB).correlation()).sum() == 6
    model = curve_model(RGB, correlation=np.eye(3))
    model.correlation()[0, 1] = 1
    assert np.array_equal(model.correlation(2), np.eye(3))


def test_a_model_crosses_to_a_data_loaders_process():
    model = curve_model(RGB, correlation=np.eye(3))
    model.warnings.append(nc.NoiseWarning("code", "message"))
    clean = np.zeros((4, 4, 3))
    expected = model.sample(clean, 0)
    copy = pickle.loads(pickle.dumps(model))
    assert np.array_equal(copy.sample(clean, 0), expected)
    assert copy.warnings == model.warnings


def test_repr_gives_the_figures_and_the_doubts():
    doubt = nc.NoiseWarning("mostly-clipped", "too bright")
    text = repr(pool([model_of(exact_curve(line, [10, 50, 90]), warnings=[doubt])] * 2))
    for words in ("auto, from 2 parts", "sigma 11.", "gain 2 ±", "read noise 5", "from 10 to 90"):
        assert words in text
    assert "mostly-clipped: in 2 of 2 images, too bright" in text


@pytest.mark.filterwarnings("error")
def test_repr_claims_only_what_the_model_knows():
    assert "sigma" not in repr(nc.NoiseModel.poisson_gaussian(2, 3))
    assert "gain" not in repr(curve_model(line, [50]))
    curved = repr(curve_model(lambda x: 20 + 15 * np.sin(x / 40)))
    assert "not linear" in curved
    assert "gain" not in curved


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: nc.NoiseModel.white([1, 2]), "single number, not a list"),
        (lambda: nc.NoiseModel.white(np.ones(3)), "single number"),
        (lambda: nc.NoiseModel.white(-1), "at least 0"),
        (lambda: nc.NoiseModel.poisson_gaussian(np.nan, 1), "gain must be finite"),
        (lambda: curve_model(RGB).sigma(), "several channels.*R, G, B"),
        (lambda: curve_model(RGB).curve("Y"), "no channel 'Y'"),
        (lambda: curve_model(RGB).curve(3), "no channel 3"),
        (lambda: curve_model(line).variance("dark"), "real numbers"),
        (lambda: curve_model(line).fit(degree=1.5), "degree"),
        (lambda: curve_model(line).spectrum(1, scale=-1), "scale"),
    ],
)
def test_bad_input_is_named(call, cause):
    with pytest.raises(nc.InputError, match=cause):
        call()
