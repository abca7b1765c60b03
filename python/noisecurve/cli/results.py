"""Showing and saving one model, for the commands that measure one."""

import json
import shlex
import warnings
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import TypeAlias

import click

from noisecurve._common.atomic import write_text
from noisecurve.cli import console, files
from noisecurve.cli.options import PATH, bundle
from noisecurve.errors import NoiseWarning
from noisecurve.image import Image
from noisecurve.model import storage
from noisecurve.model.noise_model import NoiseModel
from noisecurve.model.pooling import by_extension, pool
from noisecurve.report.data_sheets import sheet_table
from noisecurve.report.findings import Findings, findings
from noisecurve.report.text import capture, facts

# Reads the image that a report is to show; called only if there is a report.
Picture: TypeAlias = Callable[[], Image]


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
        files.check_report(self.report)
        files.check_plot(self.plot)

    def deliver(self, model: NoiseModel, title: str, picture: Picture | None = None) -> None:
        """Files come first, so that a closed pipe does not lose them."""
        if self.output:
            model.save(self.output)
        if self.plot:
            model.plot(self.plot, title=title)
        if self.report:
            from noisecurve.report.pages import model_page

            image = picture() if picture else None
            write_text(self.report, model_page(model, title, command_line(), image))
        found = findings(model, with_sensor=True)
        if self.as_json:
            print_json({"path": title, **json.loads(storage.dumps(model)), **found.record()})
        else:
            chips = _chips(model)
            for index, chip in enumerate(chips):
                if index:
                    console.say("")
                print_model(
                    chip, found if chip is model else findings(chip, with_sensor=True), title
                )
        console.warn(*(found.warnings if self.as_json else found.shown_warnings))
        console.wrote(self.output, self.plot, self.report)


result_flags = bundle(
    "results",
    Results,
    [
        click.option("-o", "--output", type=PATH, help="Save the model as .json."),
        click.option("--json", "as_json", is_flag=True, help="Print JSON instead of a table."),
        click.option("--plot", type=PATH, help="Draw the model to a .png, .svg or .pdf."),
        click.option("--report", type=PATH, help="Write a self-contained .html page."),
    ],
)


def _chips(model: NoiseModel) -> list[NoiseModel]:
    """A model for each FITS extension that was measured; or else the model itself."""
    groups = by_extension(model.parts)
    return [pool(parts) for parts in groups.values()] if len(groups) > 1 else [model]


def print_json(document: object) -> None:
    """One line of strict JSON: ASCII, with null for what is not finite."""
    print(json.dumps(storage.plain(document), allow_nan=False), flush=True)


def print_model(model: NoiseModel, found: Findings, title: str) -> None:
    about = ", ".join(filter(None, [capture(model.metadata), f"method {model.method}"]))
    console.say(f"{title}  ({about})", bold=True)
    if name := model.metadata.get("extension"):
        skipped = "; ".join(map(str, model.metadata.get("skipped_extensions") or ()))
        console.say(f"extension {name}" + f" (not measured: {skipped})" * bool(skipped))
    if found.sensor:
        console.table(sheet_table(found.sensor))
        console.say("")
    console.table(found.table())
    if found.note:
        console.say(found.note)
    for label, value in facts(model.details):
        console.say(f"{label}: {value}")


def title_of(inputs: Sequence[Path]) -> str:
    more = len(inputs) - 1
    return f"{inputs[0]} and {more} more" if more else str(inputs[0])


def command_line() -> str:
    return shlex.join(["noisecurve", *click.get_current_context().obj])


@contextmanager
def measuring(message: str) -> Iterator[None]:
    """Shows a spinner, and holds back the warnings that `deliver` will print from the model."""
    with console.working(message), warnings.catch_warnings():
        warnings.simplefilter("ignore", NoiseWarning)
        yield
