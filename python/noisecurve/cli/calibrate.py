"""`noisecurve calibrate`."""

from pathlib import Path

import click

from noisecurve.cli.options import PATH
from noisecurve.cli.reading import Reading, reading_flags
from noisecurve.cli.results import Results, measuring, result_flags, title_of

_EXAMPLES = """\b
Examples:
  noisecurve calibrate burst/ -o truth.json --plot truth.png
  noisecurve calibrate flats/*.tif --kind pairs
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
@result_flags
@reading_flags
def calibrate(
    frames: tuple[Path, ...], kind: str, block_size: int, results: Results, reading: Reading
) -> None:
    """Measure the noise from a still burst, or from flat fields.

    FRAMES are files, taken in the order given, or a folder, taken in natural order.
    """
    from noisecurve.calibration.entry import calibrate_clip

    paths, title = reading.files(frames), title_of(frames)
    results.check([*paths, reading.mask])
    with measuring(f"calibrating on {title}"):
        model = calibrate_clip(paths, reading.options(), kind, block_size)
    results.deliver(model, title, lambda: reading.first_image(paths[0]))
