"""`estimate_many`: hands files to workers, records each result, and yields them in order."""

import os
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping, Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from contextlib import ExitStack, closing
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from noisecurve._common import checks
from noisecurve._common.types import Extension, PathLike
from noisecurve.batch.cluster import Cluster, check_client
from noisecurve.batch.journal import Journal, Stamp, stamps
from noisecurve.batch.processes import Processes
from noisecurve.batch.progress import meter
from noisecurve.batch.rows import Record, Row
from noisecurve.batch.task import Task
from noisecurve.estimators.estimate import method_settings
from noisecurve.image import Cfa, Level, mosaics
from noisecurve.io.listing import batch_paths
from noisecurve.io.raw.headerless import layout as dump_layout
from noisecurve.sources import SourceOptions

# Results that may wait, per worker, for a slow file before them. This bounds the memory.
_MOST_WAITING = 64
# Workers may join a cluster, and on Windows an endless wait does not see Ctrl-C.
_POLL_SECONDS = 1.0


def estimate_many(
    paths: PathLike | Iterable[PathLike],
    *,
    client: Any = None,
    output: PathLike | None = None,
    progress: bool | None = None,
    method: str = "auto",
    channel_axis: int | None = None,
    alpha: bool = False,
    cfa: Cfa = None,
    mask: ArrayLike | None = None,
    black_level: Level = None,
    white_level: Level = None,
    headerless: Mapping[str, Any] | None = None,
    threads: int | None = None,
    extension: Extension = None,
    axes: str | None = None,
    **method_options: Any,
) -> Generator[Row, None, None]:
    """Measures each file on its own, in parallel, going on past those that fail.

    Work starts when the result is iterated. Warnings are in each model, and are not issued.

    Parameters
    ----------
    paths : files, folders or glob patterns.
    client : a `distributed.Client` to run on, in place of this machine's cores.
    output : a .csv or .jsonl file, which gets a line as each file finishes. If it exists, the
        batch resumes: only files that are new, changed or failed are measured.
    progress : whether to show it on stderr; by default, on a terminal or in a notebook.
    headerless : for sensor dumps, `read`'s shape, dtype, offset and row_bytes, in a dict.
    threads : how many cores to use, all by default. On a cluster: for each file, 1 by default.
    method, **method_options : as in `estimate`.
    channel_axis, alpha, cfa, mask, black_level, white_level, extension, axes : for each file.

    Yields
    ------
    Row
        One for each file, in order, with `.path` and either `.model` or `.error`.
    """
    # What would fail for every file is refused at once.
    method_settings(method, method_options)
    dump_layout(**headerless or {})
    if cfa is not None:
        mosaics.parse(cfa)
    if client is not None:
        check_client(client)
    threads = 1 if client is not None and threads is None else checks.thread_count(threads)
    mask = None if mask is None else np.asarray(mask)
    given = channel_axis, alpha, cfa, mask, black_level, white_level
    reading = SourceOptions(*given, headerless=headerless, extension=extension, axes=axes)
    task = Task(method, method_options, reading)
    files = batch_paths(paths, dumps=bool(headerless))
    journal = None if output is None else Journal(output, task.fingerprint())
    return _rows(files, task, client, journal, progress, threads)


def _rows(
    files: Sequence[PathLike],
    task: Task,
    client: Any,
    journal: Journal | None,
    progress: bool | None,
    threads: int,
) -> Generator[Row, None, None]:
    names, states = [os.fspath(path) for path in files], stamps(files)
    with ExitStack() as stack:
        if journal:
            stack.enter_context(closing(journal)).lock()
        named = list(zip(names, states, strict=True))
        kept = [journal.find(*file) if journal else None for file in named]
        unmeasured = [file for file, key in zip(named, kept, strict=True) if key is None]
        if journal:
            journal.open(dropped=(now.file for _, now in unmeasured))
        workers = (
            Processes(task, threads, len(unmeasured))
            if client is None
            else Cluster(client, task, threads)
        )
        stack.enter_context(closing(workers))
        advance = stack.enter_context(meter(len(files) - len(unmeasured), len(files), progress))

        def finished(record: Record, source: Stamp) -> None:
            if journal:
                journal.append(record, source)
            advance()

        results = _in_order(workers, unmeasured, finished)
        for path, name, key in zip(files, names, kept, strict=True):
            if journal and key is not None:
                yield Row(path, {**journal.read(key), "path": name}, resumed=True)
            else:
                yield Row(path, next(results))
        if journal:
            journal.sort(key or now.file for now, key in zip(states, kept, strict=True))


def _in_order(
    workers: Processes | Cluster,
    unmeasured: Sequence[tuple[str, Stamp]],
    finished: Callable[[Record, Stamp], None],
) -> Iterator[Record]:
    """Calls `finished` as each result comes, whatever its turn."""
    unsent = deque(enumerate(unmeasured))
    running: dict[Future[Record], int] = {}
    ready: dict[int, Record] = {}
    for turn in range(len(unmeasured)):
        while turn not in ready:
            capacity = workers.capacity()
            # Twice the workers, so that none idles while the caller has its row.
            while unsent and len(running) < 2 * capacity and len(ready) < _MOST_WAITING * capacity:
                index, (name, source) = unsent.popleft()
                running[workers.submit(name, os.path.abspath(name))] = index
            for future in wait(running, _POLL_SECONDS, FIRST_COMPLETED).done:
                name, source = unmeasured[index := running.pop(future)]
                ready[index] = workers.result(future, name)
                finished(ready[index], source)
        yield ready.pop(turn)
