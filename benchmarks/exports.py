"""Sampling, the stabilising transform and each export, checked on what consumes it.

Every model is estimated blind. av1 needs aom-tools, bm3d the "bench" extra, and darktable its
command line; a check whose consumer is absent is skipped.
"""

import argparse
import sys
import tempfile
import warnings
from importlib import import_module
from pathlib import Path

CHECKS = ("sampling", "stabilizing", "av1", "bm3d_psnr", "raw_profiles")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("checks", nargs="*", help=f"any of {', '.join(CHECKS)}; all by default")
    parser.add_argument("--full", action="store_true", help="more images")
    arguments = parser.parse_args()
    if unknown := set(arguments.checks) - set(CHECKS):
        parser.error(f"no such check: {', '.join(unknown)}")
    # The consumers are driven by the same code as in the tests and the calibration.
    root = Path(__file__).resolve().parents[1]
    sys.path += [str(root / "tests"), str(root / "scripts")]
    warnings.simplefilter("ignore", UserWarning)
    for name in arguments.checks or CHECKS:
        check = import_module(f"export_checks.{name}")
        print(f"## {check.__doc__}\n")
        with tempfile.TemporaryDirectory() as folder:
            check.run(Path(folder), arguments.full)


if __name__ == "__main__":
    main()
