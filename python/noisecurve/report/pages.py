"""Self-contained HTML pages: one for a model, one for a batch."""

import io
import os
from collections.abc import Mapping, Sequence

import PIL.Image

from noisecurve._common import checks
from noisecurve._common.types import Array
from noisecurve._version import __version__
from noisecurve.errors import InputError, NoiseWarning
from noisecurve.image import Image
from noisecurve.model.data_sheet import DataSheet
from noisecurve.model.noise_model import NoiseModel
from noisecurve.place.contrast import FALSE_ALARM_RATE
from noisecurve.place.map import map_image
from noisecurve.profile.camera import Camera
from noisecurve.report import preview
from noisecurve.report.data_sheets import iso_table, sheet_table, shot_table, step_note
from noisecurve.report.figure import model_figure, png
from noisecurve.report.findings import findings
from noisecurve.report.markup import Content, Markup, document, picture, tag
from noisecurve.report.noise_map import map_figure
from noisecurve.report.profiles import profile_figure
from noisecurve.report.text import ABSENT, capture, facts, number
from noisecurve.report.trends import Overview, batch_figure

_UNITS = (
    "Intensity, sigma and read noise are in the units stored in the file, and gain in those units "
    "per electron. The interval is that of sigma, bias included; ± is one standard error."
)
_SENSOR = (
    "One fit to all channels, in green's counts. Read noise is without rounding and banding. The "
    "dynamic range runs from a temporal SNR of one to full well."
)
_FIGURES = {
    "iso": "ISO",
    "sigma": "sigma",
    "sigma_low": "at least",
    "sigma_high": "at most",
    "gain": "gain",
    "read_noise": "read noise",
}


def model_page(model: NoiseModel, title: str, command: str, image: Image | None) -> str:
    found = findings(model, with_sensor=True)
    curves, spectra = (png(model_figure(model, kind=k, title="")) for k in ("curves", "spectrum"))
    details = {**model.metadata, "method": model.method, "options": model.options, **model.details}
    return document(
        f"Noise of {title}",
        _header(title, capture(model.metadata), f"method {model.method}"),
        _sensor(model, found.sensor) if found.sensor else None,
        _section("Noise", _columns(found.table()), _note(f"{found.note} {_UNITS}")),
        _section("Warnings", _warnings(found.shown_warnings) or "None."),
        _section("Image", _pictures(image)) if image else None,
        _section("Noise against intensity", picture(curves, "png", "Noise curves, and their fit")),
        _section(
            "Noise against frequency",
            picture(spectra, "png", "The spectrum, and low and high frequencies apart"),
        ),
        _noise_map(model, image) if image else None,
        _section("Details", tag("dl", ((tag("dt", k), tag("dd", v)) for k, v in facts(details)))),
        _ending(command),
    )


def _noise_map(model: NoiseModel, image: Image) -> Markup | None:
    try:
        found = map_image(image, model, FALSE_ALARM_RATE, checks.thread_count(None))
    except InputError:  # The image is one frame of a clip, and may be blank or in other colours.
        return None
    drawn = png(map_figure(found, ""))
    return _section("Noise across the frame", picture(drawn, "png", "The local sigma"))


def _sensor(model: NoiseModel, sheet: DataSheet) -> Markup:
    drawn = png(model_figure(model, kind="sensor", title="")) if sheet.gain > 0 else None
    curves = picture(drawn, "png", "The photon-transfer and SNR curves") if drawn else None
    return _section("Sensor", _columns(sheet_table(sheet)), _note(_SENSOR), curves)


def profile_page(
    cameras: Mapping[str, Camera], warnings: Sequence[NoiseWarning], title: str, command: str
) -> str:
    def section(name: str, camera: Camera) -> Markup:
        drawn = png(profile_figure({name: camera}, ""))
        return _section(
            name,
            _columns(iso_table(camera)),
            _note(f"In brackets: 95% intervals. {step_note(camera)}"),
            picture(drawn, "png", "The sensor's figures against ISO"),
            tag("h3", "Shots"),
            _columns(shot_table(camera)),
        )

    shots = sum(len(camera.shots) for camera in cameras.values())
    return document(
        f"Profile of {title}",
        _header(title, f"cameras: {len(cameras)}", f"shots: {shots}"),
        _section("Warnings", _warnings(warnings)) if warnings else None,
        (section(*item) for item in cameras.items()),
        _ending(command),
    )


def batch_page(
    files: Sequence[Overview], pooled: Sequence[tuple[str, NoiseModel]], title: str, command: str
) -> str:
    """`pooled` has a name and a model for each camera and ISO, or nothing."""
    failures = [file for file in files if file["error"]]
    by_iso, has_gain = (any(file[key] for file in files) for key in ("iso", "gain"))
    heading = f"{'Gain' if has_gain else 'Noise'} {'against ISO' if by_iso else 'by file'}"
    unplotted = sum(not file["iso"] and not file["error"] for file in files) if by_iso else 0
    listed = (
        tag("li", tag("b", file["path"]), ": ", tag("span", file["error"], class_="failed"))
        for file in failures
    )
    return document(
        f"Noise of {title}",
        _header(title, f"{len(files) - len(failures)} measured", f"{len(failures)} failed"),
        _section(
            heading,
            picture(png(batch_figure(files)), "png", heading),
            _note(f"Not drawn, for want of an ISO: {unplotted}.") if unplotted else None,
        ),
        _section("Failed", tag("ul", listed)) if failures else None,
        _section(
            "Files",
            _files(files),
            _note(
                "Click a heading to sort. Sigma is the root mean square over the channels, with "
                "its 95% interval; gain and read noise are their medians. All are in the units "
                "stored in each file."
            ),
        ),
        _section("By camera and ISO", (_group(*group) for group in pooled)) if pooled else None,
        _ending(command),
    )


def _header(title: str, *words: str) -> Markup:
    return tag("header", tag("h1", title), tag("p", " · ".join(filter(None, words))))


def _section(heading: str, *content: Content) -> Markup:
    return tag("section", tag("h2", heading), content)


def _note(words: str) -> Markup:
    return tag("p", words, class_="note")


def _ending(command: str) -> Content:
    footer = tag("footer", f"Made by noisecurve {__version__}")
    return _section("Command", tag("pre", tag("code", command))), footer


def _table(headings: Content, rows: Content) -> Markup:
    table = tag("table", tag("thead", tag("tr", headings)), tag("tbody", rows))
    return tag("div", table, class_="scroll")


def _columns(columns: Mapping[str, Sequence[str]]) -> Markup:
    def line(element: str, cells: Sequence[str]) -> Content:
        return tag(element, cells[0], class_="text"), [tag(element, cell) for cell in cells[1:]]

    rows = (tag("tr", line("td", cells)) for cells in zip(*columns.values(), strict=True))
    return _table(line("th", list(columns)), rows)


def _warnings(warnings: Sequence[NoiseWarning]) -> Markup | None:
    items = [tag("li", tag("span", d.code, class_="badge"), d.message) for d in warnings]
    return tag("ul", items) if items else None


def _group(name: str, model: NoiseModel) -> Content:
    found = findings(model)
    heading = tag("h3", f"{capture(model.metadata) or 'Unknown camera'} ({name})")
    return heading, _columns(found.table()), _warnings(found.warnings)


def _files(files: Sequence[Overview]) -> Content:
    # Not commonpath, which refuses a mix of relative and absolute paths.
    folder = os.path.dirname(os.path.commonprefix([f["path"] for f in files]))  # noqa: RUF071
    skipped = len(os.path.join(folder, ""))

    def heading(words: str, kind: str | None = None) -> Markup:
        return tag("th", tag("button", words, type="button"), class_=kind, scope="col")

    def row(file: Overview) -> Markup:
        badges = (tag("span", code, class_="badge") for code in file["warnings"].split())
        return tag(
            "tr",
            tag("td", file["path"][skipped:], class_="text", title=file["path"]),
            tag("td", file["camera"], class_="text"),
            (
                tag("td", number(file[k]) if file[k] else ABSENT, data_value=file[k])
                for k in _FIGURES
            ),
            tag(
                "td",
                tag("span", "failed", class_="failed") if file["error"] else badges,
                class_="text",
            ),
        )

    headings = [heading("file", "text"), heading("camera", "text")]
    headings += [*map(heading, _FIGURES.values()), heading("warnings", "text")]
    return _note(f"In {folder}") if folder else None, _table(headings, map(row, files))


def _pictures(image: Image) -> Markup:
    height, width = image.pixels.shape[:2]
    whole = picture(_encoded(preview.thumbnail(image), "jpeg"), "jpeg", "The image")
    patch = picture(_encoded(preview.noise_patch(image), "png"), "png", "Its noise", "patch")
    size = f"{width} \u00d7 {height}, {image.pixels.dtype}, {' '.join(image.channels)}"
    return tag(
        "div",
        tag("figure", whole, tag("figcaption", size)),
        tag("figure", patch, tag("figcaption", "A flat part, enlarged, with its contrast raised")),
        class_="pictures",
    )


def _encoded(pixels: Array, kind: str) -> bytes:
    buffer = io.BytesIO()
    PIL.Image.fromarray(pixels).save(buffer, kind, quality=88)
    return buffer.getvalue()
