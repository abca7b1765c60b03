"""`noisecurve export`."""

import tempfile
from pathlib import Path
from typing import Any

import click

from noisecurve.cli import console, files
from noisecurve.cli.models import is_saved_model, model_of
from noisecurve.cli.options import PATH, assignment_flag
from noisecurve.export import darktable_profile, profiles
from noisecurve.export.targets import TARGETS, options_of
from noisecurve.io.formats import sniff
from noisecurve.io.listing import image_paths
from noisecurve.profile import CameraProfile
from noisecurve.profile.storage import is_profile

_EXAMPLES = """\b
Examples:
  noisecurve export model.json --to csv -o bins.csv
  noisecurve export photo.NEF --to dng
  noisecurve export raws/ --to darktable -o noiseprofiles.json
  noisecurve export camera.json --to dng -O iso=640
  noisecurve export clip.mp4 --to av1 -o grain.tbl -O full_range=true
  noisecurve export model.json --to bm3d -o psd.npy -O shape=512,512
"""
_FOLDER_OPTIONS = ("maker", "camera", "sensor", "threads")


class _Export(click.Command):
    def format_epilog(self, ctx: click.Context, formatter: click.HelpFormatter) -> None:
        def described(target: str) -> str:
            suffix, content = TARGETS[target]
            names = ", ".join(options_of(target))
            return f"{content} ({suffix})" + f". Options: {names}" * bool(names)

        with formatter.section("Targets"):
            formatter.write_dl([(target, described(target)) for target in TARGETS])
        super().format_epilog(ctx, formatter)


@click.command(cls=_Export, epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("sources", nargs=-1, required=True, type=PATH)
@click.option("-t", "--to", "target", required=True, type=click.Choice(list(TARGETS)))
@click.option("-o", "--output", type=PATH, help="The file to write.  [default: stdout]")
@assignment_flag("An option of the target, as in Python: -O iso=800. May be repeated.")
def export(
    sources: tuple[Path, ...], target: str, output: Path | None, options: dict[str, Any]
) -> None:
    """Write a model for another program.

    SOURCES is a saved model, or a video or images, which are measured first. For darktable it may
    be a folder of raws, which gives a profile for each camera and ISO. A file from
    `noisecurve profile` is exported to darktable or dng.
    """
    paths = image_paths(sources)
    if len(paths) > 1 and any(map(is_saved_model, paths)):
        raise click.UsageError("Give one saved model, or images.")
    by_iso = target == "darktable" and paths != [sources[0]]
    accepted = _FOLDER_OPTIONS if by_iso else tuple(options_of(target))
    is_one_file = len(paths) == 1 and paths[0].is_file()
    if from_profile := is_one_file and is_saved_model(paths[0]) and is_profile(paths[0]):
        if target not in profiles.OPTIONS:
            raise click.UsageError(f"A profile is exported to {' or '.join(profiles.OPTIONS)}.")
        accepted = profiles.OPTIONS[target]
    console.spell_keywords({name: f"-O {name}=" for name in accepted})
    _check(target, output, options, accepted)
    files.check_outputs([output], paths)
    with tempfile.TemporaryDirectory() as folder:
        path = output or Path(folder, target + TARGETS[target][0])
        if from_profile:
            CameraProfile.load(paths[0]).export(target, path, **options)
        elif by_iso:
            models = darktable_profile(paths, path, progress=True, **options)
            for (maker, camera, iso), model in models.items():
                console.tell(f"{maker} {camera}, ISO {iso}: from {len(model.parts) or 1}")
        else:
            model = model_of(paths)
            model.export(target, path, **options)
            console.warn(*model.warnings)
        if output:
            console.wrote(output)
        else:
            print(path.read_text("utf-8"), end="")


def _check(
    target: str, output: Path | None, options: dict[str, Any], accepted: tuple[str, ...]
) -> None:
    for name in options:
        if name not in accepted:
            hint = f"it takes {', '.join(accepted) or 'none'}"
            raise click.UsageError(f"This export has no option {name!r}: {hint}.")
    binary = TARGETS[target][0] == ".npy"
    if binary and output is None:
        raise click.UsageError(f"--to {target} writes a binary file: name it with -o.")
    # `-o *.NEF` would offer a photograph as the output.
    if output and output.is_file() and sniff(output) not in (None, "npy" if binary else None):
        raise click.UsageError(f"{output} is an image or video, and would be overwritten.")
