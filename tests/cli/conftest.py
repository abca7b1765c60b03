from typing import NamedTuple

import pytest

from noisecurve.cli.group import run
from shots import write_raw


class Ending(NamedTuple):
    code: int
    out: str
    err: str


@pytest.fixture
def cli(capsys, tmp_path, monkeypatch):
    """Runs the command line in an empty folder. A string of arguments is split at spaces."""
    monkeypatch.chdir(tmp_path)

    def call(words, *more):
        return Ending(run([*words.split(), *map(str, more)]), *capsys.readouterr())

    return call


@pytest.fixture
def raw(tmp_path):
    """raw.dng, of gain 2, in the command's folder."""
    return write_raw(tmp_path / "raw.dng")
