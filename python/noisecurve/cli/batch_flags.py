"""The flags that only a batch has. They are apart so that one file does not load the batch."""

from dataclasses import dataclass
from pathlib import Path

import click

from noisecurve.cli.options import PATH, bundle

TABLE_SUFFIXES = (".csv", ".jsonl")


@dataclass(frozen=True)
class Batching:
    by_camera: bool
    models: Path | None
    scheduler: str | None

    def asked_for(self, output: Path | None = None) -> bool:
        """Whether even one file is a batch."""
        tabular = output is not None and output.suffix.lower() in TABLE_SUFFIXES
        return bool(tabular or self.by_camera or self.models or self.scheduler)


batch_flags = bundle(
    "batching",
    Batching,
    [
        click.option("--by-camera", is_flag=True, help="Pool a batch by camera and ISO."),
        click.option(
            "--models",
            type=PATH,
            metavar="FOLDER",
            help="Pool likewise, and save each model there.",
        ),
        click.option("--scheduler", metavar="ADDRESS", help="Run a batch on a Dask cluster."),
    ],
)
