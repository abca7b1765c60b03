from contextlib import nullcontext
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

import noisecurve as nc
from noisecurve import simulate

pytestmark = pytest.mark.filterwarnings("error::noisecurve.NoiseWarning")

SENSOR = simulate.Sensor(gain=2, read_noise=4, prnu=0.01)
READ_NOISE = (16 + 1 / 12) ** 0.5
LIGHTS = [0, 0.02, 0.1, 0.3, 0.5, 0.7, 0.9]


def flats(sensor=SENSOR, lights=LIGHTS, each=2, side=160, seed=0):
    """With vignetting."""
    radius = np.hypot(*np.mgrid[-1 : 1 : side * 1j, -1 : 1 : side * 1j])
    rng = np.random.default_rng(seed)
    return [sensor.capture(light * (1 - 0.1 * radius**2), rng) for light in np.repeat(lights, each)]


def figures(model):
    return model.details["sensor"]["gray"]


def test_pairs_give_gain_read_noise_and_prnu(tmp_path):
    model = nc.calibrate(flats(), black_level=512)
    found = figures(model)
    assert model.method == "pairs"
    assert found["gain"] == model.fit().gain == pytest.approx(2, rel=0.01)
    assert found["read_noise"] == pytest.approx(READ_NOISE, rel=0.01)
    assert found["prnu"] == pytest.approx(0.01, rel=0.03)
    model.save(tmp_path / "model.json")
    assert nc.NoiseModel.load(tmp_path / "model.json").details == model.details


def test_intervals_hold_the_truth_and_are_tight():
    truth, misses = {"gain": 2, "read_noise": READ_NOISE, "prnu": 0.01}, []
    for seed in range(12):
        frames = flats(replace(SENSOR, pattern_seed=seed), LIGHTS[::2], side=64, seed=seed)
        found = figures(nc.calibrate(frames, black_level=512))
        misses += [
            2 * (found[name] - value) / np.ptp(found[f"{name}_interval"])
            for name, value in truth.items()
        ]
    assert np.mean(np.abs(misses) < 1) > 0.88
    assert np.std(misses) > 0.3


@pytest.mark.parametrize("prnu", [0, 0.01])
def test_single_flats_give_the_gain(prnu):
    lights = [0, 0.01, 0.02, 0.04, 0.07, 0.1, 0.15, 0.2, 0.3, 0.5, 0.7, 0.9]
    frames = flats(replace(SENSOR, prnu=prnu), lights, each=1, side=512)
    with pytest.warns(nc.NoiseWarning, match="uneven") if prnu else nullcontext():
        model = nc.calibrate(frames, black_level=512)
    assert model.method == "flat"
    assert [warning.code for warning in model.warnings] == (["fixed-pattern"] if prnu else [])
    assert figures(model)["gain"] == pytest.approx(2, rel=0.01)
    assert figures(model).get("prnu", 0) == pytest.approx(prnu, rel=0.05)
    assert model.fit(degree=2 if prnu else 1).gain == pytest.approx(2, rel=0.01)
    assert np.isnan(model.spectrum(3000)[:4]).all()


def test_one_flat_gives_its_variance(rng):
    model = nc.calibrate(rng.normal(100, 3, (256, 256)))
    assert (model.method, model.sigma()) == ("flat", pytest.approx(3, rel=0.02))


def test_flat_warns_of_correlated_noise(rng):
    with pytest.warns(nc.NoiseWarning, match="correlated"):
        nc.calibrate(ndimage.gaussian_filter(rng.normal(100, 3, (128, 128)), 0.6), kind="flat")


@pytest.mark.parametrize(("kind", "each"), [("pairs", 2), ("flat", 1)])
def test_clipped_and_saturated_frames_are_left_out(kind, each):
    sensor = replace(SENSOR, prnu=0, black_level=0)
    model = nc.calibrate(flats(sensor, [*LIGHTS, 1.05, 2], each, 256), kind=kind)
    curve = model.curve()
    assert model.details["saturated_frames"] == each
    assert curve.reason[0] == "clipped"
    assert curve.range[1] < 16383 - 2 * 180
    assert model.fit().gain == pytest.approx(2, rel=0.015)


def test_an_unknown_black_level_comes_from_the_dark_frames():
    with pytest.warns(nc.NoiseWarning, match="taken for dark"):
        model = nc.calibrate(flats())
    assert model.fit().black_level == pytest.approx(512, abs=0.1)
    assert model.fit().read_noise == pytest.approx(READ_NOISE, rel=0.01)


def test_a_faint_flat_is_not_taken_for_dark():
    model = nc.calibrate(flats(replace(SENSOR, black_level=0), [0.005, 0.02, 0.1, 0.5, 0.9]))
    assert model.fit().black_level == 0
    assert "dark_variance" not in figures(model)


def test_flicker_and_longer_runs_do_no_harm():
    lights = [0.1, 0.102, 0.4, 0.4, 0.4, 0.8, 0.79]
    model = nc.calibrate(flats(lights=lights, each=1), black_level=512)
    assert model.details["exposures"] == 3
    assert figures(model)["gain"] == pytest.approx(2, rel=0.02)


def test_pairs_of_a_scene_give_the_gain_and_no_prnu():
    scene = simulate.dead_leaves((160, 160), 0)
    frames = [SENSOR.capture(scene * light, seed) for seed, light in enumerate([0.2, 0.2, 1, 1])]
    found = figures(nc.calibrate(frames, black_level=512))
    assert found["gain"] == pytest.approx(2, rel=0.03)
    assert "prnu" not in found


def test_a_frame_without_a_partner_warns():
    frames = flats()
    with pytest.warns(nc.NoiseWarning, match="1 of 13 frames were left out"):
        model = nc.calibrate(frames[:4] + frames[5:], black_level=512)
    assert model.fit().gain == pytest.approx(2, rel=0.015)


@pytest.mark.parametrize(
    ("lights", "kind", "message"),
    [([0.1, 0.5], "pairs", "no two frames"), ([2, 2], "auto", "constant"), ([1], "dark", "kind")],
)
def test_unusable_series_are_named(lights, kind, message):
    with pytest.raises(nc.InputError, match=message):
        nc.calibrate(flats(lights=lights, each=1, side=32), kind=kind)


def test_the_real_pairs_as_one_folder(data):
    model = nc.calibrate(data / "flats/pairs")
    assert (model.method, model.details["saturated_frames"]) == ("pairs", 4)
    assert model.fit().gain == pytest.approx(0.28, rel=0.03)
    assert model.fit().read_noise ** 2 == pytest.approx(9.4, rel=0.05)
    assert figures(model)["dark_variance"] == pytest.approx(9.4, rel=0.05)
