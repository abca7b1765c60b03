import numpy as np
import pytest
from scipy import ndimage

import noisecurve as nc
from noisecurve import simulate
from noisecurve.estimators.best_blocks import pmse_bias as bias
from reference import blocks as reference

ignore_correlation = pytest.mark.filterwarnings("ignore:.*is correlated:noisecurve.NoiseWarning")


def error_against_the_burst(frames, size, **options):
    """Colom et al.'s validation: one frame's sigma against the temporal one, each averaged over all
    frequencies but DC. Returns the mean relative error over the bins, for each channel."""
    truth = nc.calibrate(frames, kind="burst", size=size, **options)
    model = nc.estimate(frames[0], method="pmse", size=size, **options)
    errors = []
    for channel in model.channels:
        curve = model.curve(channel)
        assert curve.usable.mean() > 0.7
        spatial, temporal = (
            m.spectrum(curve.intensity[curve.usable], channel=channel)
            .reshape(-1, size * size)[:, 1:]
            .mean(axis=1)
            for m in (model, truth)
        )
        errors.append(np.abs(spatial / temporal - 1).mean())
    return errors


@pytest.fixture(scope="module")
def raw_burst():
    camera = simulate.Camera()
    chart = simulate.grey_chart((600, 900), patches=(2, 3), colour=True)
    return [camera.raw(chart, seed) for seed in range(5)]


@pytest.fixture(scope="module")
def jpeg_burst(raw_burst):
    return [simulate.Camera(jpeg_quality=92).develop(raw) for raw in raw_burst]


@pytest.mark.parametrize("size", [4, 8])
def test_one_raw_matches_its_burst(raw_burst, size):
    assert max(error_against_the_burst(raw_burst, size, cfa="RGGB")) < 0.05


@ignore_correlation
@pytest.mark.parametrize("size", [4, 8])
def test_one_jpeg_matches_its_burst(jpeg_burst, size):
    assert max(error_against_the_burst(jpeg_burst, size)) < 0.20


def test_white_noise_has_a_flat_spectrum(rng):
    model = nc.estimate(rng.normal(0, 1, (512, 512)), method="pmse", quantile=0.05, radii=(4, 6))
    spectrum = model.spectrum(model.curve().intensity).mean(axis=0)
    np.testing.assert_allclose(spectrum.ravel()[1:], 1, rtol=0.04)


@ignore_correlation
def test_the_spectrum_follows_correlated_noise(rng):
    noise = ndimage.gaussian_filter(rng.normal(0, 10, (512, 512)), (0, 0.6))
    truth = reference.block_dct(noise, 4, stride=3).std(axis=(0, 1))
    model = nc.estimate(noise, method="pmse")
    spectrum = model.spectrum(model.curve().intensity).mean(axis=0)
    np.testing.assert_allclose(spectrum.ravel()[1:], truth.ravel()[1:], rtol=0.25)
    assert spectrum[3, 0] > 1.8 * spectrum[0, 3]


@pytest.mark.parametrize("options", [{"size": 3, "radii": (3, 5)}, {"radii": (1, 3)}])
def test_other_options_are_calibrated_too(rng, options):
    model = nc.estimate(rng.normal(0, 2, (600, 600)), method="pmse", quantile=0.02, **options)
    assert model.sigma() == pytest.approx(2, rel=0.02)


def test_a_steep_slope_that_spoils_the_matches_adds_no_bias(rng):
    ramp = rng.normal(np.arange(1000)[:, None] * 3, 10, (1000, 400))
    assert nc.estimate(ramp, method="pmse").sigma() == pytest.approx(10, rel=0.03)


def test_a_repeating_pattern_is_not_taken_for_noise(rng):
    fabric = np.tile(rng.normal(100, 20, (7, 7)), (20, 20))
    with pytest.raises(nc.InsufficientDataError, match="repeating pattern"):
        nc.estimate(rng.normal(fabric, 1), method="pmse")


def test_the_table_agrees_with_the_simulation():
    search = bias.Search(4, 4, 14, 0.005)
    simulated = bias.simulated_bias(search, 32, 1)
    assert bias.CALIBRATED[search].common == pytest.approx(simulated.common, rel=0.05)
    assert bias.CALIBRATED[search].factor == pytest.approx(simulated.factor, rel=0.015)


def test_the_paper_s_correction_follows_its_steps(rng):
    image = rng.normal(100, 5, (110, 110))
    distances = reference.nearest_pmse(image, 4, (4, 14)).ravel()
    best = np.argsort(distances, kind="stable")[: round(0.005 * distances.size)]
    blocks = reference.block_dct(image, 4).reshape(-1, 16)[best]
    expected = 1.967 * np.median(np.abs(blocks - np.median(blocks, axis=0)), axis=0) - 0.2777
    model = nc.estimate(image, method="pmse", correction="paper")
    assert model.curve().intensity == pytest.approx([np.median(blocks[:, 0]) / 4])
    np.testing.assert_allclose(model.spectrum(100).ravel()[1:], expected[1:], rtol=1e-3)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"correction": "paper"}, "8-bit units"),
        ({"correction": "paper", "size": 8}, "only for size=4"),
        ({"correction": "none"}, "calibrated, paper"),
        ({"form": "sums"}, "pairs, paper"),
        ({"radii": (9, 3)}, "outer radius"),
        ({"radii": (63, 64)}, "too far apart"),
    ],
)
def test_bad_options_are_named(rng, options, message):
    with pytest.raises(nc.InputError, match=message):
        nc.estimate(rng.normal(0.5, 0.02, (64, 64)), method="pmse", **options)


@pytest.mark.filterwarnings("ignore:the read noise")
def test_the_canon_chart_lies_on_a_line(data):
    model = nc.estimate(data / "raw/canon-s40-chart.crw", method="pmse")
    for channel in "G1", "G2":
        fit = model.fit(channel)
        assert fit.gain == pytest.approx(0.13, rel=0.1)
        assert "poor-fit" not in [warning.code for warning in fit.warnings]


@pytest.mark.filterwarnings("ignore::noisecurve.NoiseWarning")
def test_slopes_that_a_block_shares_with_its_match_are_not_noise(rng):
    down, across = np.ogrid[:600, :600]
    waves = 1000 + 25 * (np.sin(down / 20) + np.sin(across / 20))
    pairs, paper = (
        nc.estimate(rng.normal(waves, 2), method="pmse", form=form, cfa="RGGB").sigma(channel="R")
        for form in ("pairs", "paper")
    )
    assert pairs == pytest.approx(2, rel=0.05)
    assert paper > 2.2


@ignore_correlation
def test_correlated_noise_need_not_lie_on_an_envelope(rng):
    level = np.repeat(np.arange(8) * 500.0, 100)
    sigma = np.repeat([5, 5, 10, 5, 5, 10, 5, 5], 100)
    noise = ndimage.gaussian_filter(rng.normal(size=(450, 800)), 0.8)
    curve = nc.estimate(level + sigma * noise, method="pmse").curve()
    assert curve.usable.all()
    assert curve.variance.max() > 2.5 * np.median(curve.variance)
