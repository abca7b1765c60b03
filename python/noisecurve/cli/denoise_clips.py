"""The part of `noisecurve denoise` that takes a video, or images as the frames of one."""

from collections.abc import Iterator, Sequence
from contextlib import closing, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import click

from noisecurve.cli import console, options
from noisecurve.cli.options import PATH, bundle
from noisecurve.cli.reading import Reading
from noisecurve.errors import InputError
from noisecurve.io.video.frame import Frame
from noisecurve.model.noise_model import NoiseModel

if TYPE_CHECKING:
    from noisecurve.denoisers.recipe import Job


@dataclass(frozen=True)
class ClipFlags:
    video: bool
    codec: str | None
    codec_options: dict[str, Any]
    grain: Path | None


clip_flags = bundle(
    "clip",
    ClipFlags,
    [
        click.option("--video", is_flag=True, help="Take the images as the frames of one clip."),
        click.option(
            "--codec",
            metavar="NAME",
            help="Of a video: h264, hevc, vp9, av1, ffv1, prores or another of FFmpeg's.",
        ),
        options.assignment_flag(
            "An option of FFmpeg's encoder: -E crf=18. May be repeated.",
            ("-E", "--codec-option", "codec_options"),
            as_typed=True,
        ),
        click.option("--grain", type=PATH, help="Also write a video's AV1 film-grain table."),
    ],
)


@contextmanager
def denoised_frames(
    sources: Sequence[Path],
    reading: Reading,
    job: "Job",
) -> Iterator[Iterator[tuple[Frame, NoiseModel | None]]]:
    """Shows a bar while they are taken."""
    from noisecurve.denoisers.clips.entry import denoise_clip
    from noisecurve.sources.clips import open_clip

    clip = open_clip(list(sources), reading.options())
    with (
        console.progress_bar(sources[0].name, counted=True) as progress,
        closing(denoise_clip(clip, job, progress)) as frames,
    ):
        yield frames


def write_video(
    frames: Iterator[tuple[Frame, NoiseModel | None]],
    source: Path,
    output: Path,
    quality: int | None,
    flags: ClipFlags,
) -> None:
    from noisecurve.export.av1 import GrainTable
    from noisecurve.io.video.encoding import Encoding, video_writer

    table = None
    with video_writer(output, source, Encoding(flags.codec, quality, flags.codec_options)) as video:
        for frame, model in frames:
            time = video.write(frame)
            if flags.grain:
                table = table or GrainTable(**_grain_options(frame))
                table.add_frame(float(time), model)
    console.wrote(output)
    if table and flags.grain:
        table.write(flags.grain)
        console.wrote(flags.grain)


def _grain_options(frame: Frame) -> dict[str, Any]:
    first, last = frame.images[0], frame.images[-1]
    if first.cfa is not None:
        raise InputError("film grain is for developed pictures, and this clip is a mosaic")
    same = tuple(a == b for a, b in zip(first.pixels.shape[:2], last.pixels.shape, strict=False))
    names = {(True, True): "4:4:4", (True, False): "4:2:2"}
    subsampling = "4:2:0" if first is last else names.get((same[0], same[1]), "4:2:0")
    return {"bit_depth": first.metadata["bit_depth"], "subsampling": subsampling}
