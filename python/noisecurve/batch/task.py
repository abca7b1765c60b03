"""What a worker does with each file."""

import hashlib
import json
import os
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from noisecurve.batch import rows
from noisecurve.batch.rows import Record
from noisecurve.errors import one_line
from noisecurve.estimators.estimate import estimate_image
from noisecurve.model.pooling import pool
from noisecurve.model.storage import plain
from noisecurve.sources import images


@dataclass(frozen=True)
class Task:
    """`options` are the method's; `overrides` are the cfa, mask and levels."""

    method: str
    options: Mapping[str, Any]
    overrides: Mapping[str, Any]

    def fingerprint(self) -> str:
        """Equal for tasks that give equal results."""
        overrides = {key: value for key, value in self.overrides.items() if value is not None}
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
        pages = images(absolute, **task.overrides)
        model = pool([estimate_image(page, task.method, threads, task.options) for page in pages])
        model.metadata["path"] = name
        return rows.measured(name, model)
    except Exception as error:
        # Decoders raise all kinds of error on damaged files, and none may end the batch.
        cause = one_line(error).removeprefix(f"{absolute}: ")
        return rows.failed(name, cause.replace(absolute, os.path.basename(absolute)))
