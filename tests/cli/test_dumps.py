"""Headerless dumps through the entry points that take paths."""

import pytest

import noisecurve as nc

FLAGS = "--dump-size 256x128 --dump-dtype >u2 --dump-offset 2 --cfa GRBG"


@pytest.fixture(autouse=True)
def dumps(tmp_path, rng):
    (tmp_path / "in").mkdir()
    for sigma in (10, 20):
        samples = rng.normal(500, sigma, (128, 256)).astype(">u2")
        (tmp_path / "in" / f"{sigma}.raw").write_bytes(b"hi" + samples.tobytes())
    (tmp_path / "in" / "notes.txt").write_text("not a dump")


def test_one_dump(cli):
    assert cli(f"estimate in/20.raw {FLAGS} -o m.json").code == 0
    assert nc.NoiseModel.load("m.json").sigma(channel="R") == pytest.approx(20, rel=0.05)


def test_a_folder_of_dumps(cli):
    ending = cli(f"estimate in {FLAGS} --json --threads 1")
    assert (ending.code, len(ending.out.splitlines())) == (0, 2)
    layout = {"shape": (128, 256), "dtype": ">u2", "offset": 2}
    rows = nc.estimate_many("in", headerless=layout, threads=1)
    assert [row.model.sigma() for row in rows] == pytest.approx([10, 20], rel=0.05)


def test_a_dump_is_denoised(cli):
    assert cli(f"denoise in/20.raw {FLAGS} -o clean.npy").code == 0
    assert nc.read("clean.npy").pixels.std() < 10


@pytest.mark.parametrize(
    "flags", ["--dump-size 8x8", "--dump-dtype uint8", "--dump-size 8x8 --dump-dtype words"]
)
def test_half_a_layout_is_wrong_usage(cli, flags):
    assert cli(f"estimate in/10.raw {flags}").code == 2
