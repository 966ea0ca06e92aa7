"""One suite for every solver."""

import itertools
import os
import shutil
import signal
import sys
from importlib.metadata import version
from itertools import islice
from random import Random
from types import SimpleNamespace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import formulas
import projcount
from projcount.core.integers import from_decimal
from projcount.simplify.compact import scope_first
from projcount.solvers import knuth_estimate
from projcount.solvers.command import CommandCounter
from projcount.solvers.exact import EXACT_ENGINES, GANAK
from projcount.solvers.export import exported
from projcount.solvers.protocol import OutOfTimeError
from projcount.solvers.registry import SOLVERS, solver_named
from projcount.solvers.xors import row_reduce
from support import (
    ROOT,
    as_cnf,
    as_formula,
    brute_count,
    brute_models,
    medium_formula,
    needs_cryptominisat,
    report,
    small_formulas,
    written,
)

PROGRAMS = {
    "clasp": "clasp --quiet --project --parse-ext --models={maxcount} {file}",
    "cryptominisat5": "cryptominisat5 --verb 0 --maxsol {maxcount} {file}",
    "sharpCDCL": "sharpCDCL -countMode=2 -projection={scope} -maxModel={maxcount} {file}",
}
ONE_CLAUSE = as_cnf(formulas.Generated(4, [[1, 2, 3, 4]]))
rows_of_bits = st.lists(st.integers(0, 4095), max_size=4)


def cell(cnf, rows):
    cnf = scope_first(cnf)
    rows = [row % (2 << len(cnf.scope)) for row in rows]
    return cnf, rows, {model for model in brute_models(cnf) if satisfies(model, rows)}


def satisfies(model, rows):
    return not any((row & (model | 1)).bit_count() % 2 for row in rows)


def installed(program):
    if not shutil.which(program):
        pytest.skip(f"{program} is not installed")
    return PROGRAMS[program]


@pytest.mark.parametrize("name", SOLVERS)
@given(small_formulas(), rows_of_bits, st.integers(0, 3))
def test_a_cell_is_enumerated_exactly(name, cnf, rows, known_count):
    cnf, rows, expected = cell(cnf, rows)
    known = sorted(expected)[:known_count]
    solver = solver_named(name)
    assert sorted([*known, *solver.models(cnf, rows, known)]) == sorted(expected)
    assert solver.bounded_count(cnf, rows, 5) == min(5, len(expected))


@pytest.mark.parametrize("program", PROGRAMS)
@settings(max_examples=60)
@given(small_formulas(), rows_of_bits, st.integers(1, 40))
def test_real_programs_count_a_cell(program, cnf, rows, limit):
    counter = CommandCounter(installed(program))
    cnf, rows, expected = cell(cnf, rows)
    assert counter.bounded_count(cnf, rows, limit) == min(limit, len(expected))


@pytest.mark.parametrize("method", ["sketch", "paper"])
def test_one_seed_gives_one_count_on_every_solver(method):
    formula = as_formula(medium_formula())
    results = [projcount.count(formula, seed=4, method=method, solver=name) for name in SOLVERS]
    assert len({result.count for result in results}) == 1
    assert not results[0].exact


@pytest.mark.parametrize("program", PROGRAMS)
def test_an_outside_program_gives_the_same_count(program):
    formula, options = as_formula(medium_formula()), {"seed": 4, "method": "paper", "delta": 0.2}
    outside = projcount.count(formula, solver_command=installed(program), **options)
    assert outside.count == projcount.count(formula, **options).count


@pytest.mark.parametrize("name", SOLVERS)
def test_running_out_of_time_is_not_the_end_of_the_models(name):
    hard = as_cnf(formulas.random_cnf(Random(1), 500, 2150))
    with pytest.raises(OutOfTimeError):
        next(solver_named(name).models(hard, [], [], 0.05), None)


@given(st.lists(st.integers(0, 511), max_size=12))
def test_row_reduction_keeps_the_solutions(rows):
    reduced = row_reduce(rows)
    assert all(satisfies(x, rows) == satisfies(x, reduced) for x in range(0, 512, 2))
    for row in reduced:
        assert sum(other >> row.bit_length() - 1 & 1 for other in reduced) == 1


@needs_cryptominisat
def test_gauss_jordan_elimination_works_past_the_default_cap():
    """Without it, finding these 8 solutions among 1100 variables is hopeless."""
    random = Random(1)
    xors = [sorted(random.sample(range(1, 1104), 9)) for _ in range(1050)]
    dense = as_cnf(formulas.Generated(1103, [], None, xors))
    models = list(islice(solver_named("cryptominisat").models(dense, [], [], 60), 8))
    assert len(set(models)) == 8
    assert all(sum(m >> v & 1 for v in xor) % 2 for m in models for xor in xors)


@pytest.mark.parametrize("method", ["sketch", "paper"])
@pytest.mark.parametrize("answers", [0, 20, 140])
@needs_cryptominisat
def test_unknown_never_yields_a_count(monkeypatch, method, answers):
    import pycryptosat

    real, calls = pycryptosat.Solver, iter(range(answers))

    class Failing:
        def __init__(self, **options):
            self.solver = real(**options)

        def __getattr__(self, name):
            return getattr(self.solver, name)

        def solve(self, **limits):
            return (None, None) if next(calls, None) is None else self.solver.solve(**limits)

    monkeypatch.setattr(pycryptosat, "Solver", Failing)
    formula = as_formula(medium_formula())
    with pytest.raises(projcount.SolverError, match="without an answer"):
        projcount.count(formula, method=method, seed=1, timeout=60)  # in a worker
    with pytest.raises(KeyboardInterrupt):  # here it is how the solver passes on Ctrl-C
        projcount.count(formula, method=method, seed=1)


def printing(tmp_path, text, status=0):
    script = tmp_path / "counter with spaces.py"
    script.write_text(f"import sys; print({text!r}); sys.exit({status})")
    return CommandCounter(f"'{sys.executable}' -S '{script}' {{file}} {{scope}} {{maxcount}}")


@pytest.mark.parametrize(
    ("text", "count"),
    [
        ("c sharpCDCL\n7", 7),
        ("s mc 12", 10),
        ("c Models : 10+", 10),
        ("s UNSATISFIABLE", 0),
        ("Solved by simplification\nUNSATISFIABLE", 0),
    ],
)
def test_known_ways_to_state_a_count(tmp_path, text, count):
    assert printing(tmp_path, text).bounded_count(ONE_CLAUSE, [], 10) == count


@pytest.mark.parametrize(
    ("text", "status"),
    [
        ("", 0),
        ("no licence", 0),
        ("s SATISFIABLE", 10),
        ("s SATISFIABLE\nv 1 2 3 4 0", 10),
        ("s SATISFIABLE\ns UNSATISFIABLE", 20),
        ("s UNKNOWN\nc Models : 0", 0),
        ("c Models : 3+", 10),
        ("3\n4", 0),
        ("17", 0),
        ("3", 1),
        ("SATISFIABLE\nUNSATISFIABLE", 20),
        ("UNSATISFIABLE cores are off", 0),
        ("v 1 2 3 4 5 0\nv 1 2 3 4 -5 0\ns UNSATISFIABLE", 20),
    ],
)
def test_unclear_output_is_an_error_and_never_zero(tmp_path, text, status):
    with pytest.raises(projcount.SolverError):
        printing(tmp_path, text, status).bounded_count(ONE_CLAUSE, [], 10)


@pytest.mark.parametrize(
    ("remark", "ending", "count"),
    [
        ("Found Models: 0", f"os.kill(os.getpid(), {signal.SIGSEGV:d})", 0),
        ("Found Models: 10  UNTIL being interrupted  UNTIL reaching maximum", "print(10)", 10),
        ("Found Models: 3  UNTIL being interrupted", "print(3)", None),
        (
            "Found Models: 0  UNTIL being interrupted",
            f"os.kill(os.getpid(), {signal.SIGSEGV:d})",
            None,
        ),
        ("", f"os.kill(os.getpid(), {signal.SIGSEGV:d})", None),
    ],
)
def test_the_ways_in_which_sharpcdcl_ends(tmp_path, remark, ending, count):
    script = tmp_path / "counter.py"
    script.write_text(
        "import os, resource, sys; resource.setrlimit(resource.RLIMIT_CORE, (0, 0));"
        f"print({remark!r}, file=sys.stderr); {ending}"
    )
    counter = CommandCounter(f"{sys.executable} -S {script} {{file}}")
    if count is None:
        with pytest.raises(projcount.SolverError):
            counter.bounded_count(ONE_CLAUSE, [], 10)
    else:
        assert counter.bounded_count(ONE_CLAUSE, [], 10) == count


@given(small_formulas(), rows_of_bits)
def test_an_outside_program_meets_no_corner(cnf, rows):
    cnf, rows, expected = cell(cnf, rows)
    plain = exported(cnf, rows)
    if plain.variables < 14:
        assert brute_count(plain) == len(expected)
    assert plain.is_solved or plain.scope
    assert plain.constrained_variables() == set(range(1, plain.variables + 1))
    assert all(0 < len(set(map(abs, clause))) == len(clause) for clause in plain.clauses())


def test_a_program_that_ignores_unused_variables_still_counts_them(tmp_path):
    script = tmp_path / "counter.py"
    script.write_text("""
import sys
clauses = [list(map(int, x.split()[:-1])) for x in open(sys.argv[1]) if x[0] not in "cp"]
points = range(0, 2 << max(abs(v) for clause in clauses for v in clause), 2)
print(sum(all(any((x >> abs(v) & 1) == (v > 0) for v in c) for c in clauses) for x in points))
""")
    options = {"method": "paper", "solver_command": f"{sys.executable} -S {script} {{file}}"}
    formula = projcount.Formula([[1, 2]], variables=9)
    result = projcount.count(formula, simplify=False, epsilon=0.1, **options)
    assert (result.count, result.exact) == (384, True)


@pytest.mark.parametrize("simplify", [True, False])
@pytest.mark.parametrize(
    "options",
    [
        *({"method": m, "solver": name} for m in ("sketch", "paper") for name in SOLVERS),
        {"method": "exact"},
    ],
    ids=str,
)
def test_formulas_without_variables_or_clauses(options, simplify):
    if options["method"] == "exact":
        pytest.importorskip("pyganak")
    for formula, count in [
        (projcount.Formula([[]]), 0),
        (projcount.Formula(xors=[[]]), 0),
        (projcount.Formula([[]], variables=3), 0),
        (projcount.Formula([[1], [-1]], scope=[]), 0),
        (projcount.Formula([[1, 2]], scope=[]), 1),
        (projcount.Formula([[1, -1]], variables=3), 8),
        (projcount.Formula(), 1),
    ]:
        result = projcount.count(formula, simplify=simplify, **options)
        assert (result.count, result.exact) == (count, True)


@pytest.mark.slow
@pytest.mark.skipif(not GANAK.is_installed, reason="pyganak is not installed")
def test_ganak_gives_counts_past_pythons_limit_on_digits(tmp_path):
    """Under the lowest limit that Python allows, as Ganak takes a minute to reach 4,300 digits."""
    clauses = [list(range(first, first + 10)) for first in range(1, 2500, 10)]
    path = written(tmp_path, formulas.Generated(17_500, clauses))
    environment = os.environ | {"PYTHONINTMAXSTRDIGITS": "640"}
    fields = report(path, "--method", "exact", "--no-simplify", env=environment)
    assert from_decimal(fields["count"]) == 1023**250 << 15_000


def test_the_pysat_that_is_tested_is_the_only_one_that_installs():
    assert f'"python-sat=={version("python-sat")}"' in (ROOT / "pyproject.toml").read_text()


def test_the_command_meets_no_shell(tmp_path):
    with pytest.raises(projcount.SolverError):
        CommandCounter(f"echo {{file}} ; touch {tmp_path}/ran").bounded_count(ONE_CLAUSE, [], 2)
    assert not (tmp_path / "ran").exists()


@pytest.mark.slow
@pytest.mark.parametrize("engine", EXACT_ENGINES, ids=lambda engine: engine.name)
@given(small_formulas())
def test_exact_engines_count_exactly(engine, cnf):
    pytest.importorskip(engine.package)
    assert engine.whole_count(scope_first(cnf)) == len(brute_models(cnf))


@pytest.mark.slow
def test_tididi_gives_counts_past_pythons_limit_on_digits():
    pytest.importorskip("tididi_cnf")
    clauses = [list(range(first, first + 20)) for first in range(1, 16_000, 20)]
    assert (
        EXACT_ENGINES[0].whole_count(as_cnf(formulas.Generated(16_000, clauses)))
        == (2**20 - 1) ** 800
    )


@given(st.integers(0, 12), st.integers(0, 99))
def test_walks_find_the_size_of_a_subspace(dimension, seed):
    cnf = scope_first(as_cnf(formulas.subspace(Random(seed), 12, dimension)))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(knuth_estimate, "time", SimpleNamespace(monotonic=itertools.count().__next__))
        assert knuth_estimate.count_by_walks(cnf, 60) == 2**dimension
        assert knuth_estimate.count_by_walks(cnf, 20) is None
