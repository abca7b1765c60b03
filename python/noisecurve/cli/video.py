"""The part of `noisecurve estimate` that measures a clip."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import click

from noisecurve.cli import console
from noisecurve.cli.options import as_usage, bundle
from noisecurve.cli.reading import Reading
from noisecurve.cli.results import Results
from noisecurve.io.formats import is_video


@dataclass(frozen=True)
class Video:
    """Which frames to use, and what to report."""

    video: bool
    start: int | None
    end: int | None
    pairs: int | None
    fixed_pattern: bool

    def asked_for(self) -> bool:
        limits = self.start, self.end, self.pairs
        return self.video or self.fixed_pattern or limits != (None, None, None)


video_flags = bundle(
    "video",
    Video,
    [
        click.option("--video", is_flag=True, help="Take the images as the frames of one clip."),
        click.option(
            "--start",
            type=click.IntRange(0),
            metavar="FRAME",
            help="The first frame of a clip to use, counting from 0.",
        ),
        click.option(
            "--end", type=click.IntRange(2), metavar="FRAME", help="The frame to stop before."
        ),
        click.option(
            "--pairs",
            type=click.IntRange(1),
            metavar="N",
            help="Stop after this many pairs of frames.  [default: all]",
        ),
        click.option(
            "--fixed-pattern",
            is_flag=True,
            help="Also report a clip's spatial minus its temporal variance.",
        ),
    ],
)


def run_video(
    paths: Sequence[Path],
    title: str,
    method: str,
    options: dict[str, Any],
    results: Results,
    video: Video,
    reading: Reading,
) -> None:
    from noisecurve.video.estimate import measure_clip
    from noisecurve.video.options import parse

    _check(paths, method, video)
    with as_usage():
        settings = parse({"fixed_pattern": video.fixed_pattern, **options})
    results.check([*paths, reading.mask])
    start = video.start or 0
    with console.progress_bar(title, counted=True) as progress:
        model = measure_clip(
            paths, reading.options(), settings, start, video.end, video.pairs, progress
        )
    results.deliver(model, title, lambda: reading.first_image(paths[0], start))


def _check(paths: Sequence[Path], method: str, video: Video) -> None:
    if method != "auto":
        raise click.UsageError(f"--method {method} is for single images, and this is a clip.")
    if len(paths) > 1 and any(map(is_video, paths)):
        raise click.UsageError("A clip is one video file or several images: give one at a time.")
    if video.end is not None and video.end < (video.start or 0) + 2:
        raise click.UsageError("--start and --end must leave at least two frames.")
