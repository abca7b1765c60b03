"""What a worker does with each file."""

import hashlib
import json
import os
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisecurve.batch import rows
from noisecurve.batch.rows import Record
from noisecurve.errors import InputError, NoiseWarning, one_line
from noisecurve.estimators.estimate import estimate_image
from noisecurve.io.formats import is_video
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.pooling import pool
from noisecurve.model.storage import plain
from noisecurve.sources import images


@dataclass(frozen=True)
class Task:
    """`options` are the method's; `overrides` are those of `sources.images`."""

    method: str
    options: Mapping[str, Any]
    overrides: Mapping[str, Any]

    def fingerprint(self) -> str:
        """Equal for tasks that give equal results."""
        overrides = {k: v for k, v in self.overrides.items() if v is not None and v is not False}
        mask = np.asarray(overrides.pop("mask", ()), bool)
        for key in ("black_level", "white_level"):
            if key in overrides and not isinstance(overrides[key], Mapping):
                overrides[key] = np.asarray(overrides[key], float)
        settings = plain([self.method, self.options, overrides, mask.shape])
        digest = hashlib.sha256(json.dumps(settings, sort_keys=True).encode())
        digest.update(np.packbits(mask).tobytes())
        return digest.hexdigest()[:16]


def perform(task: Task, name: str, absolute: str, threads: int) -> Record:
    """The record of the file at `absolute`, which the caller knows as `name`. It never raises."""
    try:
        model = _measure(task, absolute, threads)
        model.metadata["path"] = name
        return rows.measured(name, model)
    except Exception as error:
        # Decoders raise all kinds of error on damaged files, and none may end the batch.
        cause = one_line(error).removeprefix(f"{absolute}: ")
        return rows.failed(name, cause.replace(absolute, os.path.basename(absolute)))


def _measure(task: Task, path: str, threads: int) -> NoiseModel:
    overrides = dict(task.overrides)
    if overrides.get("headerless") or not is_video(path):
        pages = images(path, threads=threads, **overrides)
        return pool([estimate_image(page, task.method, threads, task.options) for page in pages])
    if task.method != "auto" or task.options:
        raise InputError("this is a video, and the method or options given are for images")
    from noisecurve.video import estimate_video

    overrides.pop("headerless", None)
    with warnings.catch_warnings(action="ignore", category=NoiseWarning):
        return estimate_video(path, threads=threads, **overrides)
