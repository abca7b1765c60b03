"""Measures `SHARES` in noisecurve/export/darktable.py. Needs darktable-cli.

A simulated raw of known noise is developed with no colour or tone processing, and the result is
measured as darktable's profiler measures it. The share is that figure over the raw's variance.
"""

import subprocess
import tempfile
from pathlib import Path

import imagecodecs
import numpy as np

from noisecurve.image import from_array, override
from noisecurve.io.write import write_image
from noisecurve.simulate import Sensor

PATTERNS = {"bayer": "RGGB", "bayer-ppg": "RGGB", "xtrans": "GGRGGBGGBGGRBRGRBGGGBGGRGGRGGBRBGBRG"}
# Gain and read noise, in 14-bit counts: about ISO 100, 800 and 6400.
NOISES = ((0.4, 2.0), (3.0, 5.0), (25.0, 30.0))
LEVELS = np.array([0.03, 0.1, 0.25, 0.5])
CHART = np.tile(np.repeat(LEVELS, 240), (720, 1))
EDGE = 24
# A history with one step: the demosaic module, whose parameters are all zero for PPG.
PPG_SIDECAR = f"""<x:xmpmeta xmlns:x="adobe:ns:meta/">
<rdf:RDF xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
<rdf:Description xmlns:darktable="http://darktable.sf.net/" darktable:xmp_version="4"
 darktable:history_end="1" darktable:iop_order_version="2" darktable:auto_presets_applied="1">
<darktable:history><rdf:Seq>
<rdf:li darktable:num="0" darktable:operation="demosaic" darktable:enabled="1"
 darktable:modversion="3" darktable:params="{"00" * 20}" darktable:multi_priority="0"/>
</rdf:Seq></darktable:history></rdf:Description></rdf:RDF></x:xmpmeta>"""


def develop(raw: Path, *options: str) -> tuple[np.ndarray, str]:
    """The raw as linear RGB from 0 to 1, and what darktable printed."""
    folder, result = raw.parent, raw.with_suffix(".tif")
    settings = {
        "plugins/darkroom/workflow": "none",
        "plugins/darkroom/chromatic-adaptation": "legacy",
        "plugins/imageio/format/tiff/bpp": "32",
        "plugins/imageio/format/tiff/compress": "0",
    }
    command = ["darktable-cli", raw, result, "--icc-type", "LIN_REC709", "--core"]
    command += ["--configdir", folder, "--cachedir", folder, "--disable-opencl", *options]
    command += [word for item in settings.items() for word in ("--conf", "=".join(item))]
    result.unlink(missing_ok=True)
    done = subprocess.run(command, check=True, capture_output=True, text=True)
    return imagecodecs.imread(result), done.stdout + done.stderr


def bands_of(picture: np.ndarray) -> list[np.ndarray]:
    """The flat middle of each level in a developed `CHART`."""
    return [band[EDGE:-EDGE, EDGE:-EDGE] for band in np.split(picture, LEVELS.size, axis=1)]


def profiler_variance(flat: np.ndarray) -> np.ndarray:
    """darktable's figure for each channel of a flat patch."""
    detail = (flat[::2, ::2] - flat[::2, 1::2] - flat[1::2, ::2] + flat[1::2, 1::2]) / 4
    return (np.median(np.abs(detail), axis=(0, 1)) / 0.6745) ** 2


def shares(cfa: str, sensor: Sensor, folder: Path) -> np.ndarray:
    """For each of `LEVELS` and each colour."""
    counts = sensor.capture(CHART, 0)
    levels = {"black_level": sensor.black_level, "white_level": sensor.white_level}
    write_image(folder / "steps.dng", override(from_array(counts), cfa=cfa, **levels))
    picture, _ = develop(folder / "steps.dng")
    bands = bands_of(picture)
    means = np.array([band.mean(axis=(0, 1)) for band in bands])
    if not np.allclose(means, LEVELS[:, None], rtol=0.02):
        raise RuntimeError(f"darktable did not leave the levels alone: {means}")
    span = sensor.white_level - sensor.black_level
    true = sensor.model.variance(sensor.clean(LEVELS)) / span**2
    return np.array([profiler_variance(band) for band in bands]) / true[:, None]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        for name, cfa in PATTERNS.items():
            sensors = (Sensor(gain=gain, read_noise=read) for gain, read in NOISES)
            (own := Path(folder, name)).mkdir()
            if name == "bayer-ppg":
                (own / "steps.dng.xmp").write_text(PPG_SIDECAR)
            found = np.concatenate([shares(cfa, sensor, own) for sensor in sensors])
            mean = found.mean(axis=0)
            print(f"{name}: {mean.round(4)}, all within {np.abs(found / mean - 1).max():.0%}")


if __name__ == "__main__":
    main()
