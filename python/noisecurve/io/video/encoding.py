"""Writing a video like the one that was read, through PyAV."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from fractions import Fraction
from pathlib import Path
from typing import Any

import numpy as np

from noisecurve._common.atomic import check_destination, output_file
from noisecurve._common.types import PathLike
from noisecurve.errors import InputError, emit, missing_extra
from noisecurve.io.video.decoding import main_stream, open_container
from noisecurve.io.video.frame import Frame, plane_views
from noisecurve.warning_codes import make_warning

# The container of each suffix, and its codec unless another is asked for.
FORMATS = {
    ".mkv": ("matroska", "libx264"),
    ".mp4": ("mp4", "libx264"),
    ".m4v": ("mp4", "libx264"),
    ".mov": ("mov", "libx264"),
    ".webm": ("webm", "libvpx-vp9"),
    ".avi": ("avi", "ffv1"),
    ".y4m": ("yuv4mpegpipe", "rawvideo"),
}
_ALIASES = {
    "h264": "libx264",
    "h265": "libx265",
    "hevc": "libx265",
    "vp9": "libvpx-vp9",
    "av1": "libsvtav1",
    "prores": "prores_ks",
}
# Rate factors at which compression is hard to see, and the largest that each codec takes.
_RATE_FACTORS = {
    "libx264": (16, 51),
    "libx265": (18, 51),
    "libvpx-vp9": (18, 63),
    "libsvtav1": (20, 63),
    "libaom-av1": (20, 63),
}
_LOSSLESS = {
    "libx265": {"x265-params": "log-level=error:lossless=1"},
    "libvpx-vp9": {"lossless": "1"},
}
_COLOUR_TAGS = "color_range", "colorspace", "color_primaries", "color_trc"
_BT709, _STUDIO_RANGE, _FULL_RANGE = 1, 1, 2
# These cannot say that a picture has the full range.
_STUDIO_CODECS = "prores", "dnxhd", "mpeg"
_USUAL_RATE = 25


@dataclass(frozen=True)
class Encoding:
    """`codec` is FFmpeg's name or a common one; `options` are FFmpeg's for that encoder.

    `quality`, from 1 to 100, spans the codec's rate factors from the largest to 0.
    """

    codec: str | None = None
    quality: int | None = None
    options: Mapping[str, Any] = field(default_factory=dict)

    def settings(self, path: PathLike) -> tuple[str, dict[str, str]]:
        """The encoder for that file, and its options. Raises if they cannot be had."""
        av = _av()
        suffix = Path(path).suffix.lower()
        if suffix not in FORMATS:
            raise InputError(f"cannot write {path}: a video is one of {', '.join(FORMATS)}")
        check_destination(path)
        name = _ALIASES.get(self.codec or "", self.codec) or FORMATS[suffix][1]
        try:
            codec = av.Codec(name, "w")
        except ValueError:
            codec = None
        if codec is None or codec.type != "video":
            raise InputError(f"this FFmpeg has no video encoder {name}: choose another codec=")
        options = {"x265-params": "log-level=error"} if codec.name == "libx265" else {}
        if codec.name in _RATE_FACTORS:
            usual, largest = _RATE_FACTORS[codec.name]
            crf = usual if self.quality is None else math.ceil(largest * (100 - self.quality) / 99)
            options |= {"crf": str(crf)} | (_LOSSLESS.get(codec.name, {}) if crf == 0 else {})
        elif self.quality is not None and codec.lossy:
            raise InputError(f"quality= does not apply to {codec.name}: use that encoder's options")
        return codec.name, options | {key: str(value) for key, value in self.options.items()}


def to_picture(frame: Frame) -> Any:
    """A PyAV frame with these pixels, and the format, time and tags of the one they came from."""
    like = frame.origin
    picture = _av().VideoFrame(like.width, like.height, like.format.name)
    planes = [np.atleast_3d(image.pixels).transpose(2, 0, 1) for image in frame.images]
    alpha = [] if frame.images[0].alpha is None else [frame.images[0].alpha]
    values = [plane for group in planes for plane in group] + alpha
    bits = frame.images[0].metadata["bit_depth"]
    for view, plane in zip(plane_views(picture), values, strict=True):
        spare_bits = plane.dtype.kind == "u" and bits < 8 * plane.itemsize
        view[...] = np.minimum(plane, 2**bits - 1) if spare_bits else plane
    for name in ("pts", "time_base", "duration", *_COLOUR_TAGS):
        if (value := getattr(like, name, None)) is not None:
            setattr(picture, name, value)
    return picture


@contextmanager
def video_writer(path: PathLike, source: PathLike, encoding: Encoding) -> Iterator["VideoWriter"]:
    """The file appears once the block ends well, with the sound and subtitles of `source`."""
    av = _av()
    codec, options = encoding.settings(path)
    with output_file(path) as file, open_container(str(source)) as original:
        container = av.open(file, "w", format=FORMATS[Path(path).suffix.lower()][0])
        writer = VideoWriter(container, original, codec, options)
        try:
            yield writer
            writer.finish()
            container.close()
        except av.FFmpegError as error:
            raise InputError(
                f"cannot write {path} with {codec} ({error.strerror}): it may not take these "
                "options, this container or an odd size. A .mkv with ffv1 takes any size"
            ) from error
        finally:
            with suppress(Exception):  # After a failure the file is dropped anyway.
                container.close()
    if writer.lost:
        finding = f"{path} lacks what the original had: {', '.join(writer.lost)}"
        remedy = "A .mkv with the codec ffv1 holds the most"
        emit([make_warning("metadata-dropped", finding, remedy=remedy)])


class VideoWriter:
    """`lost` names what the original had and this file cannot hold."""

    def __init__(self, container: Any, original: Any, codec: str, options: dict[str, str]) -> None:
        self._container, self._original = container, original
        self._codec, self._options = codec, options
        self._source = main_stream(original)
        self._rate = self._source.guessed_rate or self._source.average_rate or _USUAL_RATE
        self._stream: Any = None
        self._others: dict[int, tuple[Any, bool]] = {}  # and whether each is encoded again
        self._packets: Iterator[Any] = iter(())
        self._last: int | None = None
        self._count = 0
        self.lost: list[str] = []

    def write(self, frame: Frame) -> Fraction:
        """Returns the frame's time in the file, in seconds."""
        picture = to_picture(frame)
        if self._stream is None:
            self._start(frame)
        base = self._stream.codec_context.time_base
        if picture.pts is not None and picture.time_base:
            stamp = round(picture.pts * picture.time_base / base)
        else:
            stamp = 0 if self._last is None else self._last + round(1 / (self._rate * base))
        # Encoders refuse a time that repeats.
        self._last = stamp if self._last is None else max(stamp, self._last + 1)
        picture = self._converted(picture)
        picture.pts, picture.time_base = self._last, base
        self._container.mux(self._stream.encode(picture))
        self._copy_until(self._last * base)
        self._count += 1
        is_timed = self._container.format.name != "yuv4mpegpipe"
        return Fraction(self._last * base if is_timed else (self._count - 1) * base)

    def finish(self) -> None:
        self._container.mux(self._stream.encode())
        self._copy_until(None)
        for stream, encoded in self._others.values():
            if encoded:
                self._container.mux(stream.encode())

    def _start(self, frame: Frame) -> None:
        like, kind = frame.origin, self._container.format.name
        try:
            stream = self._container.add_stream(self._codec, self._rate, self._options)
        except ValueError as error:
            raise InputError(
                f"a {kind} file cannot hold {self._codec}: choose another codec="
            ) from error
        self._stream = stream
        stream.width, stream.height = like.width, like.height
        stream.pix_fmt = self._pixel_format(like.format, stream.codec_context.codec)
        context = stream.codec_context
        # These containers count frames, and have no time for each.
        counted = kind in ("avi", "yuv4mpegpipe")
        stream.time_base = 1 / Fraction(self._rate) if counted else self._source.time_base
        context.time_base = stream.time_base
        context.thread_type = "AUTO"
        for name in _COLOUR_TAGS:
            setattr(context, name, getattr(like, name, getattr(self._source.codec_context, name)))
        if like.format.name.startswith("yuvj"):
            context.color_range = _FULL_RANGE
        if _is_rgb(like.format) and not _is_rgb(context.format):
            context.colorspace, context.color_range = _BT709, _STUDIO_RANGE
        elif self._codec.startswith(_STUDIO_CODECS):
            context.color_range = _STUDIO_RANGE
        if self._source.sample_aspect_ratio:
            context.sample_aspect_ratio = self._source.sample_aspect_ratio
        if frame.interlaced and hasattr(context, "field_order"):
            context.field_order = self._source.codec_context.field_order
        if (matrix := like.side_data.get("DISPLAYMATRIX")) is not None:
            if hasattr(stream, "set_display_matrix") and not counted:
                stream.set_display_matrix(np.frombuffer(bytes(matrix), np.int32).tolist())
            else:
                self.lost.append("its rotation")
        self._container.metadata.update(_lasting(self._original.metadata))
        stream.metadata.update(_lasting(self._source.metadata))
        others = [each for each in self._original.streams if each.type in ("audio", "subtitle")]
        for other in others:
            self._carry(other)
        if self._others:
            self._packets = self._original.demux([s for s in others if s.index in self._others])

    def _converted(self, picture: Any) -> Any:
        """In the encoder's format and range."""
        context = self._stream.codec_context
        own = _FULL_RANGE if picture.format.name.startswith("yuvj") else picture.color_range
        wanted = context.color_range if own else own
        if _is_rgb(picture.format) and not _is_rgb(context.format):
            matrix = {"dst_colorspace": "ITU709", "dst_color_range": _STUDIO_RANGE}
            return picture.reformat(format=context.pix_fmt, src_color_range=_FULL_RANGE, **matrix)
        if (picture.format.name, own) == (context.pix_fmt, wanted):
            return picture
        return picture.reformat(format=context.pix_fmt, src_color_range=own, dst_color_range=wanted)

    def _pixel_format(self, own: Any, codec: Any) -> str:
        """The frames' own format, or the nearest that the encoder takes."""
        # A yuvj format is a yuv one with a tag for full range.
        names = own.name.replace("yuvj", "yuv"), own.name
        offered = {each.name: each for each in codec.video_formats or ()}
        for name in names:
            if name in offered or not offered:
                return str(name)

        def distance(other: Any) -> tuple[int, ...]:
            gaps = np.subtract(_traits(other), _traits(own))
            return (
                *(gaps < 0),
                _is_rgb(other) != _is_rgb(own),
                *np.abs(gaps),
                "yuvj" in other.name,
            )

        nearest = min(offered.values(), key=distance)
        if any(distance(nearest)[:4]):
            self.lost.append(f"its pixel format, {own.name}, which became {nearest.name}")
        return str(nearest.name)

    def _carry(self, other: Any) -> None:
        """Copies a stream; or, if the container cannot hold that codec, encodes the sound again."""
        container, context = self._container, other.codec_context
        has_room = container.format.name != "yuv4mpegpipe" and context is not None
        if has_room and context.codec.canonical_name in container.supported_codecs:
            stream, encoded = container.add_stream_from_template(other), False
        elif has_room and other.type == "audio":
            codec, rate = ("libopus", 48000) if container.format.name == "webm" else ("aac", 0)
            stream, encoded = container.add_stream(codec, rate or context.sample_rate), True
            channels = context.layout.nb_channels
            stream.layout = {1: "mono", 2: "stereo"}.get(channels, context.layout.name)
            stream.bit_rate = min(96_000, 4 * stream.rate) * channels
        else:
            self.lost.append("its sound" if other.type == "audio" else "its subtitles")
            return
        stream.metadata.update(_lasting(other.metadata))
        self._others[other.index] = stream, encoded

    def _copy_until(self, seconds: Fraction | None) -> None:
        """Keeps the other streams abreast of the picture, so that the muxer holds little."""
        for packet in self._packets:
            stream, encoded = self._others[packet.stream.index]
            time = None if packet.dts is None else packet.dts * packet.time_base
            if encoded:
                for sound in packet.decode():
                    self._container.mux(stream.encode(sound))
            elif packet.size:
                packet.stream = stream
                self._container.mux(packet)
            if seconds is not None and time is not None and time > seconds:
                return


def _is_rgb(layout: Any) -> bool:
    return bool(layout.is_rgb or layout.is_bayer)


def _traits(layout: Any) -> tuple[int, int, int]:
    """Components, bits, and samples of chroma: what a conversion could lose."""
    bits = max((part.bits for part in layout.components), default=0)
    return len(layout.components), bits, layout.chroma_width(16) * layout.chroma_height(16)


def _lasting(tags: Mapping[str, str]) -> dict[str, str]:
    """Without those that describe the old encoding."""
    stale = "encoder", "duration", "bps", "number_of_", "_statistics", "major_brand", "minor_v"
    return {key: text for key, text in tags.items() if not key.lower().startswith(stale)}


def _av() -> Any:
    try:
        import av
    except ImportError:
        raise missing_extra("video", "writing video") from None
    return av
