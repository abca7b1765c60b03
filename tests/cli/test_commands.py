import csv
import json
import os
import re
from dataclasses import replace

import numpy as np
import PIL.Image
import pytest

import noisecurve as nc
from noisecurve.io import tiff_tags, write_image
from shots import BLACK, WHITE, raw_image, write_raw, write_shoot


def table_row(out, name):
    """The numbers in the row that starts with `name`."""
    (line,) = (line for line in out.splitlines() if line.split()[:1] == [name])
    return [float(word) for word in re.findall(r"(?<!\w)-?\d+\.?\d*", line)]


def test_estimate_prints_and_saves_one_model(cli, raw):
    code, out, err = cli("estimate raw.dng -o model.json")
    fit = nc.NoiseModel.load("model.json").fit("G1")
    assert code == 0
    assert "Acme One, ISO 200" in out
    assert table_row(out, "G1")[1] == pytest.approx(fit.gain, abs=0.01)
    assert fit.gain == pytest.approx(2, rel=0.08)
    assert "wrote model.json" in err


def test_json_on_stdout_is_a_model_file(cli, raw, tmp_path):
    (tmp_path / "model.json").write_text(cli("estimate raw.dng --json --black-level 500").out)
    model = nc.NoiseModel.load("model.json")
    summary = json.loads((tmp_path / "model.json").read_text())["summary"]["R"]
    assert (summary["black_level"], summary["gain"]) == (500, model.fit("R").gain)


def test_warnings_go_to_stderr_and_name_flags(cli):
    np.save("pedestal.npy", raw_image().pixels + 5000)
    code, out, err = cli("estimate pedestal.npy")
    assert code == 0
    assert "warning" not in out
    assert "[negative-constant]" in err
    assert "--black-level" in err


def test_a_dngs_own_profile_is_shown_in_counts(cli, tmp_path):
    span = WHITE - BLACK
    profile = [value for gain in (3, 5, 7) for value in (gain / span, (2 * gain / span) ** 2)]
    tags = [(tiff_tags.NOISE_PROFILE, "d", 6, profile)]
    write_image(tmp_path / "tagged.dng", replace(raw_image(), embedded={"dng": tags}))
    assert "DNG gain" in cli("estimate tagged.dng").out
    summary = json.loads(cli("estimate tagged.dng --json").out)["summary"]
    assert [c["dng_gain"] for c in summary.values()] == pytest.approx([3, 5, 5, 7])
    assert [c["dng_read_noise"] for c in summary.values()] == pytest.approx([6, 10, 10, 14])


def test_a_name_cannot_steer_the_terminal(cli, tmp_path):
    write_raw(tmp_path / "[red]\x1b[2J.dng")
    assert cli("estimate", "[red]\x1b[2J.dng").out.startswith("[red]\\x1b[2J.dng")


def test_pool_makes_one_model(cli, tmp_path):
    write_shoot(tmp_path / "shoot", [2, 2])
    assert cli("estimate shoot --pool -o model.json").code == 0
    assert len(nc.NoiseModel.load("model.json").parts) == 2


def test_a_batch_streams_csv_and_lists_its_bad_files(cli, tmp_path):
    write_shoot(tmp_path / "shoot", [1, 4])
    (tmp_path / "shoot/0.png").touch()
    code, out, err = cli("estimate shoot --threads 1")
    table = list(csv.DictReader(out.splitlines()))
    assert code == 1
    assert [float(line["gain"]) for line in table[1:]] == pytest.approx([1, 4], rel=0.08)
    assert f"error: shoot{os.sep}0.png: the file is empty" in err
    assert "3/3 files" in err


def test_a_batch_by_camera(cli, tmp_path):
    write_shoot(tmp_path / "shoot", [1, 4, 1])
    write_raw(tmp_path / "shoot/other.dng", camera="../Two")
    code, out, _ = cli("estimate shoot --models models --json --threads 1")
    assert code == 0
    assert [len(json.loads(line)["paths"]) for line in out.splitlines()] == [1, 2, 1]
    saved = ["acme-one-iso-100.json", "acme-one-iso-400.json", "acme-two-iso-200.json"]
    assert sorted(os.listdir("models")) == saved
    assert len(nc.NoiseModel.load(f"models/{saved[0]}").parts) == 2


def test_a_simulated_burst_calibrates_to_its_truth(cli):
    sensor = "--gain 3 --read-noise 20 --truth truth.json"
    assert cli(f"simulate -o burst/a.dng --scene chart --size 384x256 --frames 6 {sensor}")[0] == 0
    assert cli("calibrate burst -o model.json").code == 0
    truth, model = (nc.NoiseModel.load(name) for name in ("truth.json", "model.json"))
    assert truth.fit().gain == 3
    at = [1500, 5000, 12000]
    np.testing.assert_allclose(model.sigma(at, channel="B"), truth.sigma(at), rtol=0.05)


def test_simulate_repeats_with_a_seed(cli):
    for name, seed in (("a", 1), ("b", 1), ("c", 2)):
        cli(f"simulate -o {name}.jpg --size 96x64 --seed {seed}")
    a, b, c = (nc.read(f"{name}.jpg").pixels for name in "abc")
    assert a.shape == (64, 96, 3)
    assert np.array_equal(a, b)
    assert not np.array_equal(a, c)


@pytest.mark.parametrize("noise", ["--model white.json", "--read-noise 5"])
def test_simulate_adds_noise_to_a_clean_image(cli, noise):
    PIL.Image.new("L", (200, 200), 100).save("clean.png")
    nc.NoiseModel.white(5).save("white.json")
    assert cli(f"simulate clean.png {noise} -o noisy.png --seed 0").code == 0
    noisy = nc.read("noisy.png").pixels
    assert noisy.dtype == np.uint8
    assert (noisy.mean(), noisy.std()) == pytest.approx((100, 5), abs=0.1)


def test_the_truth_of_added_noise_includes_its_rounding(cli):
    PIL.Image.new("L", (200, 200), 100).save("clean.png")
    assert cli("simulate clean.png --read-noise 0.7 -o a.png --truth truth.json --seed 0").code == 0
    truth = nc.NoiseModel.load("truth.json")
    assert truth.sigma() == pytest.approx(nc.read("a.png").pixels.std(), rel=0.01)


def test_a_model_is_known_by_its_content_in_any_encoding(cli, tmp_path):
    nc.NoiseModel.white(2).save("white.json")
    (tmp_path / "white").write_text((tmp_path / "white.json").read_text(), "utf-16")
    profile = json.loads(cli("export white --to dng -O white_level=10").out)["NoiseProfile"]
    assert profile[1] == pytest.approx(0.04)


def test_plot_names_its_picture_after_the_model(cli):
    nc.NoiseModel.poisson_gaussian(2, 3).save("model.json")
    assert cli("plot model.json --kind curves").code == 0
    assert PIL.Image.open("model-noise.png").width > 600


def test_export_prints_or_writes(cli, raw):
    values = json.loads(cli("export raw.dng --to dng").out)["NoiseProfile"]
    assert values[::2] == pytest.approx([2 / (WHITE - BLACK)] * 3, rel=0.08)
    nc.NoiseModel.white(2).save("white.json")
    assert cli("export white.json --to bm3d -o psd.npy -O shape=8,16").code == 0
    np.testing.assert_allclose(np.load("psd.npy"), np.full((8, 16), 8 * 16 * 4), rtol=1e-3)


def test_export_profiles_a_folder_for_darktable(cli, tmp_path):
    write_shoot(tmp_path / "shoot", [4, 1])
    document = json.loads(cli("export shoot --to darktable -O threads=1").out)
    profiles = document["noiseprofiles"][0]["models"][0]["profiles"]
    assert [profile["iso"] for profile in profiles] == [100, 400]


def test_the_demo_shows_the_estimate_beside_the_truth(cli):
    code, out, _ = cli("demo --size 1200x900")
    gain, _, true_gain, *_ = table_row(out, "G1")
    assert code == 0
    assert gain == pytest.approx(true_gain, rel=0.08)
    assert re.search(r"in \d+\.\d+ s", out)
    assert PIL.Image.open("noisecurve-demo.png").width > 1000


def test_advice_names_what_this_command_takes(cli):
    nc.NoiseModel.poisson_gaussian(2, 3).save("model.json")
    assert "pass -O white_level=" in cli("export model.json --to dng").err
    assert "a cfa=1.png" in cli("estimate", "a cfa=1.png").err
    np.save("bands.npy", np.stack([raw_image(seed=seed).pixels for seed in range(2)], axis=1))
    summary = json.loads(cli("estimate bands.npy --channel-axis 1 --json").out)["summary"]
    assert list(summary) == ["C0", "C1"]


def test_a_folders_videos_count_only_without_images(cli, tmp_path):
    (tmp_path / "clips").mkdir()
    (tmp_path / "clips/cut.avi").write_bytes(b"RIFF\x00\x10\x00\x00AVI LIST" + bytes(99))
    code, out, _ = cli("estimate clips --json")
    assert (code, json.loads(out)["path"]) == (1, os.path.join("clips", "cut.avi"))
    write_raw(tmp_path / "clips/raw.dng")
    code, out, err = cli("estimate clips --json")
    assert (code, json.loads(out)["path"]) == (0, os.path.join("clips", "raw.dng"))
    assert "videos left out: 1" in err
