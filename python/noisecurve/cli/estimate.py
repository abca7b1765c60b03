"""`noisecurve estimate`."""

from pathlib import Path
from typing import Any

import click

import noisecurve as nc
from noisecurve.cli import files
from noisecurve.cli.options import Reading, method_options, reading_flags
from noisecurve.cli.results import Results, measuring, result_flags
from noisecurve.estimators.estimate import METHODS

_EXAMPLES = """\b
Examples:
  noisecurve estimate photo.NEF --plot noise.png
  noisecurve estimate photo.jpg -o model.json --report noise.html
  noisecurve estimate a.dng b.dng --pool --method pmse
"""


@click.command(epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("inputs", nargs=-1, required=True, type=files.PATH)
@result_flags
@click.option("-m", "--method", type=click.Choice(list(METHODS)), default="auto", show_default=True)
@method_options
@click.option("--pool", is_flag=True, help="Make one model from all the inputs.")
@reading_flags
def estimate(
    inputs: tuple[Path, ...],
    results: Results,
    method: str,
    options: dict[str, Any],
    pool: bool,
    reading: Reading,
) -> None:
    """Measure the noise of images, videos or folders, blind."""
    if len(inputs) > 1 and not pool:
        raise click.UsageError("Several inputs need --pool.")
    results.check([*inputs, reading.mask])
    title = str(inputs[0]) if len(inputs) == 1 else f"{len(inputs)} files"
    with measuring(f"measuring {title}"):
        sources = (reading.source(path) for path in inputs)
        model = nc.estimate(sources, method=method, **reading.keywords(), **options)
    results.deliver(model, title)
