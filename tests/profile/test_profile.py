import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import noisecurve as nc
from cameras import sensor_at, shot
from noisecurve.io.write import write_image
from noisecurve.warning_codes import make_warning

ISOS = 100, 200, 400, 800, 3200


@pytest.fixture(scope="module")
def models():
    return [nc.estimate(shot(iso)) for iso in ISOS]


@pytest.fixture(scope="module")
def profile(models):
    return nc.CameraProfile.fit(models)


@pytest.mark.parametrize("iso", [100, 320, 800, 1600])
def test_figures_at_and_between_the_measured_isos(profile, iso):
    sheet, truth = profile.at(iso).sensor(), sensor_at(iso)
    for name, tolerance in {
        "gain": 0.03,
        "read_noise": 0.12,
        "prnu": 0.15,
        "row_noise": 0.2,
    }.items():
        low, high = sheet.interval(name)
        assert low < getattr(truth, name) < high, name
        assert getattr(sheet, name) == pytest.approx(getattr(truth, name), rel=tolerance), name


def test_a_dual_gain_step_is_found_only_where_there_is_one(profile):
    assert profile.dual_gain() == (400, 800)
    for iso in 500, 640:
        low, high = profile.at(iso).sensor().interval("read_noise")
        assert low < sensor_at(iso).read_noise < high
    assert nc.CameraProfile.fit(shot(iso, dual_gain=False) for iso in ISOS).dual_gain() is None


def test_beyond_the_measured_isos_it_warns_and_widens(profile):
    with pytest.warns(nc.NoiseWarning, match="beyond"):
        far = profile.at(25600).sensor()
    assert (
        np.ptp(far.interval("gain")) / far.gain
        > 2 * np.ptp(profile.at(800).sensor().interval("gain")) / 2
    )


def test_a_doubtful_shot_weighs_less(models):
    wrong = nc.estimate(replace(shot(105), metadata=models[0].metadata))
    trusted = nc.CameraProfile.fit([models[0], wrong]).at(100).sensor().gain
    wrong.warnings.append(make_warning("texture-everywhere"))
    doubted = nc.CameraProfile.fit([models[0], wrong])
    alone = models[0].sensor().gain
    assert 0 < doubted.at(100).sensor().gain - alone < (trusted - alone) / 2
    assert {line.get_marker() for line in doubted.plot().axes[0].lines} >= {"o", "x"}


def test_drawn_cameras_cover_the_range_and_make_noise(profile, rng):
    drawn = [profile.draw(rng) for _ in range(60)]
    isos = np.array([model.metadata["iso"] for model in drawn])
    assert 100 <= isos.min() < 150
    assert 2000 < isos.max() <= 3200
    np.testing.assert_allclose([model.sensor().gain for model in drawn], isos / 400, rtol=0.08)
    noisy = drawn[0].sample(np.full((4, 4, 64, 64), 1000.0), rng, distribution="sensor")
    assert noisy.std() == pytest.approx(drawn[0].sigma(1000, channel="G1"), rel=0.03)
    assert pickle.loads(pickle.dumps(profile)).draw(5).details == profile.draw(5).details


def test_a_dark_frame_adds_its_read_noise_and_tails(models):
    dark = replace(sensor_at(400), read_shape=-0.1).capture(np.zeros((600, 800)), 0)
    before, after = (
        nc.CameraProfile.fit([*models, *more]).at(400).sensor()
        for more in ([], [replace(shot(400), pixels=dark)])
    )
    assert np.ptp(after.interval("read_noise")) < np.ptp(before.interval("read_noise"))
    assert after.read_shape == pytest.approx(-0.1, abs=0.03)


def test_the_file_round_trips_and_damage_is_named(profile, tmp_path):
    path = tmp_path / "camera.json"
    profile.save(path)
    assert (
        nc.CameraProfile.load(path).at(500).sensor().figures() == profile.at(500).sensor().figures()
    )
    with pytest.raises(nc.InputError, match="not a noise model"):
        nc.NoiseModel.load(path)
    text = path.read_text()
    for old, new, cause in [
        ('"format_version": 1', '"format_version": 2', "upgrade"),
        ('"iso": 200.0', '"iso": -1', "iso"),
        ('"scales"', '"scale"', "lacks 'scales'"),
    ]:
        path.write_text(text.replace(old, new))
        with pytest.raises(nc.InputError, match=cause):
            nc.CameraProfile.load(path)


def test_exports_have_every_stop(profile, tmp_path):
    profile.export("darktable", tmp_path / "dt.json")
    (maker,) = json.loads((tmp_path / "dt.json").read_text())["noiseprofiles"]
    assert [each["iso"] for each in maker["models"][0]["profiles"]] == sorted([*ISOS, 1600])
    profile.export("dng", tmp_path / "dng.json", iso=1600)
    slope, constant = json.loads((tmp_path / "dng.json").read_text())["NoiseProfile"][2:4]
    assert slope * 15871 == pytest.approx(4, rel=0.03)
    assert constant * 15871**2 == pytest.approx(sensor_at(1600).model.variance(512), rel=0.25)


def test_cameras_stay_apart_and_what_is_left_out_is_named(models):
    other, unknown = shot(400, model="Zed 2"), replace(shot(400), metadata={"path": "x.dng"})
    with pytest.warns(nc.NoiseWarning, match="x.dng: it does not state its ISO"):
        both = nc.CameraProfile.fit([*models, other, unknown])
    assert both.cameras == ("Acme Zed 1", "Acme Zed 2")
    assert both.isos("zed 2") == (400,)
    with pytest.raises(nc.InputError, match="camera="):
        both.at(400)
    with pytest.raises(nc.InsufficientDataError, match="ISO"):
        nc.CameraProfile.fit([unknown])


def test_the_command_resumes_and_feeds_the_exports(tmp_path, capsys):
    from noisecurve.cli.group import run

    for iso in 100, 400:
        write_image(tmp_path / f"{iso}.dng", shot(iso))
    saved, page, shots = (tmp_path / name for name in ("c.json", "c.html", "c.shots.jsonl"))
    assert run(["profile", str(tmp_path), "-o", str(saved), "--report", str(page)]) == 0
    assert "Acme Zed 1" in capsys.readouterr().out
    assert "<img" in page.read_text()
    assert all(row.resumed for row in nc.estimate_many(tmp_path, output=shots))
    assert run(["export", str(saved), "--to", "dng", "-O", "iso=200"]) == 0
    assert json.loads(capsys.readouterr().out)["NoiseProfile"][0] * 15871 == pytest.approx(
        0.5, rel=0.03
    )
    assert run(["estimate", str(tmp_path / "400.dng"), "--report", str(page)]) == 0
    assert capsys.readouterr().out.splitlines()[1].startswith("sensor")
    assert page.read_text().index("Sensor") < page.read_text().index("Noise against intensity")
