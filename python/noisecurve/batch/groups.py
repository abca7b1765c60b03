"""Pooling a batch by camera and ISO."""

from collections import defaultdict
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from noisecurve._common.types import PathLike
from noisecurve.batch.rows import Row
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.pooling import pool
from noisecurve.report.text import camera


@dataclass(frozen=True)
class Group:
    """The files of one camera at one ISO, and their pooled model. What is unknown is None."""

    camera: str | None
    iso: float | None
    paths: tuple[PathLike, ...]
    model: NoiseModel


def pool_by_camera(rows: Iterable[Row]) -> list[Group]:
    """Pools the rows of `estimate_many`, leaving out those that failed.

    Files that differ in format, bit depth or channels stay apart, as a camera's raws and JPEGs
    must. The groups are in order of camera and ISO.
    """
    members: dict[tuple[Any, ...], list[tuple[PathLike, NoiseModel]]] = defaultdict(list)
    for row in rows:
        if (model := row.model) is not None:
            known = model.metadata
            kind = str(known.get("format")), str(known.get("bit_depth")), model.channels
            members[camera(known), known.get("iso") or 0, kind].append((row.path, model))
    groups = []
    for (name, iso, _), files in sorted(members.items(), key=lambda item: item[0]):
        paths, models = zip(*files, strict=True)
        groups.append(Group(name or None, iso or None, paths, pool(models)))
    return groups
