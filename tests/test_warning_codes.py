import ast
import re
from pathlib import Path

import noisecurve
from noisecurve.warning_codes import CODES, channel_warnings, make_warning

SOURCES = [
    path for path in Path(noisecurve.__file__).parent.rglob("*.py") if path.stem != "warning_codes"
]
NODES = [node for path in SOURCES for node in ast.walk(ast.parse(path.read_text("utf-8")))]


def literal_codes(*functions):
    calls = (n for n in NODES if isinstance(n, ast.Call) and ast.unparse(n.func) in functions)
    return {call.args[0].value for call in calls if isinstance(call.args[0], ast.Constant)}


def test_the_manual_has_the_table():
    page = (Path(__file__).parents[1] / "docs/warnings.md").read_text("utf-8")
    rows = re.findall(r"^\| `([\w-]+)` \| (.*) \| (.*) \|$", page, re.MULTILINE)
    assert {code: (meaning, remedy) for code, meaning, remedy in rows} == CODES


def test_every_warning_is_made_from_the_table():
    assert not literal_codes("NoiseWarning")
    assert set() < literal_codes("make_warning", "channel_warnings", "meaning") <= set(CODES)


def test_every_code_is_used():
    assert set(CODES) <= {node.value for node in NODES if isinstance(node, ast.Constant)}


def test_a_message_names_its_channels_and_ends_with_the_remedy():
    meaning, remedy = CODES["flicker"]
    assert channel_warnings("flicker", []) == []
    assert channel_warnings("flicker", "RG")[0].message == f"channels R, G: {meaning}. {remedy}"
    assert make_warning("flicker", "by 5%", remedy="Wait").message == "by 5%. Wait"
