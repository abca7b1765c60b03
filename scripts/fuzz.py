"""Fuzzes one of our parsers with atheris, under a cap on memory. Linux only.

    pip install atheris
    python scripts/fuzz.py pnm --seconds 600

The targets and their first inputs are in tests/fuzz_targets.py. A run goes on past a fault, and
keeps one input of each kind in --findings; a crash or a hang ends it. The exit code is 0 if it
found nothing.
"""

import argparse
import contextlib
import json
import os
import random
import resource
import subprocess
import sys
import tempfile
import time
import traceback
from pathlib import Path
from typing import Any

sys.path.insert(0, str(Path(__file__).resolve().parents[1] / "tests"))

MEMORY_CAP = 2 * 1024**3
HANG_SECONDS = 60
ODD_VALUES = (None, True, 0, -1, 2**64, 1e-320, 1e149, -1e308, float("nan"), "", "\0\ud800", [], {})


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("target")
    parser.add_argument("--seconds", type=int, default=600)
    parser.add_argument("--findings", type=Path, default=Path("build/fuzz"))
    parser.add_argument("--scratch", type=Path, help=argparse.SUPPRESS)
    options = parser.parse_args()
    if options.scratch:
        fuzz(options.target, options.seconds, options.scratch, options.findings / options.target)
    findings = options.findings / options.target
    findings.mkdir(parents=True, exist_ok=True)
    # libFuzzer ends its process itself, so a parent cleans up and reports.
    started, in_memory = time.monotonic(), "/dev/shm" if os.path.isdir("/dev/shm") else None
    with tempfile.TemporaryDirectory(dir=in_memory) as scratch:
        command = [sys.executable, *sys.argv, "--scratch", scratch]
        single = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MALLOC_ARENA_MAX": "1"}
        code = subprocess.run(command, env=os.environ | single, check=False).returncode
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    faults = sorted(path.name for path in findings.iterdir() if path.suffix != ".txt")
    print(
        f"{options.target}: {time.monotonic() - started:.0f} s, of which "
        f"{usage.ru_utime + usage.ru_stime:.0f} s on a core; exit code {code}; faults: {faults}"
    )
    return 1 if code or faults else 0


def fuzz(name: str, seconds: int, scratch: Path, findings: Path) -> None:
    import atheris

    with atheris.instrument_imports(include=["noisecurve"]):
        import fuzz_targets

        target = fuzz_targets.TARGETS[name]
        (corpus := scratch / "corpus").mkdir()
        for index, seed in enumerate(target.seeds(scratch)):
            (corpus / str(index)).write_bytes(seed)
            target.run(seed, scratch)  # A seed must be sound. This also loads the parser.
    resource.setrlimit(resource.RLIMIT_AS, (MEMORY_CAP, MEMORY_CAP))

    def test(data: bytes) -> None:
        try:
            fuzz_targets.attempt(name, data, scratch)
        except Exception as error:
            keep(data, error, findings)

    def mutate(data: bytes, longest: int, seed: int) -> bytes:
        rng = random.Random(seed)
        if target.is_json and rng.random() < 0.8:
            with contextlib.suppress(ValueError, RecursionError, IndexError):
                return mutated_json(data, rng)[:longest]
        return atheris.Mutate(data, longest)

    flags = [f"-max_total_time={seconds}", f"-timeout={HANG_SECONDS}", "-print_final_stats=1"]
    flags += [f"-artifact_prefix={findings}/", f"-report_slow_units={HANG_SECONDS}"]
    atheris.Setup([sys.argv[0], str(corpus), *flags], test, custom_mutator=mutate)
    atheris.Fuzz()


def keep(data: bytes, error: BaseException, findings: Path) -> None:
    """Saves the first input that fails in this way at this line of ours."""
    cause = error.__cause__ or error
    frames = traceback.extract_tb(cause.__traceback__)
    last = [frame for frame in frames if f"noisecurve{os.sep}" in frame.filename] or frames
    path = findings / f"{type(cause).__name__}-{Path(last[-1].filename).stem}-{last[-1].lineno}"
    if not path.exists():
        path.write_bytes(data)
        trace = "".join(traceback.format_exception(error))
        path.with_suffix(".txt").write_text(trace, errors="backslashreplace")


def mutated_json(data: bytes, rng: random.Random) -> bytes:
    """JSON Lines with one value replaced or removed. Changed bytes would seldom parse."""
    documents = [json.loads(line) for line in data.splitlines()]
    parent: Any = documents
    key: Any = rng.randrange(len(parent))
    while isinstance(parent[key], dict | list) and parent[key] and rng.random() < 0.85:
        parent = parent[key]
        key = rng.choice(list(parent)) if isinstance(parent, dict) else rng.randrange(len(parent))
    old = parent[key]
    choices = [rng.choice(ODD_VALUES), [old], old * 2 if isinstance(old, list | str) else 1]
    if isinstance(old, int | float):
        choices += [-old, old * 10.0 ** rng.randint(-200, 200) if abs(old) < 1e300 else 0]
    if rng.random() < 0.15:
        del parent[key]
    else:
        parent[key] = rng.choice([*choices, rng.choice(ODD_VALUES)])
    return "".join(json.dumps(document) + "\n" for document in documents).encode()


if __name__ == "__main__":
    sys.exit(main())
