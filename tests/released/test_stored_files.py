"""What each release stored still opens whole. A folder here is a release, and never changes."""

import csv
import json
import os
import shutil
from pathlib import Path

import numpy as np
import pytest

import noisecurve as nc

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/values.json"))
MODELS = [path for release in RELEASES for path in sorted(release.glob("models/*.json"))]
# The journal knows a file by its size and this time of modification.
MODIFIED_NS = 1_700_000_000 * 10**9


def stored_values(model):
    curves = [model.curve(channel) for channel in model.channels]
    return {
        "channels": list(model.channels),
        "method": model.method,
        "parts": len(model.parts),
        "warnings": [warning.code for warning in model.warnings],
        "bins": [np.r_[curve.intensity, curve.variance].tolist() for curve in curves],
    }


def test_there_are_releases_with_models():
    assert RELEASES
    assert {path.parents[1] for path in MODELS} == set(RELEASES)


@pytest.mark.parametrize("path", MODELS, ids=lambda path: f"{path.parents[1].name}-{path.stem}")
def test_model_opens_and_saves_whole(path, tmp_path):
    expected = json.loads((path.parents[1] / "values.json").read_text())[path.stem]
    model = nc.NoiseModel.load(path)
    assert stored_values(model) == expected["stored"]
    for channel, sigma in zip(model.channels, expected["sigma"], strict=True):
        bins = model.curve(channel).intensity
        middle = np.median(bins) if len(bins) else 1000
        assert model.sigma(middle, channel=channel) == pytest.approx(sigma, rel=0.05)
    model.save(tmp_path / "again.json")
    assert stored_values(nc.NoiseModel.load(tmp_path / "again.json")) == expected["stored"]


@pytest.mark.parametrize("release", RELEASES, ids=lambda path: path.name)
def test_batch_resumes_with_its_columns(release, tmp_path, monkeypatch):
    shutil.copytree(release / "batch", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    for path in Path("shoot").iterdir():
        os.utime(path, ns=(MODIFIED_NS, MODIFIED_NS))

    def table():
        rows = csv.DictReader(Path("noise.csv").read_text().splitlines())
        return [list(row.items()) for row in rows]

    before = table()
    assert [row.resumed for row in nc.estimate_many("shoot", output="noise.csv")] == [True, True]
    assert [new[: len(old)] for old, new in zip(before, table(), strict=True)] == before
