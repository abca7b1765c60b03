"""The flags that say how to take input files."""

import math
from collections.abc import Sequence
from contextlib import closing
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from noisecurve.cli.options import PATH, as_usage, bundle, cfa, parsed, size
from noisecurve.errors import InputError
from noisecurve.image import Image, Level
from noisecurve.io import read
from noisecurve.io.formats import is_video
from noisecurve.io.listing import image_paths
from noisecurve.io.raw import headerless
from noisecurve.sources import SourceOptions, images


@dataclass(frozen=True)
class Reading:
    cfa: str | None
    black_level: Level
    white_level: Level
    mask: Path | None
    channel_axis: int | None
    axes: str | None
    extension: str | None
    recursive: bool
    threads: int | None
    dump_size: tuple[int, int] | None
    dump_dtype: str | None
    dump_offset: int
    dump_row_bytes: int | None

    def __post_init__(self) -> None:
        if bool(self.dump_size) != bool(self.dump_dtype) or (
            not self.dump_size and (self.dump_offset or self.dump_row_bytes)
        ):
            raise click.UsageError("A headerless dump needs both --dump-size and --dump-dtype.")
        with as_usage():
            headerless.layout(**self.headerless() or {})

    def headerless(self) -> dict[str, Any] | None:
        """The options of `read` for a sensor dump, if the inputs are such."""
        values = self.dump_size, self.dump_dtype, self.dump_offset, self.dump_row_bytes
        names = "shape", "dtype", "offset", "row_bytes"
        return self.dump_size and dict(zip(names, values, strict=True))

    def files(self, inputs: Sequence[Path], videos: bool = False) -> list[Path]:
        """Folders and patterns as the files in them. Not every shell expands patterns."""
        return image_paths(
            inputs, recursive=self.recursive, videos=videos, dumps=bool(self.dump_size)
        )

    def options(self) -> SourceOptions:
        """The flags as the library takes them. This reads the mask."""
        mask = None
        if self.mask is not None:
            mask = read(self.mask).pixels != 0
            mask = mask.any(axis=2) if mask.ndim == 3 else mask
        levels = self.black_level, self.white_level
        return SourceOptions(
            self.channel_axis,
            False,
            self.cfa,
            mask,
            *levels,
            self.threads,
            self.headerless(),
            extension=self.extension,
            axes=self.axes,
        )

    def first_image(self, path: Path, start: int = 0) -> Image:
        """For a report. Of a video it is frame `start`, and of YUV the luminance."""
        if self.dump_size or not is_video(path):
            return next(images(path, self.options()))
        from noisecurve.sources.clips import open_clip

        with closing(open_clip(path, self.options(), start).frames) as frames:
            return next(frames).images[0]


def _level(text: str) -> Level:
    values = [float(part) for part in text.split(",")]
    if not all(map(math.isfinite, values)):
        raise InputError("a level must be finite")
    return values[0] if len(values) == 1 else values


reading_flags = bundle(
    "reading",
    Reading,
    [
        click.option(
            "--cfa",
            metavar="PATTERN",
            callback=parsed(cfa),
            help="The colour filter pattern of a mosaic, such as RGGB.",
        ),
        click.option(
            "--black-level",
            metavar="N[,N...]",
            callback=parsed(_level),
            help="In place of the file's: one number, or one per channel.",
        ),
        click.option(
            "--white-level",
            metavar="N[,N...]",
            callback=parsed(_level),
            help="Where the pixels clip, likewise.",
        ),
        click.option(
            "--mask",
            type=PATH,
            help="An image or .npy that is non-zero where pixels are to be used.",
        ),
        click.option(
            "--channel-axis",
            type=click.IntRange(-3, 2),
            metavar="N",
            help="The axis of the channels in a .npy file.",
        ),
        click.option("--axes", metavar="LETTERS", help="Of a stack in a .npy file, such as TZCYX."),
        click.option(
            "--extension",
            metavar="NAME",
            help="Of a FITS file: SCI, SCI,2 or a number.  [default: its science images]",
        ),
        click.option("-r", "--recursive", is_flag=True, help="Look in a folder's folders too."),
        click.option(
            "--threads",
            type=click.IntRange(1, 1024),
            metavar="N",
            help="How many cores to use.  [default: all]",
        ),
        click.option(
            "--dump-size",
            metavar="WxH",
            callback=parsed(size),
            help="The inputs are headerless sensor dumps of this size.",
        ),
        click.option(
            "--dump-dtype",
            metavar="TYPE",
            help="A dump's samples: uint16, '>u2' (big-endian), mipi10, mipi12 and the like.",
        ),
        click.option(
            "--dump-offset",
            type=click.IntRange(0),
            default=0,
            metavar="N",
            help="The bytes before a dump's first row.",
        ),
        click.option(
            "--dump-row-bytes",
            type=click.IntRange(1),
            metavar="N",
            help="The bytes from one row of a dump to the next, if they are padded.",
        ),
    ],
)
