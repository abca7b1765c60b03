"""Installs exactly the minimum versions that pyproject.toml states, and runs the tests on them.

    python scripts/check_minimums.py [--venv FOLDER] [--level avx2] [pytest's arguments]

Run it with the oldest Python that the project supports: old releases have no wheels for new ones.
"""

import argparse
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]


def pins() -> list[str]:
    """Each requirement of the package and its tests, at its minimum if it states one."""
    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = project["optional-dependencies"]
    needed = [*project["dependencies"], *(r for n in extras if n != "bench" for r in extras[n])]
    return [line.replace(">=", "==") for line in needed if not line.startswith("noisecurve")]


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--venv", type=Path, help="keep the environment here, for the next run")
    parser.add_argument("--level", default="baseline", help="the one instruction set to build")
    options, for_pytest = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as scratch:
        folder = (options.venv or Path(scratch)).resolve()
        subprocess.run([sys.executable, "-m", "venv", folder], check=True)
        python = folder / ("Scripts" if sys.platform == "win32" else "bin") / "python"
        # -I keeps the checkout's own package, and the caller's, out of the path.
        install = [python, "-Im", "pip", "install", "--quiet"]
        print("Installing", *pins(), flush=True)
        subprocess.run([*install, "--only-binary", ":all:", *pins()], check=True)
        level = f"cmake.define.NOISECURVE_LEVELS={options.level}"
        subprocess.run([*install, "--no-deps", "--config-settings", level, ROOT], check=True)
        subprocess.run([python, "-Im", "pip", "check"], check=True)
        return subprocess.run([python, "-Im", "pytest", "-q", *for_pytest], cwd=ROOT).returncode


if __name__ == "__main__":
    sys.exit(main())
