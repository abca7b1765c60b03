import shutil

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.simulate import Camera
from reference.av1 import by_band, decoded_grain, neighbour_correlation, steps_clip
from reference.noise_models import blurred_noise, curve_model, field_model

needs_aom = pytest.mark.skipif(
    not (shutil.which("aomenc") and shutil.which("aomdec")), reason="aom-tools is absent"
)
CHROMA_BY_LUMA = {"U": "Y", "V": "Y"}


@pytest.fixture
def table(tmp_path):
    return tmp_path / "grain.tbl"


@needs_aom
@pytest.mark.parametrize("gain", [0.004, 0.04])
def test_full_range_ramp_keeps_its_mean_and_sigma_into_the_highlights(gain, table):
    model, levels = nc.NoiseModel.poisson_gaussian(gain, 0.4), np.array([3, 12, 60, 150, 238, 246])
    model.export("av1", table)
    luma, *chroma = decoded_grain(table, steps_clip(levels), frames=10)
    bands = by_band(luma, levels.size)
    # The table's finest step is a sixty-fourth of a level.
    np.testing.assert_allclose(bands.std(axis=1), model.sigma(levels), rtol=0.02, atol=1 / 64)
    assert np.abs(bands.mean(axis=1) / model.sigma(levels)).max() < 0.05
    assert not np.any(chroma)


@needs_aom
@pytest.mark.parametrize("widths", [(0.8, 0.8), (0, 1.5)])
def test_grain_has_the_size_and_direction_of_the_noise(widths, table, rng):
    field, levels = 3 * blurred_noise(rng, (384, 384), widths), np.array([30, 120, 220])
    model = field_model(field, shape=lambda x: 0.3 + np.sin(x / 90))
    model.export("av1", table)
    luma = decoded_grain(table, steps_clip(levels), frames=16)[0]
    np.testing.assert_allclose(by_band(luma, 3).std(axis=1), model.sigma(levels), rtol=0.04)
    for axis in (-2, -1):
        wanted = neighbour_correlation(field, axis)
        assert neighbour_correlation(luma, axis) == pytest.approx(wanted, abs=0.07)


@needs_aom
def test_ten_bit_chroma_follows_luma(table):
    variances = {"Y": lambda x: 20 + x / 8, "U": lambda x: 4 + x / 16, "V": lambda x: 60 - x / 20}
    correlation = [[1, 0.4, -0.2], [0.4, 1, 0], [-0.2, 0, 1]]
    model = curve_model(
        variances,
        np.linspace(64, 940, 16),
        axes=CHROMA_BY_LUMA,
        correlation=correlation,
        metadata={"bit_depth": 10},
    )
    model.export("av1", table)
    levels = np.array([100, 500, 900])
    planes = decoded_grain(table, steps_clip(levels, depth=10), frames=12, depth=10)
    luma = planes[0].reshape(12, 64, 2, 96, 2).mean(axis=(2, 4))
    for name, grain, wanted in zip("YUV", planes, correlation[0], strict=True):
        sigmas = by_band(grain, 3).std(axis=1)
        np.testing.assert_allclose(sigmas, model.sigma(levels, channel=name), rtol=0.04)
        if name != "Y":
            found = np.corrcoef(by_band(luma, 3)[1], by_band(grain, 3)[1])[0, 1]
            assert found == pytest.approx(wanted, abs=0.05)


@needs_aom
def test_rgb_noise_becomes_luma_and_subsampled_chroma(table, rng):
    photo = Camera().capture(np.full((384, 384, 3), 0.2), rng)
    field = photo - photo.mean(axis=(0, 1))
    field_model(field).export("av1", table)
    luma = field @ [0.2126, 0.7152, 0.0722]
    chroma = [(field[..., 2] - luma) / 1.8556, (field[..., 0] - luma) / 1.5748]
    halved = np.reshape(chroma, (2, 192, 2, 192, 2)).mean(axis=(2, 4))
    wanted = [luma.std() * 219 / 255, *halved.std(axis=(1, 2)) * 224 / 255]
    planes = decoded_grain(table, steps_clip([100, 128]), frames=24)
    np.testing.assert_allclose([plane.std() for plane in planes], wanted, rtol=0.06)


@pytest.mark.parametrize("width", [0, 1, 8])
@pytest.mark.parametrize("same_in_all", [False, True])
def test_every_number_is_in_the_range_that_parsers_do_not_check(width, same_in_all, table, rng):
    field = blurred_noise(rng, (128, 128, 3), (width, width, 0))
    field = field[..., [0, 0, 0]] if same_in_all else field
    field_model(4 * field, shape=lambda x: 1.1 + np.sin(x / 9)).export("av1", table)
    header, *lines = table.read_text().splitlines()
    rows = {line.split()[0]: np.array(line.split()[1:], int) for line in lines}
    lag, *shifts = rows["p"][:4]
    assert header == "filmgrn1"
    assert np.array_equal(shifts, np.clip(shifts, [6, 0, 8], [9, 3, 11]))
    for plane, most in {"Y": 14, "Cb": 10, "Cr": 10}.items():
        count, points = rows[f"s{plane}"][0], rows[f"s{plane}"][1:].reshape(-1, 2)
        assert 2 <= count == len(points) <= most
        assert (np.diff(points[:, 0]) > 0).all()
        assert np.array_equal(points, points.astype(np.uint8))
        assert points[:, 1].any() == (plane == "Y" or not same_in_all)
        coefficients = rows[f"c{plane}"]
        assert coefficients.size == 2 * lag * (lag + 1) + (plane != "Y")
        assert np.array_equal(coefficients, coefficients.astype(np.int8))


def test_noise_beyond_the_format_is_reported(table):
    with pytest.warns(nc.NoiseWarning, match="strongest grain"):
        nc.NoiseModel.white(200).export("av1", table)
    assert "sY 2 0 255 255 255" in table.read_text()


@pytest.mark.parametrize(
    ("model", "options", "cause"),
    [
        (curve_model(dict.fromkeys(["R", "G1", "G2", "B"], lambda x: x)), {}, "grey, YUV or RGB"),
        (curve_model(dict.fromkeys("RGB", lambda x: x)), {}, "correlation between R, G and B"),
        (curve_model(lambda x: x, [100, 4000]), {}, "bit_depth="),
        (curve_model(lambda x: 1e-4, [0.1, 0.9]), {}, "not 0 to 1"),
        (nc.NoiseModel.white(1), {"subsampling": "420"}, "4:2:0"),
        (nc.NoiseModel.white(1), {"bit_depth": 7}, "bit_depth"),
    ],
)
def test_what_cannot_be_grain_is_refused(model, options, cause, table):
    with pytest.raises(nc.InputError, match=cause):
        model.export("av1", table, **options)
    assert not table.exists()
