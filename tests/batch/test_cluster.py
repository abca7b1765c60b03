import csv
import socket

import psutil
import pytest

import noisecurve as nc
from noisecurve.batch import cluster
from noisecurve.cli.group import run
from shots import write_shoot

distributed = pytest.importorskip("distributed")


@pytest.fixture(scope="module")
def client():
    with (
        distributed.LocalCluster(
            n_workers=2,
            threads_per_worker=1,
            processes=True,
            host="127.0.0.1",
            scheduler_port=0,
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
            scheduler_kwargs={"dashboard": False},
            silence_logs=50,
        ) as local,
        distributed.Client(local, set_as_default=False) as connected,
    ):
        yield connected


def test_the_command_runs_on_a_scheduler(client, tmp_path):
    paths, output = write_shoot(tmp_path, [1, 4]), tmp_path / "noise.csv"
    files = [*map(str, paths), str(tmp_path / "missing.dng")]
    with distributed.get_task_stream(client) as tasks:
        code = run(["estimate", *files, "-o", str(output), "--scheduler", client.scheduler.address])
    assert code == 1
    assert sum(task["key"].startswith("perform") for task in tasks.data) == 3
    table = list(csv.DictReader(output.read_text().splitlines()))
    assert [float(line["gain"]) for line in table[:2]] == pytest.approx([1, 4], rel=0.08)
    assert "No such file" in table[2]["error"]


def test_a_worker_killed_mid_run_loses_no_file(client, tmp_path):
    gains = [1, 2, 4] * 4
    paths, output = write_shoot(tmp_path, gains), tmp_path / "noise.jsonl"
    victim = psutil.Process(next(iter(client.cluster.workers.values())).pid)
    stream = nc.estimate_many(paths, client=client, output=output)
    rows = [next(stream)]
    victim.kill()
    rows += stream
    assert [(row.path, row.error) for row in rows] == [(path, None) for path in paths]
    assert [row.model.fit("G1").gain for row in rows] == pytest.approx(gains, rel=0.1)
    assert len(output.read_text().splitlines()) == len(paths)


def test_a_scheduler_that_does_not_answer(monkeypatch):
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.2)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        with pytest.raises(OSError, match="no Dask scheduler answered"):
            cluster.connect(f"tcp://127.0.0.1:{deaf.getsockname()[1]}")
