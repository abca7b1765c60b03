"""Rewrites the table of docs/warnings.md from the package's own."""

from pathlib import Path

from noisecurve.warning_codes import CODES

PAGE = Path(__file__).resolve().parents[1] / "docs/warnings.md"
HEADER = "| code | meaning | remedy |\n|---|---|---|\n"

if __name__ == "__main__":
    rows = (f"| `{code}` | {meaning} | {remedy} |\n" for code, (meaning, remedy) in CODES.items())
    PAGE.write_text(PAGE.read_text("utf-8").partition(HEADER)[0] + HEADER + "".join(rows), "utf-8")
