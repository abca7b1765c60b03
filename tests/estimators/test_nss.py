import numpy as np
import pytest

import noisecurve as nc
from noisecurve import simulate
from noisecurve._native import core
from noisecurve._native.plane import Plane
from noisecurve.estimators.nss import fits

NOISES = {
    "normal": (lambda rng, shape: rng.normal(size=shape), 0),
    "laplace": (lambda rng, shape: rng.laplace(0, 0.5**0.5, shape), 3),
    "uniform": (lambda rng, shape: rng.uniform(-(3**0.5), 3**0.5, shape), -1.2),
}


@pytest.fixture(scope="module")
def scene():
    return 255 * simulate.dead_leaves((320, 480), 0, min_radius=3, blur=0.5) ** 0.5


@pytest.mark.parametrize("kind", NOISES)
def test_white_noise_spreads_its_variance_field_as_derived(rng, kind):
    draw, kurtosis = NOISES[kind]
    count, _, moments = core.band_moments(Plane(draw(rng, (1000, 1000))), np.empty(0), False, 1)
    mean, square = moments[:2, 0, 1:] / count
    normal, tails = fits._white_noise_spread()
    assert np.mean((square / mean**2 - 1) / (normal + kurtosis * tails)) == pytest.approx(
        1, abs=0.008
    )


@pytest.mark.parametrize("kurtosis", [-1.2, 0, 3])
def test_the_field_form_solves_its_own_model(kurtosis):
    normal, tails = fits._white_noise_spread()
    signal = 2000 / (np.add.outer(np.arange(8) ** 2, np.arange(8) ** 2).ravel()[1:])
    spread = 4 * signal**2 + normal * (100**2 + 2 * 100 * signal) + kurtosis * tails * 100**2
    assert fits.field_form(100 + signal, spread) == pytest.approx(100, rel=0.01)


def test_the_authors_form_solves_its_own_model():
    signal = np.geomspace(1000, 10, 63)
    assert fits.authors_form(100 + 1.2 * signal, 100 + signal) == pytest.approx(100, rel=0.005)


@pytest.mark.parametrize("kind", NOISES)
@pytest.mark.parametrize("sigma", [15, 50])
@pytest.mark.parametrize("bins", [None, 1])
def test_a_busy_scene(scene, rng, kind, sigma, bins):
    noisy = scene + sigma * NOISES[kind][0](rng, scene.shape)
    model = nc.estimate(noisy, method="nss", bins=bins)
    assert model.sigma() == pytest.approx(sigma, rel=0.03)
    assert not model.warnings


def test_the_authors_form_on_a_busy_scene(scene, rng):
    model = nc.estimate(rng.normal(scene, 15), method="nss", form="authors")
    assert model.sigma() == pytest.approx(15, rel=0.06)
    normalised = np.array(model.details["gray"]["normalised_variance"])
    assert normalised.shape == (63,)
    assert ((normalised > 0.6) & (normalised < 1.1)).all()


@pytest.mark.parametrize("options", [{"form": "authors"}, {"bins": 1}])
def test_one_figure_for_noise_that_varies_is_doubted(rng, options):
    ramp = rng.poisson(np.linspace(10, 1000, 400), (400, 400))
    with pytest.warns(nc.NoiseWarning) as caught:
        model = nc.estimate(ramp, method="nss", **options)
    assert "forms-disagree" in {record.message.code for record in caught}
    assert len(model.curve()) == 1


@pytest.mark.parametrize(("sigma", "most"), [(5, 1.3), (15, 0.8), (50, 0.8)])
@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
def test_photographs(data, rng, sigma, most):
    errors = []
    for path in sorted((data / "clean/bsd68").iterdir())[::4]:
        clean = nc.read(path).pixels
        errors.append(nc.estimate(rng.normal(clean, sigma), method="nss").sigma() - sigma)
    assert np.sqrt(np.mean(np.square(errors))) < most


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"form": "paper"}, "form"),
        ({"bins": 33}, "bins"),
        ({"form": "authors", "bins": 2}, "one bin"),
    ],
)
def test_refuses_bad_options(rng, options, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.estimate(rng.normal(size=(64, 64)), method="nss", **options)


@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
def test_a_bin_whose_texture_is_fitted_as_noise_does_not_bend_the_curve(data, rng):
    clean = nc.read(data / "clean/colour/167083.png").pixels @ [0.299, 0.587, 0.114]
    sigmas = [nc.estimate(rng.normal(clean, 5), method="nss").sigma() for _ in range(8)]
    assert sigmas == pytest.approx([5] * 8, rel=0.2)
