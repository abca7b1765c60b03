"""The command line of a benchmark that has several parts."""

import argparse
import warnings
from collections.abc import Callable

import noisecurve as nc


def run_parts(description: str, *parts: Callable[[bool], None]) -> None:
    """Calls the functions named on the command line, or all, with whether `--full` was given."""
    by_name = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(by_name)}; all by default")
    parser.add_argument("--full", action="store_true", help="more images, settings and repeats")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(by_name):
        parser.error(f"there is no part {unknown.pop()}")
    warnings.simplefilter("ignore", nc.NoiseWarning)
    for name in arguments.parts or by_name:
        by_name[name](arguments.full)
