"""`noisecurve simulate`."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import click
import numpy as np
from click.core import ParameterSource

import noisecurve as nc
from noisecurve._common.types import Array
from noisecurve.cli import console, files, options
from noisecurve.cli.options import PATH
from noisecurve.image import from_array, override
from noisecurve.io.write import check_writable, keeps_values, write_image
from noisecurve.simulate import Camera, Sensor, dead_leaves, grey_chart, mosaic
from noisecurve.simulate.mosaics import is_bayer, site_colours
from noisecurve.sources import SourceOptions, one_image

_EXAMPLES = """\b
Examples:
  noisecurve simulate -o raw.dng --gain 3 --read-noise 8 --truth truth.json
  noisecurve simulate -o burst/frame.dng --scene chart --frames 20
  noisecurve simulate -o photo.jpg --gain 16 --quality 85
  noisecurve simulate clean.png --model model.json -o noisy.png
"""
_EFFECT_FLAGS = ("prnu", "dsnu", "row_noise", "column_noise", "read_shape", "codes")
_SENSOR_FLAGS = ("gain", "read_noise", "black_level", "white_level", *_EFFECT_FLAGS)


@dataclass(frozen=True)
class _Shoot:
    """`frame` draws new noise each time; `like` is how to store it."""

    like: nc.Image
    frame: Callable[[], Array]
    truth: nc.NoiseModel | None


def _amount(name: str, default: float, description: str) -> options.Decorator:
    kind = click.FloatRange(0, 1e15)  # Beyond any sensor, and its square is still a float32.
    return click.option(
        name, type=kind, default=default, metavar="N", help=f"{description}  [default: {default}]"
    )


@click.command(epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("clean", required=False, type=PATH)
@click.option("-o", "--output", required=True, type=PATH, help="A .dng, .png, .tif, .npy or .jpg.")
@click.option("--truth", type=PATH, help="Save the true model as .json.")
@click.option("--model", type=PATH, help="The saved model whose noise CLEAN is to get.")
@click.option(
    "--distribution",
    type=click.Choice(["gaussian", "sensor"]),
    default="gaussian",
    help="Of the noise that CLEAN gets: sensor has Poisson counts and tails.  [default: gaussian]",
)
@click.option(
    "--scene", type=click.Choice(["leaves", "chart"]), default="leaves", show_default=True
)
@click.option(
    "--size",
    default="2000x1500",
    show_default=True,
    metavar="WxH",
    callback=options.parsed(options.size),
)
@_amount("--gain", 2, "Counts per electron.")
@_amount("--read-noise", 4, "Its standard deviation, in counts.")
@_amount("--black-level", 512, "In counts.")
@_amount("--white-level", 16383, "Where the counts clip.")
@_amount("--prnu", 0, "The pixels' uneven sensitivity, as a fraction.")
@_amount("--dsnu", 0, "Their fixed dark offsets, in counts.")
@_amount("--row-noise", 0, "An offset of each row, in counts.")
@_amount("--column-noise", 0, "Of each column.")
@click.option("--read-shape", type=float, metavar="N", help="Tukey's lambda, for heavy tails.")
@click.option("--codes", type=int, metavar="N", help="Compand the counts to this many values.")
@click.option("--iso", type=click.IntRange(1, 65535), metavar="N", help="For a .dng to state.")
@click.option(
    "--cfa",
    metavar="PATTERN",
    callback=options.parsed(options.cfa),
    help="The mosaic's pattern.  [default: RGGB for a .dng or when developed, else grey]",
)
@click.option("--develop", is_flag=True, help="Process it as a camera does. Implied by .jpg.")
@click.option(
    "--quality",
    type=click.IntRange(1, 100),
    default=92,
    metavar="N",
    help="Of a JPEG.  [default: 92]",
)
@click.option(
    "--frames",
    type=click.IntRange(1),
    default=1,
    metavar="N",
    help="Write a burst of one scene, numbered NAME-1 and on.",
)
@click.option("--seed", type=click.IntRange(0), metavar="N", help="For the same result each time.")
def simulate(
    clean: Path | None,
    output: Path,
    truth: Path | None,
    model: Path | None,
    frames: int,
    quality: int,
    seed: int | None,
    **flags: Any,
) -> None:
    """Make images whose noise is known.

    Without CLEAN, a synthetic scene is captured by a Poisson-Gaussian sensor. With CLEAN, noise is
    added to that image in its own units: that of --model, or of --gain and --read-noise.
    """
    flags["develop"] |= clean is None and output.suffix.lower() in (".jpg", ".jpeg")
    _check_flags(clean, model, truth, flags)
    paths = _numbered(output, frames)
    if frames > 1:
        output.parent.mkdir(parents=True, exist_ok=True)
    files.check_outputs([*paths, truth], [clean, model])
    files.check_suffix(truth, "--truth", ".json")
    with options.as_usage():
        check_writable(paths[0])
    rng = np.random.default_rng(seed)
    with console.working("simulating"):
        shoot = _add_noise(clean, model, rng, flags) if clean else _capture(output, rng, flags)
        exact = keeps_values(output, shoot.like)
        if truth and not exact:
            raise click.UsageError(f"{output} would change the noise: for --truth, write a .npy.")
        for path in paths:
            write_image(path, shoot.frame(), like=shoot.like, quality=quality)
    console.tell(f"wrote {paths[0]}" + f" to {paths[-1]}" * (frames > 1))
    if truth and shoot.truth:
        shoot.truth.save(truth)
        console.wrote(truth)
    if exact and not (clean or flags["develop"] or output.suffix.lower() == ".dng"):
        pattern = f" --cfa {flags['cfa']}" if flags["cfa"] else ""
        levels = f"--black-level {flags['black_level']:g} --white-level {flags['white_level']:g}"
        console.tell(f"This format holds no levels: measure it with {levels}{pattern}")


def _given(*names: str) -> list[str]:
    context = click.get_current_context()
    typed = (n for n in names if context.get_parameter_source(n) is not ParameterSource.DEFAULT)
    return ["--" + name.replace("_", "-") for name in typed]


def _check_flags(
    clean: Path | None, model: Path | None, truth: Path | None, flags: dict[str, Any]
) -> None:
    if model and not clean:
        raise click.UsageError("--model needs a clean image to add its noise to.")
    if clean and (
        unused := _given("scene", "size", "white_level", "develop", "iso", *_EFFECT_FLAGS)
    ):
        raise click.UsageError(f"{unused[0]} is for a synthetic scene, not a clean image.")
    if model and (unused := _given(*_SENSOR_FLAGS)):
        raise click.UsageError(f"--model sets the noise, so {unused[0]} has no effect.")
    if clean and not model and not _given("gain", "read_noise"):
        raise click.UsageError("A clean image needs --model, or --gain or --read-noise.")
    if truth and flags["develop"]:
        raise click.UsageError(
            "A developed image has no exact model. For its truth, calibrate a burst of --frames."
        )


def _numbered(output: Path, frames: int) -> list[Path]:
    if frames == 1:
        return [output]
    digits = len(str(frames))
    return [
        output.parent / f"{output.stem}-{n + 1:0{digits}}{output.suffix}" for n in range(frames)
    ]


def _add_noise(
    clean: Path, saved: Path | None, rng: np.random.Generator, flags: dict[str, Any]
) -> _Shoot:
    image = one_image(clean, SourceOptions(cfa=flags["cfa"]))
    if saved:
        model = truth = nc.NoiseModel.load(saved)
    else:
        # The defaults describe a 14-bit sensor, and this image has units of its own.
        gain, read_noise = (flags[name] if _given(name) else 0 for name in ("gain", "read_noise"))
        own_black = float(np.mean(image.black_level or 0))
        black = flags["black_level"] if _given("black_level") else own_black
        model = nc.NoiseModel.poisson_gaussian(gain, read_noise, black)
        rounding = 0 if image.pixels.dtype.kind == "f" else 1 / 12
        truth = nc.NoiseModel.poisson_gaussian(gain, (read_noise**2 + rounding) ** 0.5, black)
    return _Shoot(
        image, lambda: model.sample(image, rng, distribution=flags["distribution"]), truth
    )


def _capture(output: Path, rng: np.random.Generator, flags: dict[str, Any]) -> _Shoot:
    cfa = flags["cfa"] or ("RGGB" if flags["develop"] or output.suffix.lower() == ".dng" else None)
    with options.as_usage():
        sensor = Sensor(**{name: flags[name] for name in _SENSOR_FLAGS})
        if flags["scene"] == "chart":
            scene = grey_chart(flags["size"], colour=bool(cfa))
        else:
            scene = dead_leaves(flags["size"], rng, colour=bool(cfa))
    if flags["develop"]:
        demosaic = "malvar" if is_bayer(site_colours(cfa)) else "bilinear"
        camera = Camera(sensor=sensor, cfa=cfa, demosaic=demosaic, jpeg_quality=None)
        like = from_array(np.empty(scene.shape, np.uint8))
        return _Shoot(like, lambda: camera.capture(scene, rng), None)
    light = mosaic(scene, cfa) if cfa else scene
    blank = np.empty(light.shape, np.uint16 if sensor.white_level < 2**16 else np.float32)
    black, white = sensor.black_level, sensor.white_level
    like = override(from_array(blank), cfa=cfa, black_level=black, white_level=white)
    iso = {"iso": flags["iso"]} if flags["iso"] else {}
    like = replace(like, metadata={"make": "noisecurve", "model": "simulated", **iso})
    return _Shoot(like, lambda: sensor.capture(light, rng), sensor.model)
