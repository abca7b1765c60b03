import ast
from graphlib import CycleError, TopologicalSorter
from pathlib import Path

import pytest

import noisecurve

PACKAGE = Path(noisecurve.__file__).parent
MODULES = {
    ".".join(("noisecurve", *path.relative_to(PACKAGE).with_suffix("").parts)).removesuffix(
        ".__init__"
    ): path
    for path in PACKAGE.rglob("*.py")
}
# `plot` and `export` are methods, so these results must call on what consumes them.
CALLS_UPWARDS = {
    "noisecurve.model.noise_model": ("noisecurve.report", "noisecurve.export"),
    "noisecurve.estimators.informative.maps": ("noisecurve.report",),
    "noisecurve.place.map": ("noisecurve.report",),
}


def imported_by(module):
    """Wherever the import stands: at the top, in a function, or for type checking."""
    names = set()
    for node in ast.walk(ast.parse(MODULES[module].read_text("utf-8"))):
        if isinstance(node, ast.Import):
            names |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            for alias in node.names:
                inner = f"{node.module}.{alias.name}"
                names.add(inner if inner in MODULES else node.module)
    upwards = CALLS_UPWARDS.get(module, ())
    return {name for name in names if name in MODULES and not name.startswith(upwards)}


def test_there_is_no_import_cycle():
    try:
        TopologicalSorter({module: imported_by(module) for module in MODULES}).prepare()
    except CycleError as error:
        pytest.fail(" <- ".join(error.args[1]))


@pytest.mark.parametrize(
    ("layers", "unknown"),
    [
        (("image", "model"), ("estimators", "denoisers", "io", "video", "calibration")),
        (("estimators",), ("io", "denoisers", "batch", "cli")),
    ],
)
def test_data_flows_one_way(layers, unknown):
    def layer(module):
        return module.partition(".")[2].partition(".")[0]

    modules = [module for module in MODULES if layer(module) in layers]
    assert modules
    assert not [(m, name) for m in modules for name in imported_by(m) if layer(name) in unknown]
