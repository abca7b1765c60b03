"""Faults outside the images end in one line, not a traceback."""

import json
import os
import subprocess
import sys

import pytest

import noisecurve as nc


def test_an_unknown_instruction_set():
    environment = {**os.environ, "NOISECURVE_SIMD": "foo"}
    command, script = (
        subprocess.run([sys.executable, *words], env=environment, capture_output=True, text=True)
        for words in (["-m", "noisecurve", "demo"], ["-c", "import noisecurve"])
    )
    assert (command.returncode, command.stderr.count("\n")) == (1, 1)
    assert command.stderr.startswith("error: NOISECURVE_SIMD=foo")
    assert "ImportError" in script.stderr


@pytest.mark.parametrize("flag", ["--read-noise", "--gain", "--white-level", "--black-level"])
def test_an_absurd_number(cli, flag):
    ending = cli(f"simulate -o a.dng --size 32x32 --truth a.json {flag} 1e300")
    assert (ending.code, ending.err.count("\n")) == (2, 1)
    assert flag in ending.err


def test_a_model_too_large_for_the_memory(tmp_path, monkeypatch):
    def exhausted(*_, **__):
        raise MemoryError

    nc.NoiseModel.white(1).save(tmp_path / "a.json")
    monkeypatch.setattr(json, "loads", exhausted)
    with pytest.raises(nc.InputError, match="too large to open, at 0 MB: the limit is"):
        nc.NoiseModel.load(tmp_path / "a.json")
