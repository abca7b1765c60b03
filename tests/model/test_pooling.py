import numpy as np
import pytest

import noisecurve as nc
from noisecurve.model.channel import Spectrum
from noisecurve.model.curve import TEXTURE, flagged
from noisecurve.model.pooling import pool
from reference.curves import line, model_of, scattered
from reference.noise_models import curve_model, exact_curve

BINS = np.linspace(10, 1000, 12)


def codes(model):
    return [doubt.code for doubt in model.warnings]


def test_many_images_narrow_the_interval_without_bias(rng):
    parts = [model_of(scattered(line, rng.uniform(10, 1000, 12), rng, 0.15)) for _ in range(200)]
    model = pool(parts)
    fit = model.fit()
    assert model.parts == parts
    assert len(model.curve()) <= 64
    assert model.curve().count.sum() == 200 * 12 * 100
    assert fit.stderr[1] < 0.012
    assert fit.gain == pytest.approx(2, abs=3 * fit.stderr[1])
    assert not model.warnings


def test_exposures_cover_each_others_range():
    narrow = [nc.NoiseWarning("narrow-range", "too narrow")]
    model = pool([model_of(exact_curve(line, [x]), warnings=narrow) for x in (20, 900)])
    assert model.curve().range == (20, 900)
    assert model.fit().gain == pytest.approx(2)
    assert not model.warnings


def test_flagged_bins_stay_apart():
    textured = flagged(
        exact_curve(lambda x: line(x) * (1 + 9 * (x > 500)), BINS), BINS > 500, TEXTURE
    )
    curve = pool([model_of(textured), model_of(exact_curve(line, BINS))]).curve()
    np.testing.assert_allclose(curve.variance[curve.usable], line(curve.intensity[curve.usable]))
    assert curve.count[curve.reason == TEXTURE].sum() == 6000


def test_black_levels_are_aligned():
    parts = [
        model_of(exact_curve(lambda x, b=black: line(x - b), black + BINS), black_level=black)
        for black in (100.0, 140.0)
    ]
    model = pool(parts)
    np.testing.assert_allclose(model.fit().coefficients, [25, 2])
    assert model.sigma() == pytest.approx(parts[0].sigma(), rel=2e-3)
    assert not model.warnings


def test_each_intensity_takes_the_spectrum_of_the_images_that_reached_it():
    def part(intensity, low_frequency):
        relative = np.ones((1, 8, 8))
        relative[0, 0, 0] = low_frequency
        spectra = (Spectrum(np.array(intensity[:1], float), relative),)
        return model_of(exact_curve(lambda x: 1.0, intensity), spectra=spectra)

    model = pool([part([10, 20, 30], 4), part([200, 210, 220], 9)])
    np.testing.assert_allclose(model.spectrum([15, 215])[:, 0, 0], [2, 3], rtol=1e-3)


def test_correlations_are_averaged():
    variances = dict.fromkeys("RGB", line)
    parts = [curve_model(variances, correlation=np.where(np.eye(3), 1, c)) for c in (0.2, 0.4)]
    assert pool(parts).correlation()[0, 1] == pytest.approx(0.3)


def test_only_common_metadata_stays_and_other_settings_are_noticed():
    curve = exact_curve(line, BINS)
    model = pool([model_of(curve, metadata={"make": "Acme", "iso": iso}) for iso in (100, 800)])
    assert model.metadata == {"make": "Acme"}
    assert codes(model) == ["parts-disagree"]


def test_other_noise_levels_are_noticed():
    parts = [model_of(exact_curve(lambda x, k=k: k * line(x), BINS)) for k in (1, 2)]
    assert codes(pool(parts)) == ["parts-disagree"]


def test_warnings_are_counted():
    curve, doubt = exact_curve(line, BINS), nc.NoiseWarning("mostly-clipped", "clipped")
    model = pool([model_of(curve, warnings=[doubt]), model_of(curve), model_of(curve)])
    assert model.warnings == [nc.NoiseWarning("mostly-clipped", "in 1 of 3 images, clipped")]


def test_other_channels_cannot_be_pooled():
    with pytest.raises(nc.InputError, match="gray and R, G, B cannot be pooled"):
        pool([curve_model(line), curve_model(dict.fromkeys("RGB", line))])


@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
@pytest.mark.parametrize("apart", [0, 0.3, 2, 4, 8])
@pytest.mark.parametrize("seed", range(3))
def test_flat_frames_at_one_level_give_no_slope(apart, seed):
    rng = np.random.default_rng(seed)
    frames = [rng.normal(1000, 10, (256, 256)), rng.normal(1000 + apart, 9.5, (256, 256))]
    model = nc.estimate(frames)
    assert model.sigma() == pytest.approx(9.75, rel=0.02)
    if apart <= 2:
        assert model.sigma([500, 2000]) == pytest.approx(9.75, rel=0.02)
