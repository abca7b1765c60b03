"""`noisecurve estimate --noise-map`."""

from pathlib import Path

import noisecurve as nc
from noisecurve.cli import console, files
from noisecurve.cli.options import as_usage
from noisecurve.cli.reading import Reading
from noisecurve.cli.results import measuring
from noisecurve.io.maps import SUFFIXES
from noisecurve.io.write import check_writable
from noisecurve.sources import one_image

_PICTURES = ".png", ".svg", ".pdf"


def check_noise_map(target: Path) -> None:
    files.check_suffix(target, "--noise-map", *_PICTURES, *SUFFIXES)
    if target.suffix.lower() in _PICTURES:
        return files.check_plot(target)
    with as_usage():
        return check_writable(target)


def write_noise_map(path: Path, target: Path, reading: Reading) -> None:
    """Draws the map, or writes its values."""
    with measuring(f"mapping {path}"):
        image = one_image(path, reading.options())
        found = nc.noise_map(image, threads=reading.threads)
        if target.suffix.lower() in _PICTURES:
            found.plot(target, title=str(path))
        else:
            found.save(target)
    console.tell(f"wrote {target}: {found.summary()}")
