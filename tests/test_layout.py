"""The layering in docs/architecture.md, the public names, and what a start imports."""

import ast
import subprocess
import sys

import pytest

import projcount
from support import EXAMPLES, ROOT

PACKAGE = ROOT / "src" / "projcount"
SHARED_TYPES = {"calibration", "cnf", "errors", "formula", "guarantee", "integers", "limits"}
SHARED_TYPES |= {"cancellation", "foreign", "result", "version"}
MAY_IMPORT = {
    "__init__": {"api", "compat"},
    "__main__": {"cli"},
    "cli": {"api", "report"},
    "compat": {"api"},
    "api": {"formats", "leakage", "simplify", "counting", "solvers", "execution", "report"},
    "leakage": {"formats", "solvers"},
    "simplify": {"solvers"},
    "counting": {"solvers"},
    "formats": set(),
    "solvers": set(),
    "execution": set(),
    "report": set(),
} | dict.fromkeys(SHARED_TYPES, frozenset())
MAY_IMPORT["cli"] |= MAY_IMPORT["api"] - {"simplify"}  # for the options' names and defaults


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.ImportFrom):
            assert not node.level
            yield from (f"{node.module}.{alias.name}".split(".") for alias in node.names)
        elif isinstance(node, ast.Import):
            yield from (alias.name.split(".") for alias in node.names)


@pytest.mark.parametrize(
    "layer", sorted(p.stem for p in PACKAGE.glob("*") if p.stem not in ("py", "__pycache__"))
)
def test_imports_point_one_way(layer):
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]:
        for first, *rest in imports_of(path):
            assert first != "pyapproxmc"
            if first == "projcount":
                assert rest[0] in {layer, *SHARED_TYPES, *MAY_IMPORT[layer]}, path
            if layer == "counting":
                assert first not in {"os", "sys", "signal", "subprocess", "pathlib"}, path
                assert rest[:1] != ["solvers"] or rest[1] == "protocol", path


def test_the_public_names_are_a_promise():
    assert set(projcount.__all__) == {
        *("count", "leak", "read", "compat", "__version__"),
        *("Formula", "Result", "LeakResult", "Progress"),
        *("ProjcountError", "InputError", "SolverError", "CountTimeoutError"),
    }


def test_a_count_imports_no_heavy_library():
    script = "import projcount.cli.count, sys; projcount.count(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", script, EXAMPLES / "grid-colouring.cnf"]
    )
    assert not {b"numpy", b"z3", b"ziglang", b"rich", b"distributed", b"pyganak"} & set(
        loaded.split()
    )
