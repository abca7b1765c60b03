"""`noisecurve estimate`."""

from pathlib import Path
from typing import Any

import click

from noisecurve.cli import console
from noisecurve.cli.batch_flags import Batching, batch_flags
from noisecurve.cli.informative import run_with_map
from noisecurve.cli.noise_map import check_noise_map, write_noise_map
from noisecurve.cli.options import PATH, check_method, method_flag, method_options
from noisecurve.cli.reading import Reading, reading_flags
from noisecurve.cli.results import Results, measuring, result_flags, title_of
from noisecurve.cli.video import Video, run_video, video_flags
from noisecurve.errors import InputError
from noisecurve.io.formats import is_video

_EXAMPLES = """\b
Examples:
  noisecurve estimate photo.NEF --plot noise.png
  noisecurve estimate photo.jpg -o model.json --report noise.html
  noisecurve estimate photo.NEF --method ni-dct --map where.png
  noisecurve estimate photo.dng --noise-map shading.png
  noisecurve estimate a.dng b.dng --pool --method pmse
  noisecurve estimate shoot/ -o noise.csv --report noise.html
  noisecurve estimate shoot/ --by-camera --models profiles/
  noisecurve estimate clip.mp4 --start 100 --pairs 50
  noisecurve estimate frames/ --video --fixed-pattern
"""


@click.command(epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("inputs", nargs=-1, required=True, type=PATH)
@result_flags
@click.option(
    "--map",
    "map_path",
    type=PATH,
    help="Draw where one image shows its noise to a .png, .svg or .pdf.",
)
@click.option(
    "--noise-map",
    type=PATH,
    help="Draw the noise at each place of one image to a .png, .svg or .pdf, or write its local "
    "sigma to a .tif, .fits or .npy.",
)
@method_flag
@method_options
@click.option("--pool", is_flag=True, help="Make one model from all the inputs.")
@batch_flags
@video_flags
@reading_flags
def estimate(
    inputs: tuple[Path, ...],
    results: Results,
    map_path: Path | None,
    noise_map: Path | None,
    method: str,
    options: dict[str, Any],
    pool: bool,
    batching: Batching,
    video: Video,
    reading: Reading,
) -> None:
    """Measure the noise of images, videos or folders, blind.

    Several images are a batch, with one row for each. With -o NAME.csv or -o NAME.jsonl a batch
    that was stopped resumes when the command is run again.
    """
    paths = reading.files(inputs) if video.asked_for() or pool else _files(inputs, reading)
    title, single = title_of(inputs), paths == [inputs[0]]
    in_batch = batching.asked_for(results.output)
    if noise_map:
        if in_batch or not single or video.asked_for() or is_video(paths[0]):
            raise click.UsageError("--noise-map takes one image, not a clip, a batch or a pool.")
        check_method(method, options)
        results.check([*paths, reading.mask], map_path, noise_map)
        check_noise_map(noise_map)
        write_noise_map(paths[0], noise_map, reading)
    if video.asked_for() or (single and is_video(paths[0]) and not in_batch):
        if map_path:
            raise click.UsageError("--map draws one image, not a clip.")
        if pool or in_batch:
            raise click.UsageError("A clip makes one model, without --pool or a batch's flags.")
        run_video(paths, title, method, options, results, video, reading)
        return
    check_method(method, options)
    if map_path:
        if in_batch or not single:
            raise click.UsageError("--map draws one image, not a batch or a pool.")
        run_with_map(paths[0], map_path, method, options, results, reading)
        return
    if pool and batching.asked_for():
        raise click.UsageError("--pool makes one model, so it takes none of a batch's flags.")
    if not pool and (in_batch or not single):
        from noisecurve.cli.batch import run_batch

        run_batch(paths, title, method, options, results, batching, reading)
        return
    from noisecurve.estimators.estimate import estimate_source

    results.check([*paths, reading.mask])
    with measuring(f"measuring {title}"):
        model = estimate_source(paths, reading.options(), method, options)
    results.deliver(model, title, lambda: reading.first_image(paths[0]))


def _files(inputs: tuple[Path, ...], reading: Reading) -> list[Path]:
    """A folder's videos count only if it has no images: one clip can outlast them all."""
    paths = []
    for source in inputs:
        found = reading.files([source], videos=True)
        try:
            images = reading.files([source])
        except InputError:
            images = found
        if left_out := len(found) - len(images):
            console.tell(f"{source}: videos left out: {left_out}. Name them to measure them")
        paths += images
    return paths
