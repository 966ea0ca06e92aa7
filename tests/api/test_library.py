"""`projcount.count` as a program calls it."""

import copy
import inspect
import os
import pickle
import signal
import sys
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from subprocess import run

import numpy
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysat.formula import CNF, WCNF

import projcount
from projcount.core.formula import wrap
from projcount.run.options import Options
from support import (
    as_formula,
    brute_count,
    medium_formula,
    needs_ganak,
    small_formulas,
)


@given(small_formulas(), st.booleans(), st.sampled_from(["sketch", "paper"]))
def test_exact_answers_are_exact(cnf, simplify, method):
    result = projcount.count(wrap(cnf), simplify=simplify, method=method, seed=1)
    assert result.lower <= result.count <= result.upper
    assert result.count == brute_count(cnf) if result.exact else brute_count(cnf) > 51


def test_every_kind_of_input(tmp_path):
    text = "p cnf 4 2\nc ind 1 2 4 0\n1 2 0\n-2 3 0\n"
    (tmp_path / "f").write_text(text)
    clauses = [[1, 2], [-2, 3]]
    formula = projcount.Formula(clauses, scope=[1, 2, 4])
    for source in (tmp_path / "f", str(tmp_path / "f"), CNF(from_string=text), formula):
        assert projcount.count(source).count == 6
        assert projcount.count(source, [2, 3], assumptions=[-1]).count == 1
    for source in (clauses, iter(map(tuple, clauses)), numpy.array(clauses)):
        assert projcount.count(source, range(1, 6)).count == 16
    assert projcount.count([]).count == 1
    assert projcount.count([[]]).log2 == float("-inf")


def test_the_library_is_quiet_forks_nothing_and_changes_nothing(monkeypatch, capfd):
    monkeypatch.delattr(os, "fork")
    clauses, scope = medium_formula().clauses, list(range(30, 0, -1))
    before = copy.deepcopy((clauses, scope))
    result = projcount.count(clauses, scope)
    assert (clauses, scope) == before
    assert capfd.readouterr() == ("", "")
    assert projcount.count(clauses, scope, seed=result.seed).count == result.count
    assert vars(pickle.loads(pickle.dumps(result))) == vars(result)


@pytest.mark.parametrize(
    "options",
    [
        *({"epsilon": value} for value in (0, -1, 1.5, 1e-9, float("nan"), "0.5", None)),
        *({"delta": value} for value in (0, 1, float("inf"), True)),
        *({"scope": value} for value in ([0], [-1], [1.0], "12", 3, [10**12], [10**5000])),
        *({"formula": value} for value in ([[0]], [1, 2], [["1"]], [[True]], None, [[2**40]], "")),
        {"formula": projcount.Formula([[1]]), "scope": [2]},
        {"formula": WCNF()},
        {"assumptions": [0]},
        {"interval": "log"},
        {"method": "guess"},
        {"solver": "minisat"},
        {"solver_command": "clasp {file}"},
        {"solver_command": "no-such-program {file}", "method": "paper"},
        {"seed": -1},
        {"jobs": 0},
        {"timeout": 0},
        {"executor": 4},
        {"lower_bound": 5},
    ],
    ids=lambda options: next(iter(options)),
)
def test_bad_arguments_raise_input_errors(options):
    with pytest.raises(projcount.InputError):
        projcount.count(**{"formula": [[1, 2]]} | options)


def test_counts_signature_has_every_option_with_its_default():
    parameters = inspect.signature(projcount.count).parameters
    assert {name: parameters[name].default for name in Options._fields} == Options()._asdict()


@pytest.mark.parametrize(
    "pool", [ThreadPoolExecutor, lambda n: ProcessPoolExecutor(n, get_context("spawn"))]
)
@pytest.mark.parametrize("method", ["sketch", "paper"])
def test_the_callers_executor_gives_the_same_count(pool, method):
    formula = as_formula(medium_formula())
    with pool(2) as executor:
        result = projcount.count(formula, seed=3, method=method, executor=executor)
    assert result.count == projcount.count(formula, seed=3, method=method).count


def test_ctrl_c_still_works_after_solvers_overlapped_in_threads():
    with ThreadPoolExecutor(4) as executor:
        list(executor.map(projcount.count, [medium_formula().clauses] * 4))
    with pytest.raises(KeyboardInterrupt):
        signal.raise_signal(signal.SIGINT)


@needs_ganak
def test_the_exact_method_and_its_memory_cap():
    formula = as_formula(medium_formula())
    exact, estimate = projcount.count(formula, method="exact"), projcount.count(formula, seed=1)
    assert (exact.exact, exact.method) == (True, "exact")
    assert estimate.lower <= exact.count <= estimate.upper
    words = "from projcount import count; import support as s;"
    words += "count(s.endless_formula().clauses, method='exact', exact_memory=1, timeout=60)"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)}
    stderr = run([sys.executable, "-c", words], env=environment, capture_output=True).stderr
    assert b"SolverError" in stderr and b"out of memory" in stderr


def test_progress_names_each_stage():
    seen = []
    projcount.count(medium_formula().clauses, progress=seen.append)
    assert list(dict.fromkeys(p.stage for p in seen)) == ["reading", "simplifying", "counting"]
    assert seen[-1].repetitions == 3 and seen[-1].result.count is None
