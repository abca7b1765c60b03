"""`noisecurve denoise`."""

import math
import os
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click
import numpy as np

import noisecurve as nc
from noisecurve._common import checks
from noisecurve._common.atomic import output_file
from noisecurve._common.interrupts import interruptibly
from noisecurve.cli import console, files
from noisecurve.cli.denoise_clips import ClipFlags, clip_flags, denoised_frames, write_video
from noisecurve.cli.options import PATH, as_usage, assignment_flag, check_method, parsed
from noisecurve.cli.reading import Reading, reading_flags
from noisecurve.errors import InputError, one_line
from noisecurve.io.formats import RAW_SUFFIX, is_video, sniff
from noisecurve.io.write import check_writable, write_image
from noisecurve.sources import images
from noisecurve.sources.axes import ArrayStack, array_stack

if TYPE_CHECKING:
    from noisecurve.denoisers.recipe import Job

_EXAMPLES = """\b
Examples:
  noisecurve denoise photo.jpg -o clean.png --compare compare.png
  noisecurve denoise photo.NEF -o clean.dng
  noisecurve denoise photo.NEF -o developed.tif --strength 0.7
  noisecurve denoise shoot/ -o clean/ --method pyramid --model model.json
  noisecurve denoise cells.ome.tif -o clean.ome.tif --dtype float32
  noisecurve denoise clip.mp4 -o clean.mkv --grain grain.tbl
  noisecurve denoise burst/ -o clean/ --video
"""
# The bits of a raw developed to each format. The other formats take the mosaic itself.
_DEVELOPED_BITS = {
    ".png": 16,
    ".tif": 16,
    ".tiff": 16,
    ".ppm": 16,
    ".jpg": 8,
    ".jpeg": 8,
    ".webp": 8,
}
_JPEG_QUALITY = 95
_MOSAIC_SUFFIXES = (".dng", ".fits", ".fit", ".fts", ".npy", ".pgm")


@dataclass(frozen=True)
class _Run:
    reading: Reading
    job: "Job"
    quality: int | None
    compare: Path | None
    clip: ClipFlags

    def file(self, source: Path, output: Path) -> None:
        if _is_clip(source, self.reading):
            with denoised_frames([source], self.reading, self.job) as frames:
                write_video(frames, source, output, self.quality, self.clip)
        elif stack := array_stack(source, self.reading.options()):
            self._array(stack, source, output)
        else:
            self._pages(source, output)

    def frames(self, sources: list[Path], outputs: list[Path]) -> None:
        """Images as the frames of one clip, each written to its own file."""
        targets = dict(zip(map(os.fspath, sources), outputs, strict=True))
        with denoised_frames(sources, self.reading, self.job) as frames:
            for origin, found in groupby((frame for frame, _ in frames), lambda it: it.origin):
                self._write(targets[os.fspath(origin)], [frame.images[0] for frame in found])

    def _array(self, stack: ArrayStack, source: Path, output: Path) -> None:
        from noisecurve.denoisers.stacks import denoise_array

        if self.compare:
            raise InputError("--compare cannot be used with --axes")
        check_writable(output, pages=math.prod(stack.sizes))
        with console.progress_bar(source.name) as progress:
            clean = denoise_array(stack, None, self.job, progress or (lambda _: None))
        if output.suffix.lower() == ".npy":
            with output_file(output) as file:
                np.save(file, clean)
        else:
            write_image(output, clean, axes=stack.axes)
        console.wrote(output)

    def _pages(self, source: Path, output: Path) -> None:
        from noisecurve.denoisers.entry import denoise_pages

        noisy = list(images(source, self.reading.options()))
        like, dtype = noisy[0], self.job.recipe.dtype
        if dtype is not None:
            like = replace(like, pixels=np.broadcast_to(np.zeros((), dtype), like.pixels.shape))
        bits = _developed_bits(like, output)
        if bits and dtype is not None:
            raise InputError(
                "a raw is developed from whole counts: for dtype=, write .fits or .npy"
            )
        check_writable(output, None if bits else like, pages=len(noisy))
        with console.progress_bar(source.name) as progress:
            clean = denoise_pages(noisy, self.job, progress or (lambda _: None))
        with console.working(f"writing {output}"):
            self._write(output, clean)
        if self.compare:
            from noisecurve.report import comparison, style

            shown = noisy[len(noisy) // 2], clean[len(noisy) // 2]
            style.save(comparison.comparison_figure(*shown), self.compare)
            console.wrote(self.compare)

    def _write(self, output: Path, pages: list[nc.Image]) -> None:
        if bits := _developed_bits(pages[0], output):
            from noisecurve.io.raw.develop import develop

            pages = [interruptibly(partial(develop, page, bits=bits)) for page in pages]
        write_image(output, pages, quality=self.quality or _JPEG_QUALITY)
        console.wrote(output)


@click.command(epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("inputs", nargs=-1, required=True, type=PATH)
@click.option(
    "-o",
    "--output",
    "destination",
    required=True,
    type=click.Path(readable=False),
    help="A .png, .tif, .jpg, .webp, .dng, .fits or .npy; a .mkv, .mp4, .mov, .webm, .avi or .y4m; "
    "or a folder.",
)
@click.option(
    "-m",
    "--method",
    type=click.Choice(["nlbayes", "pyramid"]),
    default="nlbayes",
    show_default=True,
    help="The best, or the fast one.",
)
@click.option(
    "--strength",
    type=float,
    callback=parsed(lambda value: checks.number("strength", value, 0, 100)),
    default=1.0,
    show_default=True,
    metavar="X",
    help="Multiplies the noise's sigma.",
)
@click.option("--model", type=PATH, help="A saved model, in place of estimating one.")
@click.option("--sigma-map", type=PATH, help="An image of each pixel's sigma, in place of a model.")
@click.option(
    "--variance-plane",
    metavar="EXT",
    help="The extension of a FITS input that holds each pixel's variance, such as VAR.",
)
@assignment_flag("An option of that estimate, as in Python: -O noise=correlated, -O method=pmse.")
@click.option("--dtype", metavar="TYPE", help="Of the result, such as float32 for low light.")
@click.option("--repair-defects", is_flag=True, help="Also replace hot, dead and impulse pixels.")
@click.option("--compare", type=PATH, help="Also draw before, after and the removed noise.")
@click.option(
    "--quality",
    type=click.IntRange(1, 100),
    metavar="N",
    help="Of a JPEG or a video.  [default: 95 for a JPEG]",
)
@clip_flags
@files.overwrite_flag(exposed=True)
@reading_flags
def denoise(
    inputs: tuple[Path, ...],
    destination: str,
    method: str,
    strength: float,
    model: Path | None,
    sigma_map: Path | None,
    variance_plane: str | None,
    options: dict[str, Any],
    dtype: str | None,
    repair_defects: bool,
    compare: Path | None,
    quality: int | None,
    clip: ClipFlags,
    overwrite: bool,
    reading: Reading,
) -> None:
    """Remove the noise from images, stacks and videos.

    Bit depth, alpha, orientation and colour profile are kept. A raw is denoised on its mosaic, and
    stays one as .dng, .fits or .npy; as .tif, .png or .jpg it is developed. A stack keeps its
    axes, and a video its timestamps, colour tags, rotation and sound.
    """
    from noisecurve.denoisers import models
    from noisecurve.denoisers.recipe import Job, checked_recipe

    with as_usage():
        recipe = checked_recipe(method, strength, None, dtype, repair_defects, reading.threads)
    sources = reading.files(inputs)
    videos = [source for source in sources if source.is_file() and _is_clip(source, reading)]
    _check_flags(sources, videos, clip, model, options, compare)
    others = model or options or videos or clip.video or (sigma_map and variance_plane)
    if (sigma_map or variance_plane) and others:
        raise click.UsageError(
            "--sigma-map and --variance-plane are for images, in place of each other and of "
            "--model and -O."
        )
    output, to_folder = Path(destination), files.names_folder(destination)
    single = sources == list(inputs[:1]) and not to_folder
    if compare and len(sources) > 1:
        raise click.UsageError("--compare takes one input.")
    if single:
        outputs = [output]
        with as_usage():
            if videos:
                from noisecurve.io.video.encoding import Encoding

                Encoding(clip.codec, quality, clip.codec_options).settings(output)
            else:
                check_writable(output)
    elif not to_folder:
        raise click.UsageError(f"For several inputs, --output is a folder, not {output}.")
    else:
        outputs = [output / _name_of_result(source, source in videos) for source in sources]
        for source in sources:
            source.stat()  # A misspelt input leaves no folder behind.
        output.mkdir(parents=True, exist_ok=True)
    files.check_plot(compare)
    files.check_outputs([*outputs, compare, clip.grain], [model, sigma_map, reading.mask])
    files.check_outputs([compare, clip.grain], sources)
    try:
        files.check_outputs(outputs, [] if overwrite else sources)
    except click.UsageError as error:
        raise click.UsageError(f"{error.message} Pass --overwrite to allow that.") from error

    known = nc.NoiseModel.load(model) if model else None
    of_image = partial(models.of_sigma_map, sigma_map) if sigma_map else None
    if variance_plane:
        of_image = partial(models.of_variance_plane, variance_plane)
    run = _Run(reading, Job(known, recipe, options, of_image), quality, compare, clip)
    if clip.video and not videos:
        run.frames(sources, outputs)
        return
    failed = False
    for source, target in zip(sources, outputs, strict=True):
        try:
            with console.about(source):
                run.file(source, target)
        except (InputError, OSError) as error:
            if single:
                raise
            cause = one_line(error)
            console.error(cause if str(source) in cause else f"{source}: {cause}")
            failed = True
    if failed:
        raise click.exceptions.Exit(1)


def _check_flags(
    sources: list[Path],
    videos: list[Path],
    clip: ClipFlags,
    model: Path | None,
    estimating: dict[str, Any],
    compare: Path | None,
) -> None:
    if model and estimating:
        raise click.UsageError("-O is for the estimate, and with --model none is made.")
    if compare and (videos or clip.video):
        raise click.UsageError("--compare is for images, not clips.")
    if (clip.codec or clip.codec_options or clip.grain) and not videos:
        raise click.UsageError("--codec, -E and --grain are for a video file.")
    if len(sources) > 1 and (clip.grain or (clip.video and videos)):
        raise click.UsageError("A clip is one video file or several images: give one at a time.")
    if videos or clip.video:
        from noisecurve.video.options import parse

        with as_usage():
            parse(estimating)
    else:
        own = {name: value for name, value in estimating.items() if name != "method"}
        check_method(estimating.get("method", "auto"), own)


def _name_of_result(source: Path, is_clip: bool) -> str:
    """The input's own name, unless its format cannot be written."""
    if is_clip:
        from noisecurve.io.video.encoding import FORMATS

        return source.name if source.suffix.lower() in FORMATS else f"{source.stem}.mkv"
    if source.suffix.lower() in (*_DEVELOPED_BITS, *_MOSAIC_SUFFIXES):
        return source.name
    if (kind := sniff(source)) == "fits":  # Such as a.fits.gz and a.fits.fz.
        return source.stem.removesuffix(".fits") + ".fits"
    is_raw = kind == "raw" or RAW_SUFFIX.fullmatch(source.suffix)
    return source.stem + (".dng" if is_raw else ".tif")


def _is_clip(source: Path, reading: Reading) -> bool:
    return not reading.dump_size and is_video(source)


def _developed_bits(image: nc.Image, output: Path) -> int | None:
    is_raw = image.metadata.get("format") == "raw"
    return _DEVELOPED_BITS.get(output.suffix.lower()) if is_raw else None
