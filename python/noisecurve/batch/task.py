"""What a worker does with each file."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from noisecurve.batch import rows
from noisecurve.batch.rows import Record
from noisecurve.errors import InputError, one_line
from noisecurve.estimators.estimate import estimate_source
from noisecurve.io.formats import is_video
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.storage import plain
from noisecurve.sources import SourceOptions


@dataclass(frozen=True)
class Task:
    """How to measure each file. `options` are the method's, and `reading` has no `threads`."""

    method: str
    options: Mapping[str, Any]
    reading: SourceOptions

    def fingerprint(self) -> str:
        """Equal for tasks that give equal results."""
        overrides = {
            k: v for k, v in vars(self.reading).items() if v is not None and v is not False
        }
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
    reading = replace(task.reading, threads=threads)
    if reading.headerless or not is_video(path):
        return estimate_source(path, reading, task.method, task.options)
    if task.method != "auto" or task.options:
        raise InputError("this is a video, and the method or options given are for images")
    from noisecurve.video.estimate import measure_clip
    from noisecurve.video.options import parse

    return measure_clip(path, reading, parse({}))
