"""Installs the sdist, the wheel and a local git URL, each into a fresh venv, and runs the demo.

    python scripts/check_packaging.py [wheel] [sdist] [git]

Each route compiles the kernels once. The wheel is built from the sdist, and the sdist from the
working tree; the git URL installs the last commit.
"""

import argparse
import json
import os
import subprocess
import sys
import tarfile
import tempfile
import time
import venv
import zipfile
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
ROUTES = ("wheel", "sdist", "git")
DATA_FILES = (
    "py.typed",
    "_native/core.pyi",
    "report/page.css",
    "report/sort.js",
    "estimators/auto/weights.npz",
)
# Through these a venv could see the checkout, or a build could find what it did not declare.
LEAKS = ("PYTHONPATH", "PYTHONHOME", "VIRTUAL_ENV", "CMAKE_PREFIX_PATH", "NOISECURVE_SIMD")
MOST_SDIST_BYTES = 5_000_000
INSPECT = """
import json, noisecurve
from importlib.metadata import version
from noisecurve._native import simd
print(json.dumps([noisecurve.__file__, version("noisecurve"), simd.available_levels()]))
"""


class Venv:
    """A fresh environment, whose commands run in an empty folder beside it."""

    def __init__(self, folder: Path) -> None:
        self.prefix, self.work = folder / "venv", folder / "work"
        self.work.mkdir(parents=True)
        venv.create(self.prefix, with_pip=True, symlinks=os.name != "nt")
        self._scripts = self.prefix / ("Scripts" if os.name == "nt" else "bin")

    def run(self, program: str, *arguments: object) -> str:
        command = [str(self._scripts / program), *map(str, arguments)]
        environment = {key: value for key, value in os.environ.items() if key not in LEAKS}
        done = subprocess.run(
            command, cwd=self.work, env=environment, capture_output=True, text=True, check=False
        )
        require(done.returncode == 0, f"{' '.join(command)}\n{done.stdout}{done.stderr}")
        return done.stdout

    def install(self, requirement: object) -> None:
        self.run("python", "-m", "pip", "install", "--no-compile", requirement)


def require(condition: object, failure: str) -> None:
    if not condition:
        sys.exit(f"FAILED: {failure}")


def build(scratch: Path, routes: list[str]) -> dict[str, object]:
    """What to give pip for each route."""
    sources: dict[str, object] = {"git": f"git+{ROOT.as_uri()}"}
    if routes == ["git"]:
        return sources
    tools, dist = Venv(scratch / "tools"), scratch / "dist"
    tools.install("build")
    only_sdist = [] if "wheel" in routes else ["--sdist"]
    tools.run("python", "-m", "build", *only_sdist, "--outdir", dist, ROOT)
    (sdist,) = dist.glob("*.tar.gz")
    with tarfile.open(sdist) as archive:
        built = [name for name in archive.getnames() if name.endswith((".so", ".pyd", ".o"))]
    require(not built, f"the sdist holds compiled files: {built}")
    require(sdist.stat().st_size < MOST_SDIST_BYTES, "the sdist is too large to be only source")
    sources["sdist"] = sdist
    if "wheel" in routes:
        (wheel,) = dist.glob("*.whl")
        with zipfile.ZipFile(wheel) as archive:
            stray = [name for name in archive.namelist() if not name.startswith("noisecurve")]
        require(not stray, f"the wheel installs files outside the package: {stray}")
        sources["wheel"] = wheel
    for path in sorted(dist.iterdir()):
        print(f"built {path.name}, {path.stat().st_size / 1e6:.1f} MB", flush=True)
    return sources


def check(fresh: Venv) -> str:
    """Uses an installation as a newcomer would, and returns what it said."""
    module, version, levels = json.loads(fresh.run("python", "-c", INSPECT))
    package = Path(module).resolve().parent
    require(package.is_relative_to(fresh.prefix.resolve()), f"noisecurve came from {package}")
    for name in DATA_FILES:
        require((package / name).is_file(), f"{name} was not installed")
    for command in (["noisecurve"], ["python", "-m", "noisecurve"]):
        said = fresh.run(*command, "--version").strip()
        require(said == f"noisecurve {version}", f"--version said {said!r}, not {version}")

    demo = fresh.run("noisecurve", "demo")
    picture = fresh.work / "noisecurve-demo.png"
    require(picture.is_file() and picture.read_bytes()[1:4] == b"PNG", "the demo drew nothing")

    simulate = ("simulate", "--size", "1024x768", "--gain", "3", "--frames", "2", "--seed", "0")
    fresh.run("noisecurve", *simulate, "-o", "shoot/frame.dng")
    rows = fresh.run("noisecurve", "estimate", "shoot", "--json", "--report", "batch.html")
    gains = [json.loads(row)["summary"]["G1"]["gain"] for row in rows.splitlines()]
    require(len(gains) == 2 and all(2.7 < gain < 3.3 for gain in gains), f"a gain of 3 is {gains}")
    return f"instruction sets: {', '.join(levels)}\n{demo}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("routes", nargs="*", help=f"any of {', '.join(ROUTES)}; all by default")
    routes = list(dict.fromkeys(parser.parse_args().routes or ROUTES))
    if not set(routes) <= set(ROUTES):
        parser.error(f"the routes are {', '.join(ROUTES)}")
    with tempfile.TemporaryDirectory(prefix="noisecurve-packaging-") as folder:
        sources = build(Path(folder), routes)
        for route in routes:
            started = time.monotonic()
            fresh = Venv(Path(folder, route))
            fresh.install(sources[route])
            said = check(fresh)
            print(f"\n{route}: ok in {time.monotonic() - started:.0f} s; {said}", flush=True)


if __name__ == "__main__":
    main()
