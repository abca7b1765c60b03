"""Expanding folders and patterns into the files that they hold."""

import glob
import os
import re
from collections import deque
from collections.abc import Iterable, Iterator
from pathlib import Path

from noisecurve._common.types import PathLike
from noisecurve.errors import InputError
from noisecurve.io.formats import RAW_SUFFIX, is_video, sniff

# Only so that a damaged image in a folder is reported rather than passed over.
IMAGE_SUFFIX = re.compile(
    rf"\.(png|jpe?g|tiff?|npy|fits?|fts|p[bgpnf]m|webp|gif|bmp|jp2|avif|hei[cf]|jxl)|"
    rf"{RAW_SUFFIX.pattern}",
    re.I,
)
_DUMP_SUFFIX = re.compile(r"\.(raw\d*|bin|dat|bayer|img)", re.I)


def image_paths(
    sources: PathLike | Iterable[PathLike],
    *,
    recursive: bool = False,
    videos: bool = False,
    dumps: bool = False,
) -> list[Path]:
    """The files that `sources` name, with folders and glob patterns expanded in natural order.

    A folder gives its images, known by content or suffix, and leaves out hidden files. `videos`
    adds its videos; `dumps` takes its headerless files instead. A file that is named outright is
    always listed, even a missing one, so that reading it reports the cause.
    """
    paths: list[Path] = []
    for source in [sources] if isinstance(sources, str | os.PathLike) else sources:
        name = os.fspath(source)
        if os.path.isdir(name):
            pattern = os.path.join(glob.escape(name), "**/*" if recursive else "*")
        elif not os.path.exists(name) and glob.has_magic(name):
            pattern = name
        else:
            paths.append(Path(name))
            continue
        files = map(Path, _matches(pattern))
        found = [file for file in files if file.is_file()]
        if not dumps or os.path.isdir(name):
            found = [file for file in found if _is_wanted(file, videos, dumps)]
        if not found:
            raise InputError(f"there are no images in {name}")
        paths += sorted(found, key=_natural_key)
    return paths


def batch_paths(paths: PathLike | Iterable[PathLike], dumps: bool = False) -> list[PathLike]:
    """As `image_paths`, but a file that is named outright stays just as it was given."""
    files: list[PathLike] = []
    for path in paths if isinstance(paths, Iterable) and not isinstance(paths, str) else [paths]:
        if not isinstance(path, str | os.PathLike):
            raise InputError(f"a batch takes paths of files, not a {type(path).__name__}")
        found = image_paths(path, dumps=dumps)
        files += [path] if found == [Path(path)] else found
    return files


def _matches(pattern: str) -> Iterator[str]:
    """As a recursive glob, which would go round a loop of links until the system stopped it."""
    parts = re.split(r"[\\/]" if os.altsep else "/", pattern)
    if "**" not in parts:
        yield from glob.iglob(pattern)
        return
    at = parts.index("**")
    before, after = "/".join([*parts[:at], ""]), "/".join(parts[at + 1 :] or ["*"])
    found = (
        match
        for folder in _folders(glob.glob(before) if at else [""])
        for match in _matches(os.path.join(glob.escape(folder), after))
    )
    yield from dict.fromkeys(found)


def _folders(roots: list[str]) -> Iterator[str]:
    """Each folder in or below `roots` once, and by a link only if it cannot be reached without."""
    direct, linked, seen = deque(roots), deque[str](), set()
    while direct or linked:
        folder = (direct or linked).popleft()
        if (real := os.path.realpath(folder)) not in seen:
            seen.add(real)
            yield folder
            for inner in sorted(glob.glob(os.path.join(glob.escape(folder), "*", ""))):
                (linked if os.path.islink(os.path.dirname(inner)) else direct).append(inner)


def _natural_key(path: PathLike) -> tuple[list[str | int], str]:
    """Orders frame-2 before frame-10."""
    parts = re.split(r"(\d+)", os.fspath(path).casefold())
    return [int(part) if index % 2 else part for index, part in enumerate(parts)], os.fspath(path)


def _is_wanted(path: Path, videos: bool, dumps: bool) -> bool:
    if dumps:
        return bool(_DUMP_SUFFIX.fullmatch(path.suffix))
    try:
        kind = sniff(path)
    except OSError:
        kind = None
    return videos if is_video(path) else bool(kind or IMAGE_SUFFIX.fullmatch(path.suffix))
