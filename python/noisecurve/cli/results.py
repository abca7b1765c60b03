"""Showing and saving one model, for the commands that measure one."""

import json
import shlex
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import click

from noisecurve.cli import console, files
from noisecurve.cli.options import bundle
from noisecurve.errors import NoiseWarning
from noisecurve.model import storage
from noisecurve.model.noise_model import NoiseModel
from noisecurve.report.findings import findings
from noisecurve.report.text import capture, facts


@dataclass(frozen=True)
class Results:
    """Where the results are to go."""

    output: Path | None
    as_json: bool
    plot: Path | None
    report: Path | None

    def check(self, inputs: Iterable[Path | None], *others: Path | None) -> None:
        """Refuses what could not be delivered. `others` are the command's further outputs."""
        files.check_outputs([self.output, self.plot, self.report, *others], inputs)
        files.check_suffix(self.output, "-o", ".json")
        files.check_suffix(self.report, "--report", ".html", ".htm")
        files.check_plot(self.plot)

    def deliver(self, model: NoiseModel, title: str) -> None:
        """Files come first, so that a closed pipe does not lose them."""
        if self.output:
            model.save(self.output)
        if self.plot:
            model.plot(self.plot, title=title)
        found = findings(model)
        if self.as_json:
            document = json.loads(storage.dumps(model))
            document["warnings"] = [{"code": d.code, "message": d.message} for d in found.warnings]
            console.print_json({"path": title, "summary": found.figures(), **document})
        else:
            print_model(model, title)
        for doubt in found.warnings:
            console.warn(doubt)
        for path in filter(None, (self.output, self.plot, self.report)):
            console.tell(f"wrote {path}")


result_flags = bundle(
    "results",
    Results,
    [
        click.option("-o", "--output", type=files.PATH, help="Save the model as .json."),
        click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table."),
        click.option("--plot", type=files.PATH, help="Draw the model to a .png, .svg or .pdf."),
        click.option("--report", type=files.PATH, help="Write a self-contained .html page."),
    ],
)


def print_model(model: NoiseModel, title: str) -> None:
    found = findings(model)
    about = ", ".join(filter(None, [capture(model.metadata), f"method {model.method}"]))
    console.say(f"{title}  ({about})", "bold")
    console.table(found.table())
    if found.note:
        console.say(found.note)
    for label, value in facts(model.details):
        console.say(f"{label}: {value}")


def command_line() -> str:
    return shlex.join(["noisecurve", *click.get_current_context().obj])


@contextmanager
def measuring(message: str) -> Iterator[None]:
    """Shows a spinner, and holds back the warnings that `deliver` will print from the model."""
    with console.working(message), warnings.catch_warnings():
        warnings.simplefilter("ignore", NoiseWarning)
        yield
