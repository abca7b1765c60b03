"""`noisecurve denoise`."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path

import click

import noisecurve as nc
from noisecurve._common import checks
from noisecurve._common.interrupts import interruptibly
from noisecurve.cli import console, files, options
from noisecurve.cli.options import PATH
from noisecurve.cli.reading import Reading, reading_flags
from noisecurve.errors import InputError, one_line
from noisecurve.io.formats import RAW_SUFFIX, sniff
from noisecurve.io.write import check_writable, write_image
from noisecurve.sources import images

_EXAMPLES = """\b
Examples:
  noisecurve denoise photo.jpg -o clean.png --compare compare.png
  noisecurve denoise photo.NEF -o clean.dng
  noisecurve denoise photo.NEF -o developed.tif --strength 0.7
  noisecurve denoise shoot/ -o clean/ --method pyramid --model model.json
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
_MOSAIC_SUFFIXES = (".dng", ".fits", ".fit", ".fts", ".npy", ".pgm")


@dataclass(frozen=True)
class _Job:
    reading: Reading
    model: nc.NoiseModel | None
    method: str
    strength: float
    quality: int
    compare: Path | None

    def run(self, source: Path, output: Path) -> None:
        pages = images(source, self.reading.options())
        noisy = next(pages)
        if next(pages, None) is not None:
            raise InputError(
                f"{source} holds several images, and only one could be written: "
                "in Python, denoise each of noisecurve.io.read_pages(path)"
            )
        is_raw = noisy.metadata.get("format") == "raw"
        bits = _DEVELOPED_BITS.get(output.suffix.lower()) if is_raw else None
        check_writable(output, None if bits else noisy)
        with console.progress_bar(source.name) as progress:
            clean = nc.denoise(
                noisy,
                self.model,
                method=self.method,
                strength=self.strength,
                threads=self.reading.threads,
                progress=progress,
            )
        with console.working(f"writing {output}"):
            _write(output, clean, bits, self.quality)
        console.wrote(output)
        if self.compare:
            from noisecurve.report import comparison, style

            style.save(comparison.comparison_figure(noisy, clean), self.compare)
            console.wrote(self.compare)


@click.command(epilog=_EXAMPLES, no_args_is_help=True)
@click.argument("inputs", nargs=-1, required=True, type=PATH)
@click.option(
    "-o",
    "--output",
    "destination",
    required=True,
    type=click.Path(readable=False),
    help="A .png, .tif, .jpg, .webp, .dng, .fits or .npy; or a folder.",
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
    callback=options.parsed(lambda value: checks.number("strength", value, 0, 100)),
    default=1.0,
    show_default=True,
    metavar="X",
    help="Multiplies the noise's sigma.",
)
@click.option("--model", type=PATH, help="A saved model, in place of estimating one.")
@click.option("--compare", type=PATH, help="Also draw before, after and the removed noise.")
@click.option(
    "--quality",
    type=click.IntRange(1, 100),
    default=95,
    metavar="N",
    help="Of a JPEG.  [default: 95]",
)
@files.overwrite_flag(exposed=True)
@reading_flags
def denoise(
    inputs: tuple[Path, ...],
    destination: str,
    method: str,
    strength: float,
    model: Path | None,
    compare: Path | None,
    quality: int,
    overwrite: bool,
    reading: Reading,
) -> None:
    """Remove the noise from images.

    Bit depth, alpha, orientation and colour profile are kept. A raw is denoised on its mosaic, and
    stays one as .dng, .fits or .npy; as .tif, .png or .jpg it is developed.
    """
    sources = reading.files(inputs)
    output, to_folder = Path(destination), files.names_folder(destination)
    single = sources == list(inputs[:1]) and not to_folder
    if compare and len(sources) > 1:
        raise click.UsageError("--compare takes one input.")
    if single:
        outputs = [output]
        with options.as_usage():
            check_writable(output)
    elif not to_folder:
        raise click.UsageError(f"For several inputs, --output is a folder, not {output}.")
    else:
        outputs = [output / _name_of_result(source) for source in sources]
        for source in sources:
            source.stat()  # A misspelt input leaves no folder behind.
        output.mkdir(parents=True, exist_ok=True)
    files.check_plot(compare)
    files.check_outputs([*outputs, compare], [model, reading.mask])
    files.check_outputs([compare], sources)
    try:
        files.check_outputs(outputs, [] if overwrite else sources)
    except click.UsageError as error:
        raise click.UsageError(f"{error.message} Pass --overwrite to allow that.") from error

    known = nc.NoiseModel.load(model) if model else None
    job = _Job(reading, known, method, strength, quality, compare)
    failed = False
    for source, target in zip(sources, outputs, strict=True):
        try:
            with console.about(source):
                job.run(source, target)
        except (InputError, OSError) as error:
            if single:
                raise
            cause = one_line(error)
            console.error(cause if str(source) in cause else f"{source}: {cause}")
            failed = True
    if failed:
        raise click.exceptions.Exit(1)


def _name_of_result(source: Path) -> str:
    """The input's own name, unless its format cannot be written."""
    if source.suffix.lower() in (*_DEVELOPED_BITS, *_MOSAIC_SUFFIXES):
        return source.name
    is_raw = sniff(source) == "raw" or RAW_SUFFIX.fullmatch(source.suffix)
    return source.stem + (".dng" if is_raw else ".tif")


def _write(output: Path, image: nc.Image, developed_bits: int | None, quality: int) -> None:
    if developed_bits:
        from noisecurve.io.raw.develop import develop

        image = interruptibly(partial(develop, image, bits=developed_bits))
    write_image(output, image, quality=quality)
