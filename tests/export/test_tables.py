import csv

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.export.targets import TARGETS
from noisecurve.model.channel import ChannelNoise
from noisecurve.model.curve import Curve
from reference.noise_models import curve_model


def exported(model, target, folder, **options):
    model.export(target, folder / "table.csv", **options)
    with open(folder / "table.csv", newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def column(rows, name):
    return np.array([float(row[name]) for row in rows])


def test_csv_holds_every_bin_exactly(tmp_path):
    curve = Curve([-1 / 3, 20, 30], [4, 9, 90], [0.1, 0.2, 3], [50, 60, 7], ["", "", "texture"])
    rows = exported(nc.NoiseModel([ChannelNoise("gray", curve)], method="auto"), "csv", tmp_path)
    for name in ("intensity", "variance", "stderr", "count"):
        assert np.array_equal(column(rows, name), getattr(curve, name))
    assert [(row["usable"], row["reason"]) for row in rows[1:]] == [
        ("true", ""),
        ("false", "texture"),
    ]
    assert column(rows, "sigma")[1] == 3
    assert column(rows, "model_variance")[2] < 15


@pytest.mark.parametrize("target", ["csv", "vst"])
@pytest.mark.parametrize("name", ["=1+1", " @SUM(A1)", "a;=1", "a\n=1"])
def test_a_channel_name_cannot_become_a_formula(target, name, tmp_path):
    cell = exported(curve_model({name: lambda x: x}), target, tmp_path)[0]["channel"]
    for part in cell.replace("\n", ";").split(";"):
        assert not part.lstrip().startswith(("=", "@"))


def test_the_table_stabilises_and_inverts_by_interpolation(tmp_path, rng):
    model = nc.NoiseModel.poisson_gaussian(4, 6, black_level=256)
    rows = exported(model, "vst", tmp_path, white_level=16383)
    x, y, back = (column(rows, name) for name in ("intensity", "stabilized", "unbiased_inverse"))
    for electrons in (3, 50, 4000):
        noisy = 4 * rng.poisson(electrons, 50000) + rng.normal(256, 6, 50000)
        stable = np.interp(noisy, x, y)
        assert stable.var() == pytest.approx(1, abs=0.06)
        assert np.interp(stable.mean(), y, back) == pytest.approx(noisy.mean(), abs=0.1)


def test_the_table_says_that_it_leaves_chroma_out(tmp_path):
    model = curve_model(dict.fromkeys("YUV", lambda x: x), axes={"U": "Y", "V": "Y"})
    with pytest.warns(nc.NoiseWarning, match="leaves out U, V"):
        assert {row["channel"] for row in exported(model, "vst", tmp_path)} == {"Y"}


@pytest.mark.parametrize(
    ("target", "options", "cause"),
    [
        ("lightroom", {}, "one of csv, dng, darktable, av1, bm3d, vst"),
        ("csv", {}, "no bins"),
        ("csv", {"iso": 100}, "takes none"),
        ("dng", {"iso": 100}, "its options are white_level"),
        ("vst", {}, "white_level="),
        ("vst", {"white_level": -4}, "above"),
    ],
)
def test_a_refusal_leaves_the_old_file(target, options, cause, tmp_path):
    (tmp_path / "old").write_text("kept")
    with pytest.raises(nc.InputError, match=cause):
        nc.NoiseModel.white(1).export(target, tmp_path / "old", **options)
    assert [file.read_text() for file in tmp_path.iterdir()] == ["kept"]


@pytest.mark.parametrize("target", TARGETS)
@pytest.mark.parametrize("name", ["measured.nef", "other.DNG"])
def test_no_picture_is_written_over(target, name, tmp_path):
    (tmp_path / name).write_text("pixels")
    model = curve_model(lambda x: x, metadata={"path": str(tmp_path / "measured.nef")})
    with pytest.raises(nc.InputError, match="no image"):
        model.export(target, tmp_path / name)
    assert (tmp_path / name).read_text() == "pixels"
