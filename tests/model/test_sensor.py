import json
import math

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.simulate import Camera, Sensor, grey_chart

CHART = grey_chart((1000, 1400)) ** 1.5
LEVELS = {"black_level": 512, "white_level": 16383}


def holds(sheet, name, truth):
    low, high = sheet.interval(name)
    return low <= truth <= high


def blind(sensor, scene=CHART, seed=0, **options):
    return nc.estimate(sensor.capture(scene, seed), **{"cfa": "RGGB", **LEVELS, **options})


@pytest.mark.parametrize("prnu", [0, 0.01])
def test_gain_is_told_from_prnu(prnu):
    sheet = blind(Sensor(gain=0.4, read_noise=6, prnu=prnu)).sensor()
    assert sheet.gain == pytest.approx(0.4, rel=0.03)
    assert sheet.prnu == pytest.approx(prnu, abs=0.001)
    assert sheet.read_noise == pytest.approx(6, rel=0.1)
    for name, truth in {"gain": 0.4, "prnu": prnu, "read_noise": 6, "row_noise": 0}.items():
        assert holds(sheet, name, truth), name
    assert np.ptp(sheet.interval("gain")) < 0.15 * 0.4


def test_figures_in_electrons():
    sheet = nc.NoiseModel.from_sensor(2, 6, row_noise=8, prnu=0.01, **LEVELS).sensor()
    assert (sheet.electrons_per_count, sheet.read_noise_electrons) == (0.5, 3)
    assert sheet.interval("full_well") == (7935.5, 7935.5)
    least = sheet.full_well / 10 ** (sheet.dynamic_range / 20)
    assert sheet.snr(least, fixed_patterns=False) == pytest.approx(1)
    assert sheet.snr(1e4) == pytest.approx(1e4 / math.sqrt(25 + 1e4 + 1e4))
    assert json.dumps(sheet.figures(), allow_nan=False)
    with pytest.raises(nc.InputError, match="gain"):
        sheet.interval("gian")


def test_scaled_channels_leave_greens_figures_alone():
    raw = Sensor(gain=1, read_noise=8, quantise=False).capture(CHART / 2, 0)
    raw[::2, ::2] = 512 + 1.9 * (raw[::2, ::2] - 512)
    raw[1::2, 1::2] = 512 + 1.15 * (raw[1::2, 1::2] - 512)
    model = nc.estimate(raw, cfa="RGGB", black_level=512)
    assert model.sensor().gain == pytest.approx(1, rel=0.02)
    assert list(model.sensor().scales.values()) == pytest.approx([1.9, 1, 1, 1.15], rel=0.03)
    assert model.sensor("R").gain == pytest.approx(1.9, rel=0.03)
    assert model.sensor("R").read_noise == pytest.approx(1.9 * 8, rel=0.1)


def test_companding_is_not_taken_for_gain():
    sensor = Sensor(gain=0.2, read_noise=3, black_level=64, white_level=4095, codes=170)
    ramp = np.tile(np.linspace(0, 0.95, 2400) ** 2, (600, 1))
    model = blind(sensor, ramp, black_level=64, white_level=4095)
    assert model.fit("G1").gain > 0.23
    assert model.sensor().gain == pytest.approx(0.2, rel=0.04)


def test_row_noise_counts_in_sigma_and_survives_saving(rng, tmp_path):
    dark = rng.normal(100, 4, (1500, 400)) + rng.normal(0, 3, (1500, 1))
    nc.estimate(dark, black_level=100).save(tmp_path / "dark.json")
    model = nc.NoiseModel.load(tmp_path / "dark.json")
    assert model.sigma() == pytest.approx(5, rel=0.03)
    spectrum = model.spectrum(100)
    assert spectrum[5, 0] == pytest.approx(math.sqrt(16 + 8 * 9), rel=0.07)
    assert spectrum[0, 5] == pytest.approx(4, rel=0.05)
    with pytest.warns(nc.NoiseWarning, match="gain"):
        sheet = model.sensor()
    assert (sheet.row_noise, sheet.read_noise) == pytest.approx((3, 4), rel=0.07)
    assert math.isnan(sheet.gain)
    assert sheet.interval("column_noise")[0] == 0


def test_banding_on_a_lit_scene():
    sheet = blind(Sensor(gain=1, read_noise=8, row_noise=4, column_noise=8)).sensor()
    assert (sheet.row_noise, sheet.column_noise) == pytest.approx((4, 8), rel=0.2)
    assert sheet.read_noise == pytest.approx(8, rel=0.1)


def test_without_a_black_level_only_the_gain_is_known():
    model = blind(Sensor(gain=2, read_noise=8, prnu=0.01), black_level=None)
    assert model.black_level is None
    assert model.white_level == (16383,) * 4
    with pytest.warns(nc.NoiseWarning, match="without a black level"):
        sheet = model.sensor()
    assert sheet.gain == pytest.approx(2, rel=0.04)
    assert np.isnan([sheet.read_noise, sheet.full_well, sheet.dynamic_range]).all()
    assert holds(sheet, "read_noise", 8)


def test_a_wrong_black_level_is_named_and_leaves_the_gain():
    with pytest.warns(nc.NoiseWarning, match="that level is wrong"):
        sheet = blind(Sensor(gain=2), CHART[::2, ::2], black_level=0).sensor()
    assert sheet.gain == pytest.approx(2, rel=0.04)
    assert math.isnan(sheet.read_noise)


def test_one_lit_field_fixes_neither_gain_nor_read_noise():
    with pytest.warns(nc.NoiseWarning):
        sheet = blind(Sensor(gain=2, read_noise=8), np.full((400, 400), 0.1)).sensor()
    assert np.isnan([sheet.gain, sheet.read_noise]).all()
    assert holds(sheet, "gain", 2)
    assert holds(sheet, "read_noise", 8)


def test_the_units_do_not_matter():
    raw = Sensor(prnu=0.01, row_noise=5, quantise=False).capture(CHART[::2, ::2], 0)
    counts, tiny = (nc.estimate(raw * k, black_level=512 * k).sensor() for k in (1, 2.0**-30))
    assert tiny.gain * 2**30 == pytest.approx(counts.gain, rel=0.01)
    assert tiny.row_noise * 2**30 == pytest.approx(counts.row_noise, rel=0.01)
    assert tiny.prnu == pytest.approx(counts.prnu, rel=0.02)


@pytest.mark.parametrize("measure", [nc.estimate, nc.estimate_video, nc.calibrate])
def test_pooled_video_and_calibrated_models(measure):
    sensor = Sensor(gain=2, read_noise=20, row_noise=10)
    frames = [sensor.capture(CHART[::2, ::2], seed) for seed in range(3)]
    sheet = measure(frames, **LEVELS).sensor()
    assert sheet.gain == pytest.approx(2, rel=0.05)
    assert sheet.read_noise == pytest.approx(20, rel=0.1)
    assert sheet.row_noise == pytest.approx(10, rel=0.2)


def test_a_photograph_is_no_sensor(tmp_path):
    nc.io.write_image(tmp_path / "a.jpg", Camera().capture(CHART[::3, ::3], 0))
    with pytest.warns(nc.NoiseWarning) as caught:
        nc.estimate(tmp_path / "a.jpg").sensor()
    assert "not-raw" in {each.message.code for each in caught}


@pytest.mark.parametrize(
    "options", [{"gain": -1}, {"prnu": 2}, {"read_shape": -0.5}, {"white_level": 0}, {"step": "1"}]
)
def test_bad_figures_are_named(options):
    with pytest.raises(nc.InputError, match=next(iter(options))):
        nc.NoiseModel.from_sensor(**{"gain": 1, "read_noise": 1, **options})


def test_real_shots_of_one_camera_agree(data):
    sheets = [
        nc.estimate(data / f"raw/canon-s40-{name}.crw").sensor() for name in ("chart", "texture")
    ]
    assert sheets[0].gain == pytest.approx(sheets[1].gain, rel=0.06)
    assert holds(sheets[1], "gain", sheets[0].gain)
    assert all(0.5 < sheet.read_noise < 1 for sheet in sheets)


@pytest.mark.filterwarnings("ignore:without a black level")
def test_real_frames_against_a_pair_and_a_header(data):
    office = nc.estimate(data / "raw-frames/office-0.tif", cfa="RGGB").sensor()
    assert office.gain == pytest.approx(4.58, rel=0.04)
    saao = nc.estimate(data / "astronomy/saao-ccd.fits").sensor()
    # The header's 1.9 is nominal: this frame's own overscan and sky give 1.96, with PRNU in it.
    assert holds(saao, "gain", 1 / 1.9)
    assert saao.electrons_per_count == pytest.approx(1.96, rel=0.05)
