"""A batch's output loses no row to other batches, links, spreadsheets or a full disk."""

import csv
import shutil

import numpy as np
import pytest

import noisecurve as nc
from noisecurve.io.listing import image_paths


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    folder = tmp_path_factory.mktemp("finished")
    (folder / "shoot").mkdir()
    np.save(folder / "shoot/a.npy", np.random.default_rng(0).normal(900, 9, (64, 64)))
    (folder / "shoot/link.npy").symlink_to("a.npy")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        list(nc.estimate_many("shoot", output="noise.csv", threads=1))
    return folder


@pytest.fixture
def table(finished, tmp_path, monkeypatch):
    shutil.copytree(finished, tmp_path, symlinks=True, dirs_exist_ok=True)
    journal = tmp_path / "noise.csv.jsonl"
    journal.write_text(journal.read_text().replace(str(finished), str(tmp_path)))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "noise.csv"


def resume():
    return nc.estimate_many("shoot", output="noise.csv")


def test_a_link_keeps_its_row(table):
    assert [row.resumed for row in resume()] == [True, True]
    paths = [row["path"] for row in csv.DictReader(table.read_text().splitlines())]
    assert paths == ["shoot/a.npy", "shoot/link.npy"]
    assert not list(table.parent.glob("*backup*"))


def test_a_second_batch_is_refused_until_the_first_ends(table):
    before, first = table.read_bytes(), resume()
    next(first)
    for output in ("noise.csv", "noise.csv.jsonl"):
        with pytest.raises(nc.InputError, match="another batch is writing"):
            next(nc.estimate_many("shoot", output=output))
    first.close()
    assert len(list(resume())) == 2
    assert table.read_bytes() == before


@pytest.mark.parametrize("during", [False, True])
@pytest.mark.parametrize(
    "edit",
    [
        lambda text: text[:-1] + b",a note\n",
        lambda text: text + b"a note\n",
        lambda text: b"\xef\xbb\xbf" + text.replace(b",", b";").replace(b"\n", b"\r\n"),
        lambda text: text.decode().encode("utf-16"),
    ],
)
def test_an_edited_table_is_kept_aside(table, edit, during):
    before, rows = table.read_bytes(), resume()
    if during:
        next(rows)
    table.unlink()
    table.write_bytes(edit(before))
    with pytest.warns(nc.NoiseWarning, match="noise.backup-1.csv"):
        assert all(row.resumed for row in rows)
    assert table.read_bytes() == before
    assert table.with_name("noise.backup-1.csv").read_bytes() == edit(before)


def test_a_table_cut_short_is_just_rebuilt(table):
    before = table.read_bytes()
    table.write_bytes(before[:-30])
    list(resume())
    assert table.read_bytes() == before
    assert not list(table.parent.glob("*backup*"))


@pytest.mark.parametrize("source", ["top", "top/**/*.png", "**/*.png"])
def test_a_loop_of_links_gives_each_file_once(tmp_path, monkeypatch, source):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "top/inner").mkdir(parents=True)
    for name in ("top/a.png", "top/inner/b.png"):
        (tmp_path / name).touch()
    for link, target in {"top/again": ".", "top/inner/up": "..", "top/early": "inner"}.items():
        (tmp_path / link).symlink_to(target)
    assert list(map(str, image_paths(source, recursive=True))) == ["top/a.png", "top/inner/b.png"]
