"""Video files, through PyAV."""

import os
import re
from collections.abc import Generator, Iterator
from typing import Any

from noisecurve.errors import InputError, missing_extra
from noisecurve.io.request import Request, pixel_limit
from noisecurve.io.video.frame import Coding, Frame, from_picture

_CODINGS = {2: Coding.PREDICTED, 3: Coding.BIDIRECTIONAL}  # By FFmpeg's picture type.
# x264 and x265 write their settings into the stream.
_LOSSLESS_SETTINGS = re.compile(rb"x264 - core.*? rc=cqp .*?\bqp=0\b|x265 \(build.*? lossless ")


def open_container(path: str) -> Any:
    size = os.stat(path).st_size
    try:
        import av
    except ImportError:
        raise missing_extra("video", "reading video") from None
    try:
        # A playlist must not lead to the network.
        return av.open(
            f"file:{os.path.abspath(path)}",
            container_options={"protocol_whitelist": "file"},
            metadata_errors="replace",
        )
    except av.FFmpegError as error:
        if isinstance(error, PermissionError):
            raise
        cause = f"it is truncated, damaged or not a video ({error.strerror})"
        raise InputError(f"{path}: {cause if size else 'the file is empty'}") from error


def main_stream(container: Any) -> Any:
    """None if there is no video. Cover art and thumbnails are streams too."""
    streams = [stream for stream in container.streams.video if stream.codec_context]
    return max(streams, key=lambda each: (each.frames != 1, each.width), default=None)


class VideoFile:
    """The first video stream of a file. `count` is its stated number of frames, if any."""

    def __init__(self, path: str) -> None:
        self._container = open_container(path)
        import av

        self._path, self._failure = path, av.FFmpegError
        self._request = Request(path, os.stat(path).st_size, pixel_limit(None))
        self._stream = main_stream(self._container)
        if self._stream is None:
            self._container.close()
            raise InputError(f"{path}: the file holds no video that can be decoded")
        self.count = self._stream.frames or self._frames_in_duration()

    def frames(self, threads: int) -> Generator[Frame, None, None]:
        """Yields what can be decoded. If some of it could not, raises `InputError` at the end."""
        with self._container:
            context = self._stream.codec_context
            context.thread_type, context.thread_count = "AUTO", min(threads, 16)
            self._lossless = context.codec.lossless and not context.codec.lossy
            metadata = self._metadata()
            for picture in self._pictures():
                self._request.check_size(picture.height, picture.width)
                coding = _CODINGS.get(int(picture.pict_type), Coding.ALONE)
                yield from_picture(picture, metadata, Coding.ALONE if self._lossless else coding)

    def _pictures(self) -> Iterator[Any]:
        stream, packets, damaged, last_time, read_to = self._stream, 0, 0, 0, 0
        try:
            for packet in self._container.demux(stream):
                if packets == 0:
                    header = (stream.codec_context.extradata or b"") + bytes(packet)[:8192]
                    self._lossless |= bool(_LOSSLESS_SETTINGS.search(header))
                packets += packet.size > 0
                last_time = max(last_time, packet.pts or packet.dts or 0)
                if packet.size and packet.pos is not None:
                    read_to = packet.pos + packet.size
                if packet.is_corrupt:
                    damaged += 1
                    continue
                try:
                    pictures = packet.decode()
                except self._failure:
                    damaged += 1
                    continue
                damaged += sum(picture.is_corrupt for picture in pictures)
                yield from (picture for picture in pictures if not picture.is_corrupt)
        except self._failure as error:
            problem = f"the file is truncated or damaged ({error.strerror})"
            raise InputError(f"{self._path}: {problem}") from error
        # Dropped frames have a time but no packet, and a varying rate blurs the count.
        elapsed = (last_time - (stream.start_time or 0)) * stream.time_base
        reached = max(packets, round(elapsed * (stream.average_rate or 0)) + 1)
        if self.count and reached < (self.count if stream.frames else 0.95 * self.count - 1):
            problem = f"the file is truncated: it has {packets} of its {self.count} frames"
            raise InputError(f"{self._path}: {problem}")
        # This format states no length, and its reader drops a partial frame in silence.
        if self._container.format.name == "yuv4mpegpipe":
            damaged += self._request.file_size - read_to > len("FRAME\n")
        if damaged:
            problem = (
                f"the file is truncated or damaged: {damaged} of its frames could not be decoded"
            )
            raise InputError(f"{self._path}: {problem}")

    def _frames_in_duration(self) -> int | None:
        """From Matroska's tag, which outlasts truncation and is not the sound's duration."""
        stated = re.fullmatch(r"(\d+):(\d+):(\d+\.?\d*)", self._stream.metadata.get("DURATION", ""))
        if not stated or not self._stream.average_rate:
            return None
        seconds = 3600 * int(stated[1]) + 60 * int(stated[2]) + float(stated[3])
        seconds -= (self._stream.start_time or 0) * self._stream.time_base
        return round(seconds * self._stream.average_rate)

    def _metadata(self) -> dict[str, Any]:
        tags = {key.lower().split(".")[-1]: text for key, text in self._container.metadata.items()}
        rate = self._stream.average_rate
        known = {
            "path": self._path,
            "format": "video",
            "codec": self._stream.codec_context.name,
            "frame_rate": float(rate) if rate else None,
            "make": tags.get("make") or tags.get("maker"),
            "model": tags.get("model"),
        }
        return {key: value for key, value in known.items() if value}
