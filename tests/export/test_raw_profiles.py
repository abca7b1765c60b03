import json
from dataclasses import replace

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.export import dng_noise_profile
from noisecurve.export.darktable import camera_names
from noisecurve.simulate import Sensor
from reference.noise_models import blurred_noise, curve_model, field_model

CAMERA = {"make": "NIKON CORPORATION", "model": "NIKON D5000", "iso": 200, "format": "raw"}
NAMED = {"maker": "Acme", "camera": "One", "iso": 100, "white_level": 1}


def raw_model(gains=None, constant=9.0, **metadata):
    gains = gains or {"R": 1.0, "G1": 2.0, "G2": 2.2, "B": 3.0}
    return curve_model(
        {name: lambda x, gain=gain: constant + gain * (x - 100) for name, gain in gains.items()},
        np.linspace(200, 1000, 12),
        black_level=100.0,
        white_level=1100.0,
        metadata=CAMERA | metadata,
    )


def exported(model, target, folder, **options):
    model.export(target, folder / "profile.json", **options)
    return json.loads((folder / "profile.json").read_text())


def darktable_entry(model, folder, **options):
    return exported(model, "darktable", folder, **options)["noiseprofiles"][0]["models"][0][
        "profiles"
    ][0]


def test_dng_has_three_pairs_and_shows_the_files_own(tmp_path):
    document = exported(raw_model(noise_profile=[1e-3, 1e-6]), "dng", tmp_path)
    assert document["planes"] == ["R", "G", "B"]
    assert document["NoiseProfile"] == pytest.approx([1e-3, 9e-6, 2.1e-3, 9e-6, 3e-3, 9e-6])
    assert document["file_NoiseProfile"] == [1e-3, 1e-6]


def test_colours_come_as_rgb_whatever_the_order_of_the_planes(tmp_path):
    model = raw_model({"B": 3.0, "G2": 2.0, "G1": 2.0, "R": 1.0})
    assert dng_noise_profile(model)[:, 0] == pytest.approx([1e-3, 2e-3, 3e-3])
    red, _, blue = darktable_entry(model, tmp_path)["a"]
    assert blue == pytest.approx(3 * red)


def test_dng_values_give_the_noise_of_normalised_pixels():
    sensor = Sensor(gain=3, read_noise=20)
    ((slope, offset),) = dng_noise_profile(sensor.model)
    for light in (0.002, 0.5):
        pixels = (sensor.capture(np.full(100000, light), 0) - 512.0) / (16383 - 512)
        assert pixels.var() == pytest.approx(slope * light + offset, rel=0.02)


def test_a_plane_is_scaled_by_its_largest_black_level():
    model = raw_model()
    noise = list(model._noise)
    noise[2] = replace(noise[2].rescaled(1, 500), black_level=600.0)
    assert dng_noise_profile(nc.NoiseModel(noise, method="auto"))[1, 0] == pytest.approx(2.1 / 500)


def test_dng_values_stay_in_the_tags_range():
    with pytest.warns(nc.NoiseWarning, match="negative"):
        ((slope, offset),) = dng_noise_profile(raw_model({"gray": 2.0}, constant=-20.0))
    assert offset == pytest.approx(0, abs=1e-15)
    assert 1.85e-3 < slope < 1.98e-3
    ((slope, offset),) = dng_noise_profile(nc.NoiseModel.white(10), white_level=100)
    assert 0 < slope < 1e-5 * offset
    assert offset == pytest.approx(0.01)


def test_what_a_line_cannot_hold_is_reported(rng):
    with pytest.warns(nc.NoiseWarning, match="quadratic"):
        dng_noise_profile(Sensor(prnu=0.01).model)
    with pytest.warns(nc.NoiseWarning, match="assumes white noise"):
        dng_noise_profile(field_model(blurred_noise(rng, (64, 64), 1)), white_level=255)
    with pytest.warns(nc.NoiseWarning, match="does not describe"):
        dng_noise_profile(curve_model(lambda x: 20 + 15 * np.sin(x / 40)), white_level=255)


def test_darktable_file_has_its_layout_and_its_own_scale(tmp_path):
    document = exported(raw_model(), "darktable", tmp_path)
    (maker,) = document["noiseprofiles"]
    (camera,) = maker["models"]
    (entry,) = camera["profiles"]
    assert (document["version"], maker["maker"], camera["model"]) == (0, "Nikon", "D5000")
    assert (entry["name"], entry["iso"]) == ("D5000 iso 200", 200)
    shares = np.array([0.075, 0.047, 0.074])
    np.testing.assert_allclose(entry["a"], shares * [1e-3, 2.1e-3, 3e-3], rtol=0.04)
    np.testing.assert_allclose(entry["b"], shares * 9e-6, rtol=0.04)


def test_darktable_scale_depends_on_the_sensor(tmp_path):
    gains = dict.fromkeys("RGB", 1.0)
    xtrans = darktable_entry(raw_model(gains, cfa=["GGRGGB"] * 6), tmp_path)
    assert xtrans["a"][1] == pytest.approx(0.062e-3, rel=0.03)
    assert darktable_entry(raw_model({"gray": 1.0}), tmp_path)["a"] == pytest.approx([0.25e-3] * 3)


def test_demosaiced_noise_is_measured_as_darktable_would(tmp_path, rng):
    field = blurred_noise(rng, (512, 512), 0.6)
    detail = (field[::2, ::2] - field[::2, 1::2] - field[1::2, ::2] + field[1::2, 1::2]) / 4
    with pytest.warns(nc.NoiseWarning):
        entry = darktable_entry(field_model(field), tmp_path, **NAMED)
    assert entry["b"][1] == pytest.approx(detail.var(), rel=0.04)


@pytest.mark.parametrize(
    ("make", "model", "names"),
    [
        ("Canon", "Canon EOS 550D", ("Canon", "EOS 550D")),
        ("SONY", "ILCE-7M3", ("Sony", "ILCE-7M3")),
        ("OLYMPUS IMAGING CORP.", "E-3 ", ("Olympus", "E-3")),
        ("RICOH IMAGING COMPANY, LTD.", "PENTAX K-S2", ("Pentax", "K-S2")),
        ("DJI", "FC220", ("DJI", "FC220")),
    ],
)
def test_cameras_get_darktables_names(make, model, names):
    assert camera_names({"make": make, "model": model}) == names


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (raw_model(model=None), {}, "maker= and camera="),
        (raw_model(iso=None), {}, "iso="),
        (raw_model(), {"white_level": 50}, "above 100"),
        (raw_model(), {"sensor": "full"}, "demosaiced"),
        (raw_model(dict.fromkeys("CMY", 1.0)), {}, "R, G and B"),
        (raw_model(dict.fromkeys("RGB", 1.0), cfa=["RRGG"] * 4), {}, "sensor="),
        (nc.NoiseModel.white(1), NAMED | {"white_level": None}, "white_level="),
        (nc.NoiseModel.white(0), NAMED, "without noise"),
        (
            curve_model(dict.fromkeys("YUV", lambda x: x), axes={"U": "Y"}),
            NAMED,
            "sensor's colours",
        ),
    ],
)
def test_bad_input_is_named(model, options, cause, tmp_path):
    with pytest.raises(nc.InputError, match=cause):
        exported(model, "darktable", tmp_path, **options)
