import json

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter

import noisecurve as nc
from noisecurve.estimators.estimate import METHODS
from noisecurve.image.gain_map import Area, GainMap

pytestmark = pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
BLACK = 100


def scene(shape):
    y, x = np.indices(shape) * min(1, 600 / shape[1])
    return 1100 + 1000 * np.sin(y / 47) * np.cos(x / 61)


def with_gain(factor, seed=0):
    """A frame of gain 2 and read noise 5, multiplied above black by `factor`; its sigma."""
    rng, signal = np.random.default_rng(seed), scene(factor.shape)
    counts = 2 * rng.poisson(signal / factor / 2) + rng.normal(0, 5, factor.shape)
    return BLACK + factor * counts, np.sqrt(2 * factor * signal + 25 * factor**2)


def bowl(shape, lift, centre=(0.5, 0.5)):
    y, x = np.indices(shape)
    radius = (y - centre[0] * shape[0]) ** 2 + (x - centre[1] * shape[1]) ** 2
    return 1 + (lift - 1) * radius / radius.max()


def with_square(factor, shape=(320, 400), blur=0):
    noise = np.random.default_rng(1).normal(0, 1, shape)
    noise = gaussian_filter(noise, (blur, blur, 0)[: len(shape)])
    inside = np.zeros(shape[:2], bool)
    inside[70:230, 150:310] = True
    noise *= 6 / noise.std()
    noise[inside] *= factor
    return (scene(shape[:2]).T / 10 + noise.T).T, inside


def overlap(first, second):
    return (first & second).sum() / (first | second).sum()


def codes(model):
    return {warning.code for warning in model.warnings}


@pytest.mark.parametrize(("lift", "centre"), [(1.6, (0.5, 0.5)), (3, (0.4, 0.6))])
def test_shading_leaves_the_gain_of_the_centre_and_a_map(lift, centre):
    raw, sigma = with_gain(bowl((1000, 1200), lift, centre))
    model = nc.estimate(raw, cfa="RGGB", black_level=BLACK)
    assert model.sensor().gain == pytest.approx(2, rel=0.03)
    assert "varies-across-frame" in codes(model)
    assert np.abs(np.divide(model.field.reference, raw.shape) - centre).max() < 0.05
    for found in nc.noise_map(raw, cfa="RGGB", black_level=BLACK), nc.noise_map(raw, model):
        assert np.quantile(np.abs(found.sigma / sigma - 1), 0.95) < 0.03
        assert not found.outliers.any()
        assert found.ratio[-1, 0] == pytest.approx(lift**0.5, rel=0.06)


def test_two_amplifiers_give_both_gains():
    frame, _ = with_gain(np.where(np.indices((512, 512))[1] < 256, 0.75, 1.125))
    model = nc.estimate(frame, black_level=BLACK)
    gains = [model.at(256, column).fit().gain for column in (100, 400)]
    assert gains == pytest.approx([1.5, 2.25], rel=0.04)
    assert "varies-across-frame" in codes(model)


@pytest.mark.parametrize("factor", [0.2, 0.4, 2])
@pytest.mark.parametrize(
    ("shape", "blur"), [((320, 400), 0), ((320, 400, 3), 0), ((320, 400), 0.7)]
)
def test_a_square_of_other_noise_is_found(factor, shape, blur):
    image, inside = with_square(factor, shape, blur)
    found = nc.noise_map(image)
    assert found.sigma.shape == image.shape
    assert overlap(found.outliers, inside) > 0.75
    assert found.regions[0].ratio == pytest.approx(factor, rel=0.2)
    assert np.median(found.sigma[~inside]) == pytest.approx(6, rel=0.15 if blur else 0.04)


@pytest.mark.parametrize("method", sorted(set(METHODS) - {"auto"}))
def test_the_other_methods_warn_and_keep_no_field(method):
    image = np.random.default_rng(0).normal(0, 4, (128, 128)) * np.repeat([1, 2], 64)
    model = nc.estimate(100 + image, method=method)
    assert "varies-across-frame" in codes(model)
    assert model.field is None


def test_even_noise_has_no_field_and_texture_is_not_mapped():
    rng = np.random.default_rng(2)
    image = scene((320, 400)) / 10 + rng.normal(0, 5, (320, 400))
    image[:, :160] += 150 * gaussian_filter(rng.normal(size=(320, 160)), 0.7)
    found = nc.noise_map(image)
    assert found.field is None
    assert not found.outliers.any()
    assert found.hidden[:, :140].mean() > 0.9 > 0.1 > found.hidden[:, 180:].mean()
    assert np.median(found.sigma[:, :160]) == pytest.approx(5, rel=0.1)


@pytest.mark.parametrize("seed", [8, 14, 15])
def test_sparse_photon_counts_have_no_field(data, seed):
    light = nc.read(data / "clean/bsd68/test015.png").pixels.astype(float) ** 2.2
    counts = np.random.default_rng(seed).poisson(light * 0.1 / light.mean())
    model = nc.estimate(counts)
    assert model.field is None
    assert model.variance(0.1) == pytest.approx(0.1, rel=0.15)
    assert np.isfinite(nc.noise_map(counts).sigma).all()


@pytest.mark.parametrize("seed", range(4))
def test_texture_does_not_become_a_field_of_correlated_noise(data, seed):
    clean = nc.read(data / "clean/bsd68/test036.png").pixels
    model = nc.estimate(clean + np.random.default_rng(seed).normal(0, 5, clean.shape))
    assert model.field is None
    assert model.sigma() == pytest.approx(5, rel=0.1)


def test_a_given_model_sets_the_ratio_but_not_the_sigma():
    found = nc.noise_map(np.random.default_rng(0).normal(0, 8, (128, 128)), nc.NoiseModel.white(4))
    assert (found.sigma.mean(), found.ratio.mean()) == pytest.approx((8, 2), rel=0.05)


def test_layouts_units_threads_and_missing_pixels():
    image, inside = with_square(2, (320, 400, 3))
    image[5, 5] = np.nan
    found = nc.noise_map(image, threads=1)
    assert np.argwhere(np.isnan(found.sigma[..., 0])).tolist() == [[5, 5]]
    np.testing.assert_array_equal(nc.noise_map(image, threads=3).sigma, found.sigma)
    other = nc.noise_map(np.moveaxis(image, 2, 0) * 1e-6 + 1, channel_axis=0)
    np.testing.assert_allclose(np.moveaxis(other.sigma, 0, 2) * 1e6, found.sigma, rtol=0.03)
    assert np.nanmedian(other.ratio[:, inside]) == pytest.approx(2, rel=0.05)
    assert nc.noise_map(image[8:32, 8:32]).hidden.all()


def test_a_mosaic_of_six_by_six_sites():
    pattern = ["GGRGGB", "GGBGGR", "BRGRBG", "GGBGGR", "GGRGGB", "RBGBRG"]
    raw, sigma = with_gain(bowl((1500, 1800), 3))
    found = nc.noise_map(raw, cfa=pattern, black_level=BLACK)
    assert np.median(np.abs(found.sigma / sigma - 1)) < 0.03


def test_the_field_is_saved_in_a_version_that_older_readers_refuse(tmp_path):
    model, path = nc.estimate(with_square(2)[0]), tmp_path / "model.json"
    model.at(0, 0).save(path)
    assert json.loads(path.read_text())["format_version"] == 1
    model.save(path)
    np.testing.assert_array_equal(nc.NoiseModel.load(path).field.factors(), model.field.factors())
    document = json.loads(path.read_text())
    assert document["format_version"] == 2
    document["field"]["grid"][0][0] = -1
    path.write_text(json.dumps(document))
    with pytest.raises(nc.InputError, match="positive factors"):
        nc.NoiseModel.load(path)


@pytest.mark.parametrize("distribution", ["gaussian", "sensor"])
def test_samples_follow_the_field(distribution):
    raw, sigma = with_gain(bowl((600, 800), 3))
    model, clean = nc.estimate(raw, cfa="RGGB", black_level=BLACK), BLACK + scene(raw.shape)
    unit = (model.sample(clean, 0, distribution=distribution) - clean) / sigma
    assert [unit[:80, :80].std(), unit[260:340, 360:440].std()] == pytest.approx([1, 1], rel=0.06)


def test_another_frame_gets_the_reference_and_a_warning():
    model, crop = nc.estimate(with_square(2)[0]), np.full((64, 64), 100.0)
    for use in lambda: model.sample(crop, 0), lambda: nc.denoise(crop, model):
        with pytest.warns(nc.NoiseWarning, match="another size"):
            use()


@pytest.mark.parametrize("method", ["nlbayes", "pyramid"])
@pytest.mark.parametrize("frames", [1, 2])
def test_denoisers_follow_the_field_or_a_map_of_the_users(method, frames):
    image, inside = with_square(3)
    model, clean = nc.estimate(image), scene(image.shape) / 10
    sigma, options = np.where(inside, 18.0, 6.0), {"method": method}
    if frames > 1:
        image = clean + sigma * np.random.default_rng(3).normal(size=(frames, *sigma.shape))
        options["axes"] = "TYX"

    def error(*model, **more):
        return np.square(nc.denoise(image, *model, **options, **more) - clean)[..., inside].mean()

    without = error(model.at(0, 0))
    assert error(model) < without / 4
    assert error(sigma=sigma) < without / 4


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sigma": np.ones((8, 8))}, "has shape"),
        ({"sigma": -np.ones((32, 32))}, "negative"),
        ({"sigma": np.zeros((32, 32))}, "no finite, positive"),
        ({"sigma": np.ones((32, 32)), "model": nc.NoiseModel.white(1)}, "not both"),
    ],
)
def test_a_wrong_map_of_sigma_is_refused(options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.denoise(np.zeros((32, 32)), **options)


def test_a_gain_map_is_shown_beside_what_was_measured():
    pixels = np.random.default_rng(0).normal(500, 5, (128, 128))
    stated = GainMap(
        np.full((2, 2, 1), 2.0), (0, 0), (1, 1), Area(0, 0, 128, 128, 0, 1, 1, 1), (128, 128)
    )
    found = nc.noise_map(nc.Image(pixels, ("gray",), embedded={"gain_maps": (stated,)}))
    assert (found.stated_gain == 2).all()
    assert any("gain map" in axes.get_title("left") for axes in found.plot().axes)
