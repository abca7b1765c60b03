"""Inputs that are unlike a photograph with white noise, each with its right value."""

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.benchmark import noises
from noisecurve.estimators.auto.networks import WEIGHTS_FILE
from noisecurve.simulate import dead_leaves

pytestmark = pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")


def pixels(path):
    return nc.read(path).pixels


def codes(model):
    return {warning.code for warning in model.warnings}


@pytest.fixture(scope="module")
def scene():
    return 255 * dead_leaves((400, 480), 5) ** 0.5


def test_the_weights_are_small():
    assert WEIGHTS_FILE.stat().st_size < 200_000


def test_sigma_does_not_jump_as_noise_becomes_correlated(scene):
    labels, sigmas = set(), []
    for width in np.linspace(0.3, 0.42, 31):
        noise = noises.filtered(
            scene.shape, np.random.default_rng(1), noises.gaussian(width, width)
        )
        model = nc.estimate(scene + 8 * noise)
        labels.add(model.details["noise"])
        sigmas.append(model.sigma())
    assert labels == {"white", "correlated"}
    assert sigmas == pytest.approx([8] * 31, rel=0.07)
    assert np.abs(np.diff(np.log(sigmas))).max() < 0.04


def test_the_label_does_not_move_sigma(scene, rng):
    image = scene + rng.normal(0, 8, scene.shape)
    assert nc.estimate(image).sigma() == nc.estimate(image, noise="correlated").sigma()


def test_correlation_along_the_rows_shows_in_the_spectrum(scene, rng):
    along_rows = noises.convolution(0.3 ** np.arange(12)[None])
    model = nc.estimate(scene + 8 * noises.filtered(scene.shape, rng, along_rows))
    assert model.details["noise"] == "correlated"
    assert model.sigma() == pytest.approx(8, rel=0.04)
    power = model.spectrum(128) ** 2
    assert power[:, :2].mean() > 2 * power[:, 6:].mean()
    assert power[:2].mean() == pytest.approx(power[6:].mean(), rel=0.2)


@pytest.mark.parametrize("looks", [1, 4, 20])
def test_speckle_grows_in_proportion_to_intensity(scene, rng, looks):
    model = nc.estimate(noises.speckle(scene, rng, looks).noisy)
    at = np.array([90, 140, 190])
    assert model.sigma(at) == pytest.approx(at / np.sqrt(looks), rel=0.08)


@pytest.mark.parametrize("mean", [0.02, 0.1, 0.5])
@pytest.mark.parametrize("gain", [1, 12])
def test_dark_ground_is_not_padding(scene, rng, mean, gain):
    counts = rng.poisson(mean * scene**2 / np.mean(scene**2))
    model = nc.estimate((gain * counts).astype(np.uint16))
    assert model.sigma() == pytest.approx(gain * np.sqrt(mean), rel=0.04)
    assert not codes(model) & {"mostly-clipped", "many-defects"}


def test_photons_over_faint_read_noise_are_not_defects(scene, rng):
    case = noises.photons(0.15 * scene / scene.mean(), rng, read_noise=0.03, spread=0.3)
    model = nc.estimate(case.noisy)
    assert model.sigma() == pytest.approx(case.sigmas()[0], rel=0.05)
    assert "many-defects" not in codes(model)


def test_variance_follows_clipped_pixels_and_the_fit_does_not(rng, tmp_path):
    light = np.linspace(-15, 280, 900) + np.zeros((500, 1))
    variance = 100 + 0.5 * light
    stored = np.clip(light + rng.normal(0, np.sqrt(variance)), 0, 255)
    nc.estimate(stored).save(tmp_path / "model.json")
    model = nc.NoiseModel.load(tmp_path / "model.json")
    for column in 45, 70, 110, 400, 760, 800, 825:
        near = stored[:, column - 4 : column + 5]
        assert model.sigma(near.mean()) == pytest.approx(near.std(), rel=0.06)
    assert model.fit().gain == pytest.approx(0.5, rel=0.04)
    assert model.fit().read_noise == pytest.approx(10, rel=0.03)


@pytest.mark.parametrize(
    ("name", "sigma"),
    [*((f"Confocal_FISH_{frame}", 18.3) for frame in range(1, 5)), ("Confocal_MICE_1", 8.7)],
)
def test_confocal_frames(data, name, sigma):
    model = nc.estimate(data / f"microscopy/fmd/{name}.png")
    assert model.sigma() == pytest.approx(sigma, rel=0.04)


def test_slightly_blurred_noise_on_photographs(data, rng):
    errors = []
    for path in sorted((data / "clean/set12").iterdir()):
        clean = pixels(path)
        noise = noises.filtered(clean.shape, rng, noises.gaussian(0.45, 0.45))
        errors.append(nc.estimate(clean + 8 * noise).sigma() / 8 - 1)
    assert np.median(np.abs(errors)) < 0.06
    assert min(errors) > -0.1


@pytest.mark.parametrize("name", ["clean/bsd68/test011.png", "formats/pillow/flower.jpg"])
def test_flips_change_little(data, name):
    image = pixels(data / name)
    sigmas = [nc.estimate(view).sigma(channel=0) for view in (image, image[::-1], image[:, ::-1])]
    assert max(sigmas) < 1.5 * min(sigmas)


def test_the_grain_of_an_old_photograph_is_correlated(data):
    assert nc.estimate(data / "old-photos/Vinegar.png").details["noise"] == "correlated"


def test_a_band_reads_the_same_alone_and_in_its_cube(data):
    cube = np.load(data / "bands/indian-pines.npy")
    alone = nc.estimate(cube[..., 30]).sigma()
    assert nc.estimate(cube, channel_axis=2).sigma(channel=30) == pytest.approx(alone, rel=1e-3)
    assert nc.estimate(cube[..., 26:34], channel_axis=2).sigma(channel=4) == pytest.approx(
        alone, rel=0.25
    )


def test_a_crowd_of_stars_is_not_noise(data):
    low, high = nc.estimate(data / "astronomy/m67-plate.fits").sigma_interval()
    assert low < 1.25 * 200 and high > 200 / 1.25  # noqa: PT018
