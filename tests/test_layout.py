"""The layering in docs/architecture.md, the public names, and what a start imports."""

import ast
import subprocess
import sys
from graphlib import TopologicalSorter

import pytest

import projcount
from support import GRID, ROOT

PACKAGE = ROOT / "src" / "projcount"
MODULES = sorted(PACKAGE.rglob("*.py"))
FOLDERS = sorted({path.parent for path in MODULES})
ESTIMATORS = {"counting", "importance", "solvers"}
# For each layer, the others that it may import. All may import `core`.
MAY_IMPORT = {
    "__init__": {"api", "compat"},
    "__main__": {"cli"},
    "compat": {"api"},
    "cli": {"api", "run", "programs", "formats", "execution", "report", *ESTIMATORS},
    "api": {"run", "programs", "execution", *ESTIMATORS},
    "run": {"formats", "smt", "programs", "terms", "leakage", "execution", "report"}
    | {"simplify", "sampling", *ESTIMATORS},
    "programs": {"terms", "smt", "formats"},
    "leakage": {"terms"},
    "terms": {"smt", "solvers"},
    "smt": {"formats"},
    "sampling": {"simplify", "counting", "solvers"},
    "importance": {"simplify", "counting", "solvers"},
    "simplify": {"solvers"},
    "counting": {"solvers"},
} | dict.fromkeys(("formats", "solvers", "execution", "report", "core"), frozenset())
# Inside a layer: a folder, and the folders that it must not import.
MUST_NOT_IMPORT = {
    "programs/executor": ["programs/llvm", "programs/c", "programs/machine", "programs/models"],
    "programs/llvm": ["programs/c", "programs/machine"],
    "programs/c": ["programs/machine"],
    "programs/machine/lifting": ["programs/machine/semantics", "programs/machine/execution"],
    "programs/machine/semantics": ["programs/machine/execution", "programs/executor"],
    "programs/machine/execution": ["programs/machine/harness", "programs/machine/toolchain"],
    "programs/llvm/ir": ["programs/llvm/semantics", "programs/executor"],
    "programs/c/compiler": ["programs/c/harness"],
    "leakage/analysis": ["leakage/attack"],
    "leakage/definability": ["leakage/analysis", "leakage/attack"],
    "run/count": ["run/sample", "run/leak"],
    "run/sample": ["run/count", "run/leak"],
    "run/leak": ["run/count", "run/sample", "run/sweep"],
    "run/sweep": ["run/count", "run/sample"],
}
MOST_FILES_IN_A_FOLDER = 20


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
                assert rest[0] in {layer, "core", *MAY_IMPORT[layer]}, path
            if layer == "counting":
                assert first not in {"os", "sys", "signal", "subprocess", "pathlib"}, path
                assert rest[:1] != ["solvers"] or rest[1] == "protocol", path


@pytest.mark.parametrize("folder", MUST_NOT_IMPORT)
def test_folders_of_one_layer_stay_apart(folder):
    imported = {
        "/".join(parts[1:])
        for path in (PACKAGE / folder).rglob("*.py")
        for parts in imports_of(path)
        if parts[0] == "projcount"
    }
    assert imported and all((PACKAGE / other).is_dir() for other in MUST_NOT_IMPORT[folder])
    forbidden = tuple(f"{other}/" for other in MUST_NOT_IMPORT[folder])
    assert not [name for name in imported if name.startswith(forbidden)]


def test_only_the_term_solver_is_asked_about_terms():
    back_ends = {"Z3Solver", "IncrementalSolver", "Exhaustive"}
    users = {path for path in MODULES for parts in imports_of(path) if parts[-1] in back_ends}
    assert users == {PACKAGE / "terms" / "solving" / "solver.py"}


@pytest.mark.parametrize("folder", FOLDERS, ids=lambda path: str(path.relative_to(PACKAGE.parent)))
def test_a_folder_says_its_job_and_can_be_taken_in_at_a_glance(folder):
    assert ast.get_docstring(ast.parse((folder / "__init__.py").read_text()))
    assert len(list(folder.glob("*.py"))) <= MOST_FILES_IN_A_FOLDER


def test_the_tests_mirror_the_source():
    tests = ROOT / "tests"
    folders = {path.parent.relative_to(tests) for path in tests.rglob("test_*.py")}
    assert all((PACKAGE / folder).is_dir() for folder in folders)
    layers = {folder.name for folder in FOLDERS if folder.parent == PACKAGE}
    assert layers <= {folder.parts[0] for folder in folders if folder.parts}


def test_the_public_names_are_a_promise():
    assert set(projcount.__all__) == {
        *("count", "sample", "models", "leak", "sweep", "read", "compat", "__version__"),
        *("Formula", "Result", "LeakResult", "SampleResult", "SweepResult", "Progress"),
        *("ProjcountError", "InputError", "SolverError", "CountTimeoutError"),
    }


def test_a_count_imports_no_heavy_library():
    script = "import projcount.cli.count, sys; projcount.count(sys.argv[1]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", script, GRID])
    heavy = {b"numpy", b"z3", b"ziglang", b"rich", b"distributed", b"pyganak", b"tididi_cnf"}
    heavy |= {b"pypcode", b"elftools"}
    assert not heavy & set(loaded.split())


def test_no_two_modules_import_each_other():
    modules = {path.relative_to(PACKAGE.parent).with_suffix("").parts: path for path in MODULES}
    graph = {
        name: {
            other
            for parts in imports_of(path)
            for other in (tuple(parts), tuple(parts[:-1]))
            if other in modules
        }
        for name, path in modules.items()
    }
    assert ("projcount", "core", "cnf") in graph["projcount", "solvers", "protocol"]
    TopologicalSorter(graph).prepare()
