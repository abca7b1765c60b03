"""One file's result, and the record that carries it between processes and into files."""

import json
from functools import cached_property
from typing import Any, TypeAlias

from noisecurve._common.types import PathLike
from noisecurve.model import storage
from noisecurve.model.noise_model import NoiseModel
from noisecurve.report.findings import findings
from noisecurve.report.text import camera

# Plain JSON values: a line of a batch's JSON Lines.
Record: TypeAlias = dict[str, Any]


class Row:
    """What became of one file. The constructor is not public.

    Attributes
    ----------
    path : the file, as it was given or found.
    model : its `NoiseModel`, or None if it failed.
    error : the cause of the failure in one line, or None.
    resumed : whether the result was taken from an earlier run's output.
    """

    def __init__(self, path: PathLike, record: Record, resumed: bool = False) -> None:
        self.path = path
        self.error: str | None = record["error"]
        self.resumed = resumed
        self._record = record

    @cached_property
    def model(self) -> NoiseModel | None:
        if self.error is not None:
            return None
        text = json.dumps(self._record["model"])
        return storage.loads(text, NoiseModel, f"the model of {self.path}")

    def __repr__(self) -> str:
        return f"<Row {self.path}: {self.error or '/'.join(self._record['summary'])}>"


def measured(path: str, model: NoiseModel) -> Record:
    return storage.plain(
        {
            "path": path,
            "error": None,
            "camera": camera(model.metadata) or None,
            "iso": model.metadata.get("iso"),
            **findings(model).record(),
        }
    ) | {"model": json.loads(storage.dumps(model))}


def failed(path: str, error: str) -> Record:
    return {
        "path": path,
        "error": error,
        "camera": None,
        "iso": None,
        "summary": {},
        "warnings": [],
        "model": None,
    }
