"""Are denoised copies faithful? Each sample file is denoised, and opened by other readers.

    python benchmarks/copies.py [PATTERN]      such as "raw/*"; every file by default

A copy must keep its mean brightness within 1%. A DNG's tags are compared by exiftool, and both
files are rendered by darktable, where those are installed.
"""

import contextlib
import io
import json
import shutil
import subprocess
import sys
import tempfile
from collections import defaultdict
from pathlib import Path

import imagecodecs
import numpy as np
import PIL.Image
import pillow_heif
import rawpy
import tifffile
from astropy.io import fits

from common import DATA, print_table
from noisecurve.cli.group import run
from noisecurve.io.formats import RAW_SUFFIX
from noisecurve.io.listing import image_paths

TOLERANCE = 0.01
# exiftool's names for where and how the pixels are stored.
STORAGE = ("Strip", "Tile", "RowsPerStrip", "Compression", "BitsPerSample", "PreviewImageStart")


def brightness(path: Path) -> tuple[str, float]:
    """The reader, and the mean that it finds: as a share of white, where the format has one."""
    suffix = path.suffix.lower()
    if RAW_SUFFIX.fullmatch(suffix):
        linear = {"gamma": (1, 1), "no_auto_bright": True, "adjust_maximum_thr": 0}
        with rawpy.imread(str(path)) as raw:
            picture = raw.postprocess(half_size=True, output_bps=16, use_camera_wb=True, **linear)
        return "LibRaw", picture.mean()
    if suffix == ".fits":
        return "Astropy", np.nanmean(fits.getdata(path), dtype=float)
    if suffix == ".npy":
        return "NumPy", np.load(path).mean()
    if suffix == ".jxl":
        samples = imagecodecs.imread(path)
        return "libjxl", samples.mean() / np.iinfo(samples.dtype).max
    if suffix in (".tif", ".tiff"):
        with tifffile.TiffFile(path) as file:
            page = file.pages.first
            if page.photometric != tifffile.PHOTOMETRIC.PALETTE:
                white = 2**page.bitspersample - 1 if page.dtype.kind in "ub" else 1
                return "tifffile", np.nanmean(file.asarray(), dtype=float) / white
    with PIL.Image.open(path) as picture:
        if picture.mode.startswith(("I", "F")):
            return "Pillow", np.mean(picture, dtype=float) / (1 if picture.mode == "F" else 65535)
        return "Pillow", np.mean(picture.convert("RGB")) / 255


def denoised(source: Path, folder: Path) -> Path | str:
    """The copy, or why there is none."""
    with contextlib.redirect_stderr(io.StringIO()) as printed:
        code = run(["denoise", str(source), "-m", "pyramid", "-o", f"{folder}/"])
    return (
        printed.getvalue().splitlines()[-1].split(": ", 2)[-1] if code else next(folder.iterdir())
    )


def tags(path: Path) -> dict[str, object]:
    command = ["exiftool", "-j", "-a", "-u", "-G1", "-b", "--System:all", "--Composite:all", path]
    found = json.loads(subprocess.run(command, check=True, capture_output=True).stdout)[0]
    return {k: v for k, v in found.items() if ":" in k and not k.split(":")[1].startswith(STORAGE)}


def rendered(path: Path, folder: Path) -> np.ndarray | None:
    """With darktable's default processing, 1000 pixels wide."""
    result = folder / "rendered.png"
    result.unlink(missing_ok=True)
    command = ["darktable-cli", path, result, "--width", "1000", "--core", "--disable-opencl"]
    command += ["--configdir", folder, "--cachedir", folder, "--conf", "write_sidecar_files=never"]
    subprocess.run(command, check=False, capture_output=True)
    return imagecodecs.imread(result)[..., :3].astype(float) if result.exists() else None


def compare_dngs(source: Path, copy: Path) -> None:
    print(
        f"{source.name}: the copy has {copy.stat().st_size / source.stat().st_size:.0%} of its size"
    )
    if shutil.which("exiftool"):
        before, after = tags(source), tags(copy)
        changed = [name for name in before if name in after and before[name] != after[name]]
        same = sum(after.get(name) == value for name, value in before.items())
        print(f"  exiftool: {same} of {len(before)} tags are the same; changed: {changed}")
        print(f"  lost: {sorted(before.keys() - after)}; new: {sorted(after.keys() - before)}")
    if shutil.which("darktable-cli"):
        old, new = rendered(source, copy.parent), rendered(copy, copy.parent)
        if old is None or new is None or old.shape != new.shape:
            print("  darktable:", *("fails" if each is None else each.shape for each in (old, new)))
        else:
            ratios = (new.mean(axis=(0, 1)) / old.mean(axis=(0, 1))).round(4)
            difference = np.abs(new - old).mean()
            print(f"  darktable: R, G, B times {ratios}; pixels differ by {difference:.2f} of 255")


def main() -> int:
    pillow_heif.register_heif_opener()
    changes, refusals = defaultdict(dict), defaultdict(list)
    for source in image_paths(DATA / (sys.argv[1] if sys.argv[1:] else "**/*")):
        with tempfile.TemporaryDirectory() as folder:
            copy, name = denoised(source, Path(folder)), str(source.relative_to(DATA))
            if isinstance(copy, str):
                refusals[copy[:70]].append(name)
                continue
            (reader, before), (_, after) = brightness(source), brightness(copy)
            changes[reader][name] = abs(after - before) / (abs(before) or 1)
            if source.suffix == ".dng":
                compare_dngs(source, copy)
    rows = [(r, len(c), 100 * max(c.values()), max(c, key=c.get)) for r, c in changes.items()]
    print_table(("the original's reader", "files", "largest change, %", "in"), rows)
    for cause, names in refusals.items():
        print(f"not denoised: {len(names)}, such as {names[0]}: {cause}")
    misses = {n: c for found in changes.values() for n, c in found.items() if not c <= TOLERANCE}
    for name, change in misses.items():
        print(f"MISS {name}: {change:.2%}")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
