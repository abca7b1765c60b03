"""A batch of raws against a one-thread loop of read and estimate: speed, memory and where the
time goes. The target is 1.7 times as fast on two cores, with flat memory.

The files are the sample raws in turn, under names of their own, read from the page cache.
"""

import argparse
import itertools
import os
import shutil
import tempfile
import time
import warnings
from pathlib import Path

import psutil
from threadpoolctl import threadpool_limits

import noisecurve as nc
from common import DATA, print_table


def make_files(folder: Path, count: int) -> list[Path]:
    paths = []
    for index, raw in zip(range(count), itertools.cycle(sorted((DATA / "raw").iterdir()))):
        paths.append(folder / f"{index:04d}{raw.suffix}")
        first = folder / raw.name
        if not first.exists():
            shutil.copyfile(raw, first)
        os.link(first, paths[-1])
    return paths


def loop(paths: list[Path]) -> tuple[float, float, list[float]]:
    """The seconds spent decoding and estimating, and each file's sigma."""
    decoding, estimating, sigmas = 0.0, 0.0, []
    with threadpool_limits(1):  # LibRaw has threads of its own.
        for path in paths:
            start = time.perf_counter()
            image = nc.read(path)
            middle = time.perf_counter()
            model = nc.estimate(image, threads=1)
            decoding += middle - start
            estimating += time.perf_counter() - middle
            sigmas.append(float(model.sigma(channel=0)))
    return decoding, estimating, sigmas


def peak_memory(process: psutil.Process) -> int:
    """The most that it has held so far, where the system says; else what it holds now."""
    status = Path(f"/proc/{process.pid}/status")
    if status.exists():
        return 1024 * int(status.read_text().partition("VmHWM:")[2].split()[0])
    memory = process.memory_info()
    return getattr(memory, "peak_wset", memory.rss)


def batch(paths: list[Path], output: Path, cores: int) -> tuple[float, list[tuple], list[float]]:
    """Its seconds, start-up and output included; its memory at each quarter; each file's sigma."""
    parent, memory, sigmas = psutil.Process(), [], []
    quarters = {max(len(paths) * quarter // 4, 1) for quarter in range(1, 5)}
    start = time.perf_counter()
    for done, row in enumerate(nc.estimate_many(paths, output=output, threads=cores), 1):
        assert row.model, row.error
        sigmas.append(float(row.model.sigma(channel=0)))
        if done in quarters:
            workers = sum(map(peak_memory, parent.children()))
            memory.append((done, round(parent.memory_info().rss / 1e6), round(workers / 1e6)))
    return time.perf_counter() - start, memory, sigmas


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=200)
    parser.add_argument("--cores", type=int, default=2)
    arguments = parser.parse_args()
    count, cores = arguments.files, arguments.cores
    warnings.simplefilter("ignore", nc.NoiseWarning)
    with tempfile.TemporaryDirectory() as folder:
        paths = make_files(Path(folder), count)
        seconds, memory, batch_sigmas = batch(paths, Path(folder, "noise.csv"), cores)
        loop(paths[:1])  # Its imports are not held against the loop.
        decoding, estimating, loop_sigmas = loop(paths)
    assert batch_sigmas == loop_sigmas, "the batch and the loop disagree"
    serial = decoding + estimating
    print_table(
        (f"{count} raws", "seconds", "files a second", "speed-up"),
        [
            ("one-thread loop", serial, count / serial, 1.0),
            (f"estimate_many, {cores} cores", seconds, count / seconds, serial / seconds),
        ],
    )
    print_table(
        ("the loop's time", "seconds", "share"),
        [
            (name, part, f"{part / serial:.0%}")
            for name, part in (("decoding", decoding), ("estimating", estimating))
        ],
    )
    print_table(("files done", "parent, MB", "workers' peaks, MB"), memory)


if __name__ == "__main__":
    main()
