import math

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.simulate import Sensor

SENSOR = Sensor(gain=2, read_noise=6, prnu=0.01, dsnu=2, row_noise=2, read_shape=-0.1)


def frames(lights, sensor=SENSOR):
    return [sensor.capture(np.full((400, 300), light), seed) for seed, light in enumerate(lights)]


def test_pairs_give_the_whole_data_sheet():
    given = frames(np.repeat([0.2, 0, 0.05, 0.5, 0.9, 2], 2))
    model = nc.calibrate(given, black_level=512, maps=True)
    sheet = model.sensor()
    truths = {"gain": 2, "read_noise": 6, "prnu": 0.01, "dsnu": 2, "full_well": 0.9 * 15871 / 2}
    for name, truth in truths.items():
        assert getattr(sheet, name) == pytest.approx(truth, rel=0.04), name
    assert sheet.row_noise == pytest.approx(2, rel=0.1)
    assert sheet.read_shape == pytest.approx(-0.1, abs=0.03)
    np.testing.assert_allclose(model.maps.offset, np.mean(given[2:4], axis=0))


@pytest.mark.parametrize(("shape", "expected"), [(None, 0.14), (0.0, 0), (-0.2, -0.2)])
def test_a_dark_burst_gives_tails_dsnu_and_maps(shape, expected):
    darks = frames([0] * 5, Sensor(read_noise=3, dsnu=4, read_shape=shape))
    model = nc.calibrate(darks, black_level=512, maps=True)
    with pytest.warns(nc.NoiseWarning, match="gain"):
        sheet = model.sensor()
    assert sheet.read_shape == pytest.approx(expected, abs=0.03)
    assert sheet.dsnu == pytest.approx(4, rel=0.02)
    assert math.isnan(sheet.gain)
    np.testing.assert_allclose(
        model.maps.variance, np.var(darks, axis=0, ddof=1), rtol=1e-3, atol=1e-3
    )
    assert nc.calibrate(darks).maps is None


def test_single_flats_have_no_maps():
    with pytest.raises(nc.InputError, match="two or more"):
        nc.calibrate(frames([0.1, 0.3, 0.6]), maps=True)


def test_a_real_ccd_agrees_with_the_emva1288_package(data):
    sheet = nc.calibrate(data / "flats/pairs").sensor()
    # From benchmarks/sensor.py, with emva1288 1.0.2.
    theirs = {"gain": 0.2814, "read_noise_electrons": 10.87, "dsnu": 0.2838, "full_well": 13455}
    for name, value in (theirs | {"dynamic_range": 61.42, "max_snr": 41.29}).items():
        assert getattr(sheet, name) == pytest.approx(value, rel=0.03), name
