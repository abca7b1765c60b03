"""`noisecurve profile`."""

from contextlib import ExitStack
from pathlib import Path

import click

from noisecurve._common.atomic import write_text
from noisecurve.batch import cluster, journal
from noisecurve.cli import console, files
from noisecurve.cli.options import PATH
from noisecurve.cli.results import command_line, print_json, title_of
from noisecurve.io.listing import image_paths
from noisecurve.profile import storage
from noisecurve.profile.entry import CameraProfile, cameras_of
from noisecurve.report.data_sheets import iso_table, step_note

_EXAMPLES = """\b
Examples:
  noisecurve profile raws/ -o camera.json --report camera.html
  noisecurve profile camera.json --plot camera.png
  noisecurve export camera.json --to darktable -o noiseprofiles.json
"""


@click.command(epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("raws", nargs=-1, required=True, type=PATH)
@click.option("-o", "--output", type=PATH, help="Save the profile as .json.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table.")
@click.option("--plot", type=PATH, help="Draw the profile to a .png, .svg or .pdf.")
@click.option("--report", type=PATH, help="Write a self-contained .html page.")
@click.option("-r", "--recursive", is_flag=True, help="Look in the folders inside folders too.")
@click.option("--scheduler", metavar="ADDRESS", help="Run on a Dask cluster.")
@click.option("--threads", type=click.IntRange(1, 1024), metavar="N", help="How many cores to use.")
def profile(
    raws: tuple[Path, ...],
    output: Path | None,
    as_json: bool,
    plot: Path | None,
    report: Path | None,
    recursive: bool,
    scheduler: str | None,
    threads: int | None,
) -> None:
    """Fit each camera's noise against ISO, from ordinary raws.

    RAWS are files or folders, or one saved profile. With -o NAME.json, each file's result is kept
    in NAME.shots.jsonl, so another run measures only what is new.
    """
    is_saved = len(raws) == 1 and storage.is_profile(raws[0])
    paths = list(raws) if is_saved else image_paths(raws, recursive=recursive)
    files.check_suffix(output, "-o", ".json")
    files.check_outputs([output], paths)
    is_file = output and (output.is_file() or not output.exists())
    shots = output.with_suffix(".shots.jsonl") if output and is_file and not is_saved else None
    files.check_outputs(
        [output, plot, report, *(journal.output_files(shots) if shots else ())], paths
    )
    files.check_report(report)
    files.check_plot(plot)
    with ExitStack() as stack:
        client = stack.enter_context(cluster.connect(scheduler)) if scheduler else None
        if is_saved:
            fitted = CameraProfile.load(raws[0])
            console.warn(*fitted.warnings)
        else:
            fitted = CameraProfile.fit(
                paths, client=client, output=shots, progress=True, threads=threads
            )
    _write(fitted, title_of(raws), output, plot, report)
    if as_json:
        print_json(storage.document(cameras_of(fitted), fitted.warnings))
    else:
        _print(fitted)
    console.wrote(output, plot, report)


def _write(
    fitted: CameraProfile, title: str, output: Path | None, plot: Path | None, report: Path | None
) -> None:
    if output:
        fitted.save(output)
    if plot:
        fitted.plot(plot, title=title)
    if report:
        from noisecurve.report.pages import profile_page

        write_text(report, profile_page(cameras_of(fitted), fitted.warnings, title, command_line()))


def _print(fitted: CameraProfile) -> None:
    for index, (name, camera) in enumerate(cameras_of(fitted).items()):
        if index:
            console.say("")
        doubtful = sum(bool(shot.doubts) for shot in camera.shots)
        console.say(
            f"{name}  (shots: {len(camera.shots)}, of which doubtful: {doubtful})", bold=True
        )
        console.table(iso_table(camera))
        if note := step_note(camera):
            console.say(note)
