"""HTML in which every string is text unless it was made here."""

import base64
import hashlib
import html
from collections.abc import Iterable
from importlib.resources import files
from typing import TypeAlias

from noisecurve.report.text import printable

_VOID = {"img", "meta"}


class Markup(str):
    """HTML that is safe to write as it is."""


Content: TypeAlias = str | Iterable["Content"] | None


def tag(element: str, /, *content: Content, **attributes: object) -> Markup:
    """`class_` and `data_key` give "class" and "data-key". An attribute of None is left out."""
    opening = element + "".join(
        f' {name.rstrip("_").replace("_", "-")}="{html.escape(printable(value))}"'
        for name, value in attributes.items()
        if value is not None
    )
    return Markup(f"<{opening}>" + ("" if element in _VOID else f"{_joined(content)}</{element}>"))


def picture(data: bytes, kind: str, description: str, class_: str | None = None) -> Markup:
    source = f"data:image/{kind};base64,{base64.b64encode(data).decode()}"
    return tag("img", src=source, alt=description, class_=class_)


def document(title: str, *content: Content) -> str:
    """A whole page, which may load nothing and run no script but its own."""
    styles, script = (
        files("noisecurve.report").joinpath(name).read_text("utf-8")
        for name in ("page.css", "sort.js")
    )
    digest = base64.b64encode(hashlib.sha256(script.encode()).digest()).decode()
    policy = "default-src 'none'; img-src data:; style-src 'unsafe-inline'; "
    head = tag(
        "head",
        tag("meta", charset="utf-8"),
        tag(
            "meta",
            http_equiv="Content-Security-Policy",
            content=f"{policy}script-src 'sha256-{digest}'",
        ),
        tag("meta", name="viewport", content="width=device-width, initial-scale=1"),
        tag("title", title),
        tag("style", Markup(styles)),
    )
    body = tag("body", tag("main", content), tag("script", Markup(script)))
    return f"<!doctype html>\n{tag('html', head, body, lang='en')}\n"


def _joined(content: Content) -> str:
    if content is None or isinstance(content, Markup):
        return content or ""
    if isinstance(content, str):
        return html.escape(printable(content))
    return "".join(map(_joined, content))
