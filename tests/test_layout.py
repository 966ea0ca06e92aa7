"""The layering in docs/architecture.md, the public names, and what a start imports."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import projcount
from support import EXAMPLES, ROOT

PACKAGE = ROOT / "src" / "projcount"
SHARED_TYPES = {"calibration", "cnf", "errors", "formula", "guarantee", "integers", "limits"}
SHARED_TYPES |= {"cancellation", "foreign", "result", "version", "vocabulary"}
SHARED_TYPES |= {"given_weights", "weights"}
MAY_IMPORT = {
    "__init__": {"api", "compat"},
    "__main__": {"cli"},
    "cli": {"api", "report"},
    "compat": {"api"},
    "api": {"run", "leakage", "counting", "importance", "solvers", "execution"},
    "run": {"formats", "leakage", "simplify", "counting", "solvers", "execution", "report"},
    "leakage": {"formats", "smt", "solvers"},
    "smt": {"formats"},
    "sampling": {"simplify", "counting", "solvers"},
    "importance": {"simplify", "counting", "solvers"},
    "simplify": {"solvers"},
    "counting": {"solvers"},
    "formats": set(),
    "solvers": set(),
    "execution": set(),
    "report": set(),
} | dict.fromkeys(SHARED_TYPES, frozenset())
MAY_IMPORT["run"] |= {"smt", "sampling", "importance"}
MAY_IMPORT["cli"] |= {"run", *MAY_IMPORT["run"]} - {"simplify"}  # options' names and defaults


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
        *("count", "sample", "models", "leak", "read", "compat", "__version__"),
        *("Formula", "Result", "LeakResult", "SampleResult", "Progress"),
        *("ProjcountError", "InputError", "SolverError", "CountTimeoutError"),
    }


def test_a_count_imports_no_heavy_library():
    script = "import projcount.cli.count, sys; projcount.count(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output(
        [sys.executable, "-c", script, EXAMPLES / "grid-colouring.cnf"]
    )
    heavy = {b"numpy", b"z3", b"ziglang", b"rich", b"distributed", b"pyganak", b"tididi_cnf"}
    assert not heavy & set(loaded.split())


def test_no_two_modules_import_each_other_outside_leakage():
    paths = [path for path in PACKAGE.rglob("*.py") if "leakage" not in path.parts]
    modules = {path.relative_to(PACKAGE.parent).with_suffix("").parts: path for path in paths}
    graph = {
        name: {
            other
            for parts in imports_of(path)
            for other in (tuple(parts), tuple(parts[:-1]))
            if other in modules
        }
        for name, path in modules.items()
    }
    assert ("projcount", "cnf") in graph["projcount", "solvers", "protocol"]
    TopologicalSorter(graph).prepare()
