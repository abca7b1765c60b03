"""Fits the weights of the default estimator, and writes them into the installed package.

    pip install torch && python scripts/fit_auto [--cache FOLDER] [--stage bins | spectrum]

It needs the sample data and an editable install. `--cache` keeps the examples between runs, which
is right only while the cases and the features stay as they are. The second stage learns the misses
of the first, so fit it again whenever that has changed.
"""

import argparse
import os
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import repeat
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from examples import Rows, examples
from scenes import banks

from noisecurve.estimators.auto.networks import WEIGHTS_FILE, Weights, fitted_weights

_CHUNK = 500
# The cases of each set, whose number also seeds them.
_SETS = {"bins": 30_000, "spectrum": 60_000, "plain": 30_000}
_BIN_EPOCHS, _SPECTRUM_EPOCHS = 16, 14


def joined(parts: list[Rows]) -> Rows:
    return {name: np.concatenate([part[name] for part in parts]) for name in parts[0]}


def gathered(name: str, share: float, weights: Weights | None, cache: Path | None) -> Rows:
    count = int(share * _SETS[name])
    stored = cache and cache / f"{name}-{count}.npz"
    if stored and stored.exists():
        return dict(np.load(stored))
    banks()  # Before the workers fork, so that they share it.
    seeds = [(list(_SETS).index(name), chunk) for chunk in range(count // _CHUNK)]
    with ProcessPoolExecutor() as pool:
        chunks = list(
            pool.map(examples, seeds, repeat(_CHUNK), repeat(weights), repeat(name == "plain"))
        )
    rows = joined(chunks)
    if stored:
        np.savez(stored, **rows)
    return rows


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--cache", type=Path)
    parser.add_argument("--stage", choices=("bins", "spectrum"))
    parser.add_argument("--share", type=float, default=1, help="of the cases, for a quick trial")
    options, start = parser.parse_args(), time.perf_counter()
    import torch
    from training import fit_bins, fit_spectrum

    torch.set_num_threads(1)  # The layers are too small to share, and workers fork later.
    weights = dict(fitted_weights()) if WEIGHTS_FILE.exists() else {}
    if options.stage != "spectrum":
        weights |= fit_bins(gathered("bins", options.share, None, options.cache), _BIN_EPOCHS)
    if options.stage != "bins":
        first = {name: layer.astype(np.float32) for name, layer in weights.items()}
        sets = [
            gathered(name, options.share, first, options.cache) for name in ("spectrum", "plain")
        ]
        weights |= fit_spectrum(joined(sets), _SPECTRUM_EPOCHS)
    np.savez_compressed(WEIGHTS_FILE, **{k: v.astype(np.float16) for k, v in weights.items()})
    print(f"{WEIGHTS_FILE.stat().st_size} bytes after {time.perf_counter() - start:.0f} s")


if __name__ == "__main__":
    main()
