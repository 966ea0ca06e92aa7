"""One suite for every solver."""

import shutil
import sys
from itertools import islice
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import formulas
import projcount
from projcount.simplify.compact import scope_first
from projcount.solvers import cryptominisat, ganak
from projcount.solvers.command import CommandCounter
from projcount.solvers.protocol import OutOfTimeError
from projcount.solvers.registry import SOLVERS, solver_named
from projcount.solvers.xors import row_reduce
from support import as_cnf, as_formula, brute_models, medium_formula, small_formulas

PROGRAMS = {
    "clasp": "clasp --quiet --project --parse-ext --models={maxcount} {file}",
    "cryptominisat5": "cryptominisat5 --verb 0 --maxsol {maxcount} {file}",
}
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


def test_gauss_jordan_elimination_works_past_the_default_cap():
    """Without it, finding these 8 solutions among 1100 variables is hopeless."""
    random = Random(1)
    xors = [sorted(random.sample(range(1, 1104), 9)) for _ in range(1050)]
    dense = as_cnf(formulas.Generated(1103, [], None, xors))
    models = list(islice(cryptominisat.CryptoMiniSat().models(dense, [], [], 60), 8))
    assert len(set(models)) == 8
    assert all(sum(m >> v & 1 for v in xor) % 2 for m in models for xor in xors)


@pytest.mark.parametrize("method", ["sketch", "paper"])
@pytest.mark.parametrize("answers", [0, 20, 140])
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
    [("c sharpCDCL\n7", 7), ("s mc 12", 10), ("c Models : 10+", 10), ("s UNSATISFIABLE", 0)],
)
def test_known_ways_to_state_a_count(tmp_path, text, count):
    cnf = as_cnf(formulas.Generated(4, []))
    assert printing(tmp_path, text).bounded_count(cnf, [], 10) == count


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
        ("v 1 2 3 4 5 0\nv 1 2 3 4 -5 0\ns UNSATISFIABLE", 20),
    ],
)
def test_unclear_output_is_an_error_and_never_zero(tmp_path, text, status):
    with pytest.raises(projcount.SolverError):
        printing(tmp_path, text, status).bounded_count(as_cnf(formulas.Generated(4, [])), [], 10)


def test_the_command_meets_no_shell(tmp_path):
    with pytest.raises(projcount.SolverError):
        CommandCounter(f"echo {{file}} ; touch {tmp_path}/ran").bounded_count(
            as_cnf(formulas.Generated(1, [])), [], 2
        )
    assert not (tmp_path / "ran").exists()


@pytest.mark.skipif(not ganak.is_installed(), reason="pyganak is not installed")
@given(small_formulas())
def test_ganak_counts_exactly(cnf):
    assert ganak.count_exactly(scope_first(cnf)) == len(brute_models(cnf))
