"""`noisecurve plot`."""

from pathlib import Path

import click

from noisecurve._common.atomic import write_text
from noisecurve.cli import console, files
from noisecurve.cli.models import model_of
from noisecurve.cli.options import PATH
from noisecurve.cli.results import command_line
from noisecurve.report.findings import findings

_EXAMPLES = """\b
Examples:
  noisecurve plot model.json -o noise.png
  noisecurve plot model.json -o green.pdf --kind curves --channel G1
  noisecurve plot model.json --report noise.html
"""


@click.command(epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("source", metavar="MODEL", type=PATH)
@click.option(
    "-o",
    "--output",
    "--plot",
    type=PATH,
    help="A .png, .svg or .pdf.  [default: MODEL-noise.png]",
)
@click.option("--report", type=PATH, help="Write a self-contained .html page.")
@click.option(
    "--kind",
    type=click.Choice(["all", "curves", "spectrum", "sensor"]),
    default="all",
    show_default=True,
)
@click.option("--channel", metavar="NAME", help="Draw only this one.")
@click.option(
    "--quantity",
    type=click.Choice(["auto", "variance", "sigma"]),
    default="auto",
    help="The curves' height.  [default: variance if it is linear]",
)
@click.option(
    "--scale",
    type=click.IntRange(0, 16),
    default=0,
    metavar="N",
    help="Show the spectra of the image halved N times.",
)
@click.option("--title", help="The heading.  [default: the file's name]")
def plot(
    source: Path,
    output: Path | None,
    report: Path | None,
    kind: str,
    channel: str | None,
    quantity: str,
    scale: int,
    title: str | None,
) -> None:
    """Draw a saved model.

    MODEL is a .json from `estimate` or `calibrate`, or an image or video, which is measured first.
    """
    if output is None and report is None:
        output = Path(f"{source.stem}-noise.png")
    files.check_outputs([output, report], [source])
    files.check_plot(output)
    files.check_report(report)
    model = model_of([source])
    title = str(source) if title is None else title
    if output:
        by_index = channel is not None and channel.isdecimal() and channel not in model.channels
        key = int(channel or 0) if by_index else channel
        model.plot(output, kind=kind, channel=key, quantity=quantity, scale=scale, title=title)
    if report:
        from noisecurve.report.pages import model_page

        write_text(report, model_page(model, title, command_line(), None))
    console.warn(*findings(model).warnings)
    console.wrote(output, report)
