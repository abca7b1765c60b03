"""Numbers and untrusted strings as text."""

import math
import re
from collections.abc import Iterator, Mapping
from typing import Any

ABSENT = "-"
_MOST_LISTED = 5
# A spreadsheet runs a cell that starts with one of these signs, or with its full-width form. Some
# begin a cell after any semicolon, tab or line break, whatever the quotes.
_FORMULA = re.compile(r'(?:^|(?<=[;\t\r\n]))(?=[\s"]*[-=+@\uff1d\uff0b\uff0d\uff20])')


def printable(value: object) -> str:
    """One line, with control characters and a file name's undecodable bytes spelled out."""
    text = str(value)
    if text.isprintable():  # Whole pictures pass through here.
        return text
    return "".join(
        letter if letter.isprintable() else letter.encode("unicode_escape").decode()
        for letter in text
    )


def is_formula(text: str) -> bool:
    return bool(_FORMULA.match(text))


def without_formulas(text: str) -> str:
    """A cell of CSV, with an apostrophe wherever a spreadsheet could start a formula."""
    return _FORMULA.sub("'", text)


def number(value: float | None, error: float | None = None, digits: int = 4) -> str:
    """`value`; with an error, both to the error's second digit."""
    if value is None or not math.isfinite(value):
        return ABSENT
    if not error or not math.isfinite(error):
        return f"{value:.0f}" if 10 ** (digits - 1) <= abs(value) < 1e7 else f"{value:.{digits}g}"
    decimals = 1 - math.floor(math.log10(error))
    if -4 <= decimals <= 7:
        return f"{value:.{max(decimals, 0)}f} ± {error:.{max(decimals, 0)}f}"
    return f"{value:.{digits}g} ± {error:.2g}"


def between(low: float | None, high: float | None) -> str:
    """An interval, to three digits or as many more as tell its ends apart."""
    if low is None or high is None or not low < high:
        return ABSENT
    digits = 3 if high - low > 0.05 * high else 4
    return f"{number(low, digits=digits)} to {number(high, digits=digits)}"


def listed(causes: list[str]) -> str:
    """The first few, and a count of the rest."""
    more = [f"and {len(causes) - _MOST_LISTED} more"] if len(causes) > _MOST_LISTED else []
    return "; ".join(causes[:_MOST_LISTED] + more)


def camera(metadata: Mapping[str, Any]) -> str:
    """The maker and model, without the maker twice; "" when unknown."""
    make, model = (str(metadata.get(key) or "").strip() for key in ("make", "model"))
    repeated = any(model.lower().startswith(word) for word in make.lower().split()[:2])
    return model if repeated else f"{make} {model}".strip()


def capture(metadata: Mapping[str, Any]) -> str:
    """The camera and its ISO; "" when unknown."""
    iso = metadata.get("iso")
    return ", ".join(filter(None, [camera(metadata), iso and f"ISO {_value(iso)}"]))


def facts(values: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, str]]:
    """Nested JSON values as (label, text). Long arrays are left to the model file."""
    for key, value in values.items():
        label = f"{prefix} {str(key).replace('_', ' ')}".strip()
        if isinstance(value, Mapping):
            if value and all(_is_short(item) for item in value.values()):
                pairs = (f"{str(k).replace('_', ' ')} {_value(v)}" for k, v in value.items())
                yield label, ", ".join(pairs)
            else:
                yield from facts(value, label)
        elif value is not None and _is_short(value):
            yield label, _value(value)


def _is_short(value: Any) -> bool:
    if isinstance(value, list | tuple):
        return 0 < len(value) <= 8 and not any(isinstance(v, list | tuple | Mapping) for v in value)
    return not isinstance(value, Mapping) and not getattr(value, "ndim", 0)


def _value(value: Any) -> str:
    if isinstance(value, list | tuple):
        return f"[{', '.join(map(_value, value))}]"
    return number(value) if isinstance(value, float) or value is None else str(value)
