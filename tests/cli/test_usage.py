import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.cli import console
from noisecurve.cli.group import group


def test_version_as_a_module():
    said = subprocess.check_output([sys.executable, "-m", "noisecurve", "--version"], text=True)
    assert said.strip() == f"noisecurve {nc.__version__}"


def test_importing_the_package_loads_nothing_heavy():
    program = "import sys, noisecurve; print(*{name.split('.')[0] for name in sys.modules})"
    loaded = set(subprocess.check_output([sys.executable, "-c", program], text=True).split())
    heavy = {"scipy", "matplotlib", "rawpy", "PIL", "tifffile", "click", "rich", "distributed"}
    assert not loaded & heavy


def test_one_raw_loads_only_what_it_needs(raw):
    program = (
        "import sys; from noisecurve.cli.group import run; run(sys.argv[1:]); print(*sys.modules)"
    )
    said = subprocess.check_output([sys.executable, "-c", program, "estimate", raw], text=True)
    loaded = set(said.split())
    assert "tifffile" in loaded
    assert not loaded & {"scipy", "matplotlib", "PIL", "rich", "noisecurve.batch"}


def test_every_flag_is_documented():
    docs = Path(__file__).parents[2] / "docs"
    text = "".join((docs / page).read_text("utf-8") for page in ("command-line.md", "batches.md"))
    flags = {flag for command in group.commands.values() for p in command.params for flag in p.opts}
    assert {flag for flag in flags if flag[0] == "-"} - set(re.findall(r"--?[\w-]+", text)) == set()


def test_a_table_too_wide_for_the_terminal_goes_on_below(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    monkeypatch.setenv("COLUMNS", "14")
    monkeypatch.setenv("NO_COLOR", "1")
    console.table({"name": ["R"], "a": ["1.5"], "b": ["2"], "gain": ["3"]})
    first, second = (
        ["name    a  b", "─" * 12, "R     1.5  2"],
        ["name  gain", "─" * 10, "R        3"],
    )
    assert capsys.readouterr().out.splitlines() == [*first, "", *second]


@pytest.mark.parametrize("name", ["", *group.commands])
def test_help_has_examples_that_parse(cli, name):
    code, out, _ = cli(f"{name} --help")
    lines = map(str.strip, out.partition("Examples:")[2].splitlines())
    examples = [shlex.split(line, comments=True) for line in lines if line.startswith("noisecurve")]
    assert code == 0
    assert examples
    for _, command, *arguments in examples:
        group.commands[command].make_context(command, arguments)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("estimat raw.dng", "No such command"),
        ("estimate raw.dng --method best", "best"),
        ("estimate raw.dng -O colour=1", "no option 'colour'"),
        ("estimate raw.dng -O colour={[1]:2}", "no option 'colour'"),
        ("estimate raw.dng --cfa XYZ", "--cfa"),
        ("estimate raw.dng --black-level nan", "finite"),
        ("estimate raw.dng --plot noise.xyz", ".png"),
        ("estimate raw.dng --plot noise.pgf", ".png"),
        ("estimate raw.dng --plot dump.raw", ".png"),
        ("estimate raw.dng -o other.dng", ".json"),
        ("estimate raw.dng -o a.json --report a.json", "two outputs"),
        ("estimate raw.dng raw.dng -o a.json", "--pool"),
        ("estimate raw.dng --pool --by-camera", "--pool"),
        ("demo --size big", "WIDTHxHEIGHT"),
        ("simulate -o a.xyz", ".png"),
        ("simulate -o a.png --white-level 5", "white"),
        ("simulate -o a.png --model m.json", "clean image"),
        ("simulate raw.dng -o a.dng", "--gain"),
        ("simulate -o a.jpg --truth t.json", "no exact model"),
        ("simulate raw.dng --gain 1 -o a.jpg --truth t.json", "change the noise"),
        ("simulate -o a.webp --size 64x64 --truth t.json", "change the noise"),
        ("export raw.dng --to bm3d", "-o"),
        ("export raw.dng --to csv -O iso=1", "no option 'iso'"),
        ("export a.json --to csv -o raw.dng", "overwritten"),
    ],
)
def test_wrong_usage_is_one_line_and_exit_2(cli, raw, words, cause):
    code, out, err = cli(words)
    assert (code, out, len(err.splitlines())) == (2, "", 1)
    assert cause in err
    assert os.listdir() == ["raw.dng"]


@pytest.mark.parametrize("command", ["estimate", "plot", "export --to csv", "calibrate"])
@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("missing.png", "No such file"),
        ("empty.png", "empty"),
        ("cut.dng", "truncated"),
        ("text.png", "not an image"),
        ("folder", "no images"),
    ],
)
def test_a_bad_file_is_one_line_and_exit_1(cli, raw, tmp_path, command, name, cause):
    (tmp_path / "empty.png").touch()
    (tmp_path / "cut.dng").write_bytes(raw.read_bytes()[:9000])
    (tmp_path / "text.png").write_text("some words")
    (tmp_path / "folder").mkdir()
    code, out, err = cli(command, name)
    assert (code, out, len(err.splitlines())) == (1, "", 1)
    assert name in err
    assert cause in err


@pytest.mark.parametrize(
    ("pixels", "cause"), [(np.full((99, 99), 7), "constant"), (np.eye(3), "small")]
)
def test_an_image_without_measurable_noise(cli, pixels, cause):
    np.save("image.npy", pixels)
    code, out, err = cli("estimate image.npy")
    assert (code, out, len(err.splitlines())) == (1, "", 1)
    assert cause in err


@pytest.mark.parametrize(
    "words",
    [
        "estimate a.png --plot a.png",
        "estimate a.png --plot link.png",
        "estimate . --plot a.png",
        "estimate raw.dng --mask a.png --plot a.png",
        "calibrate a.png raw.dng --plot ./a.png",
        "plot a.png -o hard.png",
        "simulate a.png --gain 1 -o a.png",
        "export a.png --to csv -o link.png",
    ],
)
def test_an_input_is_never_overwritten(cli, raw, tmp_path, words):
    (tmp_path / "a.png").write_text("precious")
    os.symlink("a.png", "link.png")
    os.link("a.png", "hard.png")
    code, _, err = cli(words)
    assert code == 2
    assert "is an input" in err
    assert (tmp_path / "a.png").read_text() == "precious"


@pytest.mark.parametrize(
    "words",
    [
        "estimate missing.png -o no/a.json",
        "estimate missing.png other.png -o no/a.csv",
        "calibrate missing.png --report no/a.html",
        "export missing.json --to csv -o no/a.csv",
        "demo -o no/a.png",
    ],
)
def test_outputs_are_checked_before_any_work(cli, words):
    code, _, err = cli(words)
    assert code == 1
    assert "its folder does not exist" in err


def test_a_closed_pipe_is_quiet_and_loses_no_file(raw):
    reader, writer = os.pipe()
    os.close(reader)
    command = [sys.executable, "-m", "noisecurve", "estimate", raw, "-o", raw.with_suffix(".json")]
    done = subprocess.run(command, stdout=writer, stderr=subprocess.PIPE, check=False)
    os.close(writer)
    assert (done.returncode, done.stderr) == (141, b"")
    assert nc.NoiseModel.load(raw.with_suffix(".json")).channels == ("R", "G1", "G2", "B")
