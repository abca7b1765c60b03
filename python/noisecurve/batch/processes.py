"""Workers on this machine.

Each is a process, so a decoder that crashes costs one file. `multiprocessing` would run the
caller's script again in every worker, and could not tell which file a dead worker held.
"""

import contextlib
import json
import os
import pickle
import queue
import subprocess
import sys
from concurrent.futures import Future, ThreadPoolExecutor

from noisecurve.batch import rows
from noisecurve.batch.rows import Record
from noisecurve.batch.task import Task, perform

# Ctrl-C reaches the workers too, and is the parent's to handle.
_START = (
    "import json, signal, sys; signal.signal(signal.SIGINT, signal.SIG_IGN);"
    "sys.path[:] = json.loads(sys.argv[1]);"
    "from noisecurve.batch.processes import serve; serve()"
)


class Processes:
    """Spreads `threads` over at most `files` processes, each started when it is first needed."""

    def __init__(self, task: Task, threads: int, files: int) -> None:
        count = max(min(threads, files), 1)
        self._workers = [_Worker(task, threads // count) for _ in range(count)]
        self._idle: queue.LifoQueue[_Worker] = queue.LifoQueue()
        for worker in self._workers:
            self._idle.put(worker)
        self._waiters = ThreadPoolExecutor(count, "noisecurve")

    def capacity(self) -> int:
        return len(self._workers)

    def submit(self, name: str, absolute: str) -> "Future[Record]":
        return self._waiters.submit(self._perform, name, absolute)

    def result(self, future: "Future[Record]", name: str) -> Record:
        return future.result()

    def close(self) -> None:
        for worker in self._workers:
            worker.retire()
        self._waiters.shutdown(cancel_futures=True)
        for worker in self._workers:
            worker.end()

    def _perform(self, name: str, absolute: str) -> Record:
        worker = self._idle.get()
        try:
            return worker.perform(name, absolute)
        finally:
            self._idle.put(worker)


class _Worker:
    def __init__(self, task: Task, threads: int) -> None:
        self._task, self._threads = task, threads
        self._process: subprocess.Popen[bytes] | None = None
        self._retired = False

    def perform(self, name: str, absolute: str) -> Record:
        code = 0
        # A second try, as the first death may not have been this file's doing.
        for _ in range(2):
            if self._retired:
                break
            requests: list[object] = [] if self._process else [self._task]
            process = self._process = self._process or self._start()
            assert process.stdin
            assert process.stdout
            try:
                for request in [*requests, (name, absolute, self._threads)]:
                    pickle.dump(request, process.stdin)
                process.stdin.flush()
                return pickle.load(process.stdout)
            except (OSError, EOFError, pickle.UnpicklingError):
                code = self.end()
        how = f"signal {-code}" if code < 0 else f"exit code {code}"
        return rows.failed(name, f"its worker died twice ({how}): a crash, or too little memory")

    def retire(self) -> None:
        """Interrupts `perform` from another thread."""
        self._retired = True
        if process := self._process:
            process.kill()

    def end(self) -> int:
        process, self._process = self._process, None
        if process is None:
            return 0
        with contextlib.suppress(OSError), process:
            process.kill()
        return process.wait()

    def _start(self) -> "subprocess.Popen[bytes]":
        limits = {"OMP_NUM_THREADS": str(self._threads), "OPENBLAS_NUM_THREADS": "1"}
        return subprocess.Popen(
            [sys.executable, "-P", "-c", _START, json.dumps(list(map(str, sys.path)))],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env=os.environ | limits,
        )


def serve() -> None:
    """A worker's life, which ends when its parent's pipes close."""
    replies = os.fdopen(os.dup(1), "wb")
    # Decoders print, and that must not mix with the replies.
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)
    with contextlib.suppress(EOFError, OSError, pickle.UnpicklingError), replies:
        task = pickle.load(sys.stdin.buffer)
        while True:
            pickle.dump(perform(task, *pickle.load(sys.stdin.buffer)), replies)
            replies.flush()
