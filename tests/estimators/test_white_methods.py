"""What ni-dct, ni-fbm and nss must all do."""

import warnings

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from noisecurve import simulate

pytestmark = pytest.mark.filterwarnings("error::noisecurve.NoiseWarning")


@pytest.fixture(params=["ni-dct", "ni-fbm", "nss"])
def method(request):
    return request.param


def codes(source, **options):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.NoiseWarning)
        return {doubt.code for doubt in nc.estimate(source, **options).warnings}


def noisy_ramp(rng, top=4000, shape=(512, 512)):
    clean = np.broadcast_to(np.linspace(20, top, shape[1]), shape)
    return clean + rng.normal(size=shape) * np.sqrt(5 + 0.135 * clean)


def test_constant_noise(method, rng):
    model = nc.estimate(rng.normal(100, 10, (512, 512)), method=method)
    assert model.sigma() == pytest.approx(10, rel=0.012)


def test_gain_of_a_mosaic(method):
    sensor = simulate.Sensor(gain=2, read_noise=8)
    raw = sensor.capture(simulate.mosaic(simulate.grey_chart((768, 1024), colour=True)), 0)
    model = nc.estimate(raw, method=method, cfa="RGGB", black_level=512)
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "the read noise")
        gains = [model.fit(channel).gain for channel in ("R", "G1", "G2", "B")]
    np.testing.assert_allclose(gains, 2, rtol=0.08)
    assert np.mean(gains) == pytest.approx(2, rel=0.04)


def test_a_curve_that_is_not_a_line(method, rng):
    clean = np.broadcast_to(np.linspace(0.02, 1, 768), (512, 768))
    noisy = (clean + rng.normal(size=clean.shape) * np.sqrt(1e-5 + 2e-4 * clean)).clip(0) ** (
        1 / 2.2
    )
    light = np.array([0.1, 0.3, 0.6, 0.9])
    truth = np.sqrt(1e-5 + 2e-4 * light) * light ** (1 / 2.2 - 1) / 2.2
    model = nc.estimate(noisy, method=method)
    np.testing.assert_allclose(model.sigma(light ** (1 / 2.2)), truth, rtol=0.05)


@pytest.mark.parametrize(("scale", "offset"), [(1 / 255, 0), (1e-12, 0), (1e9, 0), (1, 1e7)])
def test_units_do_not_matter(method, rng, scale, offset):
    image = noisy_ramp(rng, shape=(200, 200))
    plain = nc.estimate(image, method=method).sigma()
    moved = nc.estimate(image * scale + offset, method=method).sigma()
    assert moved / scale == pytest.approx(plain, rel=2e-3)


def test_threads_do_not_matter(method, rng):
    image = noisy_ramp(rng)
    one, three = (nc.estimate(image, method=method, threads=n).curve() for n in (1, 3))
    np.testing.assert_array_equal(one.variance, three.variance)


def test_padding_holes_and_masks_are_left_out(method, rng):
    image = rng.normal(100, 10, (400, 256))
    image[:160], image[300, 100] = 16, np.nan
    image[:, :40] *= 5
    model = nc.estimate(image, method=method, mask=np.indices(image.shape)[1] >= 40)
    assert model.sigma() == pytest.approx(10, rel=0.03)


@pytest.mark.parametrize("blur", [0, 1])
def test_intensities_with_only_texture_are_flagged(method, rng, blur):
    image = noisy_ramp(rng, shape=(600, 800))
    grain = gaussian_filter(rng.normal(size=(600, 160)), blur) + 0.3 * rng.normal(size=(600, 160))
    image[:, 320:480] += 80 * grain
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.NoiseWarning)
        model = nc.estimate(image, method=method)
    curve = model.curve()
    inside = np.abs(curve.intensity - 2010) < 300
    assert set(curve.reason[inside]) == {"texture"}
    assert model.variance(2000) == pytest.approx(275, rel=0.1)


def test_clipped_intensities_are_flagged(method, rng):
    clean = np.broadcast_to(np.linspace(-10, 265, 768), (512, 768))
    image = np.rint(rng.normal(clean, 12)).clip(0, 255).astype(np.uint8)
    model = nc.estimate(image, method=method)
    assert list(model.curve().reason[[0, -1]]) == ["clipped", "clipped"]
    np.testing.assert_allclose(model.sigma([40, 128, 215]), 12, rtol=0.04)


def test_warns_when_everything_is_clipped(method, rng):
    image = np.rint(rng.normal(250, 12, (200, 200))).clip(0, 255).astype(np.uint8)
    assert "mostly-clipped" in codes(image, method=method)


@pytest.mark.parametrize("kind", ["faint blur", "blur", "rows", "columns"])
def test_warns_of_correlated_noise(method, rng, kind):
    noise = rng.normal(0, 10, (400, 400))
    noise = {
        "faint blur": gaussian_filter(noise, 0.4),
        "blur": gaussian_filter(noise, 1),
        "rows": noise + rng.normal(0, 5, (400, 1)),
        "columns": noise + rng.normal(0, 5, 400),
    }[kind]
    assert "correlated-noise" in codes(noise + np.linspace(0, 200, 400), method=method)


def test_warns_when_texture_is_everywhere(method, rng):
    texture = 100 * gaussian_filter(rng.laplace(size=(300, 300)) ** 3, 0.6)
    found = codes(texture + rng.normal(size=texture.shape), method=method)
    assert found & {"texture-everywhere", "correlated-noise"}


def test_unmeasured_frequencies_are_nan(method, rng, tmp_path):
    nc.estimate(rng.normal(100, 10, (512, 512)), method=method).save(tmp_path / "model.json")
    model = nc.NoiseModel.load(tmp_path / "model.json")
    spectrum = model.spectrum(100)
    assert np.isnan(spectrum[0, 0])
    assert np.isfinite(spectrum).sum() == (63 if method == "nss" else 16)
    np.testing.assert_allclose(spectrum[5:, 5:], 10, rtol=0.05)
    assert model.sample(np.full((256, 256), 100.0), rng).std() == pytest.approx(10, rel=0.03)


def test_pools_images_of_one_sensor(method, rng):
    images = [noisy_ramp(rng, top, (300, 400)) for top in (600, 4000)]
    model = nc.estimate(images, method=method)
    assert len(model.parts) == 2
    assert model.fit().gain == pytest.approx(0.135, rel=0.05)


@pytest.mark.parametrize(
    "shape", [(8, 8), (8, 500), (9, 9), (17, 20), (30, 30), (14, 900), (64, 64)]
)
def test_small_images_are_measured_or_refused(method, rng, shape):
    fits = min(shape) >= (30 if method == "nss" else 9) or (shape[1] == 900 and method != "nss")
    image = rng.normal(100, 10, shape)
    if fits:
        model = nc.estimate(image, method=method)
        curve = model.curve()
        assert (np.abs(curve.variance - 100) < 3.5 * curve.stderr * 100 / curve.variance).all()
    else:
        with pytest.raises(nc.InsufficientDataError, match="too small"):
            nc.estimate(image, method=method)


def test_an_image_without_noise_gives_no_silent_figure(method):
    try:
        found = codes(np.add.outer(np.arange(200.0), 3 * np.arange(200.0)), method=method)
    except nc.InsufficientDataError:
        return
    assert found


@pytest.mark.parametrize("height", [1e4, 1e25])
def test_a_huge_step_does_not_disturb_the_rest(method, rng, height):
    image = rng.normal(size=(256, 256))
    image[:, 200:] += height
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", nc.NoiseWarning)
        assert nc.estimate(image, method=method).sigma(0) == pytest.approx(1, rel=0.04)
