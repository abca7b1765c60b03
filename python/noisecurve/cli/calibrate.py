"""`noisecurve calibrate`."""

from pathlib import Path

import click
import numpy as np

from noisecurve._common.atomic import output_file
from noisecurve.cli import console, files
from noisecurve.cli.options import PATH
from noisecurve.cli.reading import Reading, reading_flags
from noisecurve.cli.results import Results, measuring, result_flags, title_of

_EXAMPLES = """\b
Examples:
  noisecurve calibrate burst/ -o truth.json --plot truth.png
  noisecurve calibrate flats/*.tif --kind pairs
  noisecurve calibrate darks/ --maps pixels.npz
"""


@click.command(epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("frames", nargs=-1, required=True, type=PATH)
@click.option(
    "--kind",
    type=click.Choice(["auto", "burst", "pairs", "flat"]),
    default="auto",
    show_default=True,
    help="A burst of one still scene; two frames at each exposure; or single flat fields.",
)
@click.option(
    "--block-size",
    type=click.IntRange(4, 16),
    default=8,
    metavar="N",
    help="The side of the DCT blocks of the spectrum.  [default: 8]",
)
@click.option(
    "--maps", type=PATH, help="Save each pixel's offset and variance as the arrays of an .npz."
)
@result_flags
@reading_flags
def calibrate(
    frames: tuple[Path, ...],
    kind: str,
    block_size: int,
    maps: Path | None,
    results: Results,
    reading: Reading,
) -> None:
    """Measure the noise from a still burst, or from flat fields.

    FRAMES are files, taken in the order given, or a folder, taken in natural order.
    """
    from noisecurve.calibration.entry import calibrate_clip

    paths, title = reading.files(frames), title_of(frames)
    results.check([*paths, reading.mask], maps)
    files.check_suffix(maps, "--maps", ".npz")
    with measuring(f"calibrating on {title}"):
        model = calibrate_clip(paths, reading.options(), kind, block_size, maps is not None)
    if maps and model.maps:
        with output_file(maps) as file:
            np.savez(file, **model.maps._asdict())
        console.wrote(maps)
    results.deliver(model, title, lambda: reading.first_image(paths[0]))
