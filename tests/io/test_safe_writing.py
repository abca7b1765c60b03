"""No output is left cut short, and none costs a file that noisecurve did not write."""

import errno
import io
import os
import subprocess
import sys
from contextlib import contextmanager

import numpy as np
import PIL.Image
import pytest
from matplotlib.figure import Figure

import noisecurve as nc
from noisecurve._common import atomic, receipts
from noisecurve.cli.group import run
from noisecurve.io import write_image
from noisecurve.report import style
from shots import write_raw

resource = pytest.importorskip("resource")
PIXELS = np.random.default_rng(0).normal(128, 9, (64, 80)).astype(np.uint8)
MODEL = nc.NoiseModel.poisson_gaussian(2, 4, black_level=0)
SUFFIXES = "png", "jpg", "webp", "tif", "pgm", "npy", "fits", "dng"
WRITERS = {
    **{f"a.{suffix}": lambda path: write_image(path, PIXELS) for suffix in SUFFIXES},
    **{f"stack.{s}": lambda path: write_image(path, [PIXELS] * 5) for s in ("tif", "npy", "fits")},
    **{f"plot.{s}": lambda path: style.save(Figure((1, 1)), path) for s in ("png", "svg", "pdf")},
    "model.json": MODEL.save,
    "psd.npy": lambda path: MODEL.export("bm3d", path, shape=(16, 16), intensity=9),
    "dng.json": lambda path: MODEL.export("dng", path, white_level=4095),
}


@contextmanager
def room_for(size):
    """The system's own limit, so that it binds whatever way a library writes."""
    before = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (size, before[1]))
    try:
        yield
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, before)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", WRITERS)
def test_space_may_run_out_anywhere(tmp_path, name):
    path = tmp_path / name
    WRITERS[name](path)
    size = path.stat().st_size
    path.write_bytes(b"the original")
    for room in {*range(0, size, size // 12), size - 9, size - 2, size - 1}:
        with pytest.raises(OSError, match=name), room_for(room):
            WRITERS[name](path)
        assert contents(tmp_path) == {name: b"the original"}
    with room_for(size):
        WRITERS[name](path)
    assert path.stat().st_size == size


def test_a_failure_counts_even_if_it_is_swallowed_or_comes_late(tmp_path, monkeypatch):
    def careless():
        with atomic.output_file(tmp_path / "out") as file, pytest.raises(OSError), room_for(3):  # noqa: PT011
            file.write(b"12345")

    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    with pytest.raises(OSError, match="too large"):
        careless()
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match=r"No space.*out"):
        atomic.write_text(tmp_path / "out", "text")
    assert not contents(tmp_path)


def test_the_command_keeps_its_input_on_a_full_disk(tmp_path):
    PIL.Image.fromarray(np.tile(PIXELS, (3, 3))).save(tmp_path / "a.jpg", quality=98)
    before = contents(tmp_path)
    done = subprocess.run(
        [sys.executable, "-Bm", "noisecurve", "denoise", "a.jpg", "-o", "a.jpg", "--overwrite"],
        cwd=tmp_path,
        capture_output=True,
        text=True,
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999)),
    )
    assert (done.returncode, done.stderr.splitlines()[-1]) == (1, "error: a.jpg: File too large")
    assert contents(tmp_path) == before


@pytest.fixture(params=["attributes", "cache"])
def either_receipt(request, monkeypatch, tmp_path_factory):
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path_factory.mktemp("cache")))
    if request.param == "cache":
        for name in ("getxattr", "setxattr"):
            monkeypatch.delattr(receipts.os, name, raising=False)


@pytest.mark.usefixtures("either_receipt")
def test_only_our_own_unedited_files_are_replaced(tmp_path):
    path = tmp_path / "a.txt"
    path.write_text("theirs")
    with pytest.warns(nc.NoiseWarning, match=r"kept as a\.backup-1\.txt"):
        atomic.write_text(path, "first")
    atomic.write_text(path, "second")
    with open(path, "a") as file:
        file.write(" edited")
    with pytest.warns(nc.NoiseWarning, match="backup-2"):
        atomic.write_text(path, "third")
    assert contents(tmp_path) == {
        "a.txt": b"third",
        "a.backup-1.txt": b"theirs",
        "a.backup-2.txt": b"second edited",
    }


@pytest.mark.parametrize("flag", ["", "--overwrite"])
@pytest.mark.parametrize(
    ("command", "victim"),
    [
        ("denoise -m pyramid -o a.jpg raw.dng", "a.jpg"),
        ("denoise -m pyramid raw.nef -o .", "raw.dng"),
        ("estimate --plot a.png raw.dng", "a.png"),
        ("simulate --size 64x48 -o real.dng", "real.dng"),
    ],
)
def test_a_slip_destroys_no_photograph(tmp_path, monkeypatch, capsys, command, victim, flag):
    monkeypatch.chdir(tmp_path)
    write_raw(tmp_path / "raw.dng").rename("raw.nef" if "nef" in command else "raw.dng")
    PIL.Image.fromarray(PIXELS).save(photograph := io.BytesIO(), "JPEG")
    (tmp_path / victim).write_bytes(photograph.getvalue())
    assert run(f"{command} {flag}".split()) == 0
    kept = [name for name, data in contents(tmp_path).items() if data == photograph.getvalue()]
    assert kept == ([] if flag else [victim.replace(".", ".backup-1.")])
    assert ("backup-1" in capsys.readouterr().err) != bool(flag)


def test_a_closing_slash_names_a_folder_and_warnings_name_each_file(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    for name in ("a.png", "b.png"):
        write_image(name, np.dstack([PIXELS, PIXELS[::-1], np.zeros_like(PIXELS)]))
    assert run(["denoise", ".", "-m", "pyramid", "-o", "clean.v2/"]) == 0
    assert contents(tmp_path / "clean.v2").keys() == {"a.png", "b.png"}
    printed = capsys.readouterr().err
    assert all(f"[not-denoised]: {name}: " in printed for name in ("a.png", "b.png"))
