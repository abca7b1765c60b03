import csv
import json
import os
import shutil
import subprocess
import sys

import numpy as np
import psutil
import pytest

import noisecurve as nc
from noisecurve.batch.processes import Processes
from noisecurve.batch.task import Task
from noisecurve.sources import SourceOptions
from shots import write_raw, write_shoot

GAINS = [1, 2, 4, 2]


def read_csv(path):
    with open(path, newline="", encoding="utf-8") as file:
        return list(csv.DictReader(file))


def workers():
    return [p for p in psutil.Process().children() if "batch.processes" in " ".join(p.cmdline())]


@pytest.fixture(scope="module")
def finished(tmp_path_factory):
    """A folder with a bad file among the good, its output, and its rows."""
    folder = tmp_path_factory.mktemp("finished")
    write_shoot(folder / "shoot", GAINS)
    (folder / "shoot/2-cut.dng").write_bytes((folder / "shoot/1.dng").read_bytes()[:9000])
    (folder / "shoot/notes.txt").write_text("not an image")
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        return folder, list(nc.estimate_many("shoot", output="noise.csv", threads=2))


@pytest.fixture
def resumable(finished, tmp_path, monkeypatch):
    """The good files of that batch, with its output, as if their folder had been moved."""
    shutil.copytree(finished[0], tmp_path, dirs_exist_ok=True)
    journal = tmp_path / "noise.csv.jsonl"
    journal.write_text(journal.read_text().replace(str(finished[0]), str(tmp_path / "gone")))
    monkeypatch.chdir(tmp_path)
    return [f"shoot{os.sep}{n}.dng" for n in range(1, 5)]


def test_rows_come_in_order_and_a_bad_file_is_one_of_them(finished):
    _, rows = finished
    assert [row.path.name for row in rows] == ["1.dng", "2-cut.dng", "2.dng", "3.dng", "4.dng"]
    assert rows[1].model is None
    assert "truncated" in rows[1].error
    gains = [row.model.fit("G1").gain for row in rows if row.error is None]
    assert gains == pytest.approx(GAINS, rel=0.08)
    assert not workers()


def test_a_row_has_the_model_that_estimate_gives(finished):
    folder, rows = finished
    alone = nc.estimate(folder / "shoot/1.dng")
    np.testing.assert_array_equal(rows[0].model.curve("B").variance, alone.curve("B").variance)


def test_the_csv_has_a_row_for_each_file(finished):
    folder, rows = finished
    table = read_csv(folder / "noise.csv")
    assert [line["path"] for line in table] == [str(row.path) for row in rows]
    assert (table[1]["error"], table[1]["gain"]) == (rows[1].error, "")
    assert (table[3]["camera"], table[3]["iso"]) == ("Acme One", "400")
    assert table[3]["channels"] == "R G1 G2 B"
    assert float(table[3]["gain_3"]) == pytest.approx(rows[3].model.fit("B").gain, rel=1e-6)


def test_pooling_by_camera_and_iso(finished):
    groups = nc.batch.pool_by_camera(finished[1])
    assert [(g.camera, g.iso, len(g.paths)) for g in groups] == [
        ("Acme One", 100, 1),
        ("Acme One", 200, 2),
        ("Acme One", 400, 1),
    ]
    assert groups[1].model.fit("R").gain == pytest.approx(2, rel=0.06)


def test_a_finished_batch_is_not_redone_and_keeps_other_rows(resumable, tmp_path):
    rows = list(nc.estimate_many(resumable[:2], output="noise.csv"))
    assert [(row.path, row.resumed) for row in rows] == [(path, True) for path in resumable[:2]]
    assert rows[1].model.fit("R").gain == pytest.approx(2, rel=0.08)
    assert len(read_csv(tmp_path / "noise.csv")) == 5


def test_a_line_cut_short_and_a_changed_file_are_redone(tmp_path):
    paths, output = write_shoot(tmp_path, [1, 1, 1]), tmp_path / "noise.jsonl"
    list(nc.estimate_many(paths, output=output, threads=1))
    output.write_bytes(output.read_bytes()[:-100])
    write_raw(paths[0], gain=4)
    rows = list(nc.estimate_many(paths, output=output, threads=1))
    assert [row.resumed for row in rows] == [False, True, False]
    records = [json.loads(line) for line in output.read_text().splitlines()]
    assert [record["iso"] for record in records] == [400, 100, 100]


def test_a_killed_command_resumes(tmp_path):
    paths, output = write_shoot(tmp_path / "shoot", [2] * 8), tmp_path / "noise.csv"
    arguments = ["estimate", tmp_path / "shoot", "-o", output, "--json", "--threads", "1"]
    with subprocess.Popen(
        [sys.executable, "-m", "noisecurve", *arguments],
        stdout=subprocess.PIPE,
        stderr=subprocess.DEVNULL,
        pipesize=4096,
    ) as command:
        # Rows left unread fill the pipe, so the command cannot finish first.
        shown = [json.loads(command.stdout.readline())["path"] for _ in range(2)]
        command.kill()
    saved = [line["path"] for line in read_csv(output)]
    assert set(shown) <= set(saved)
    assert len(saved) < len(paths)
    rows = list(nc.estimate_many(paths, output=output, threads=1))
    assert set(saved) <= {str(row.path) for row in rows if row.resumed}
    assert [line["path"] for line in read_csv(output)] == list(map(str, paths))


def test_other_options_do_not_resume(resumable, tmp_path):
    before = (tmp_path / "noise.csv").read_bytes()
    with pytest.raises(nc.InputError, match="other options"):
        nc.estimate_many(resumable, output="noise.csv", black_level=500)
    assert (tmp_path / "noise.csv").read_bytes() == before


def test_deleting_the_csv_starts_afresh(resumable, tmp_path):
    (tmp_path / "noise.csv").unlink()
    assert not list(nc.estimate_many([], output="noise.csv", black_level=500))
    assert (tmp_path / "noise.csv.jsonl").read_text() == ""


@pytest.mark.parametrize("name", ["mine.csv", "mine.jsonl"])
@pytest.mark.parametrize("content", ["a,b\n1,2\n", '{"path": "x"}\n', "no newline"])
def test_a_file_of_another_kind_is_not_overwritten(tmp_path, name, content):
    (tmp_path / name).write_text(content)
    with pytest.raises(nc.InputError, match="not a batch's output"):
        nc.estimate_many(["a.png"], output=tmp_path / name)
    assert (tmp_path / name).read_text() == content


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"method": "best"}, "method must be"),
        ({"colour": 1}, "no option 'colour'"),
        ({"threads": 0}, "threads"),
        ({"headerless": {"shape": (8, 8)}}, "needs both"),
        ({"headerless": {"size": (8, 8)}}, "no option 'size'"),
        ({"client": "tcp://127.0.0.1:1"}, "distributed.Client"),
        ({"output": "noise.txt"}, ".csv or .jsonl"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(options, cause):
    with pytest.raises(nc.InputError, match=cause):
        nc.estimate_many(["a.png"], **options)


def test_arrays_are_refused():
    with pytest.raises(nc.InputError, match="paths of files"):
        nc.estimate_many([np.zeros((64, 64))])


def test_a_killed_worker_loses_nothing_and_leaving_early_ends_the_workers(tmp_path):
    rows = nc.estimate_many(write_shoot(tmp_path, [2] * 6), threads=1)
    next(rows)
    (worker,) = workers()
    worker.kill()
    assert [next(rows).error for _ in range(4)] == [None] * 4
    rows.close()
    assert not workers()


def test_a_file_that_crashes_every_worker_fails_alone():
    class Fatal:
        def __reduce__(self):
            return os._exit, (7,)

    pool = Processes(Task("auto", {}, SourceOptions(mask=Fatal())), threads=1, files=1)
    record = pool.submit("a.png", "a.png").result()
    pool.close()
    assert "exit code 7" in record["error"]
