"""`models`, in the library and as a command."""

import subprocess
from itertools import islice
from random import Random

import pytest

import formulas
import projcount
from support import (
    COMMAND,
    EXAMPLES,
    as_cnf,
    as_formula,
    brute_literals,
    command,
    started,
    written,
)


@pytest.mark.parametrize("limit", [0, 1, 2, 5, 1000])
def test_a_limit_is_met_exactly(limit):
    formula = as_formula(formulas.random_cnf(Random(1), 220, 500))
    listed = list(projcount.models(formula, limit=limit))
    assert len(set(map(tuple, listed))) == len(listed) == limit
    assert len(list(projcount.models([[1, 2]], limit=limit))) == min(limit, 3)


def test_the_library_is_lazy_and_checks_at_once():
    assert len(list(islice(projcount.models([[1, 100]]), 5))) == 5
    for options in ({"scope": [0]}, {"limit": -1}, {"limit": 1.5}):
        with pytest.raises(projcount.InputError):
            projcount.models([[1]], **options)


def test_the_command_prints_the_librarys_models(tmp_path):
    formula = formulas.random_cnf(Random(1), 14, 20)
    finished = command(
        "models", written(tmp_path, formula), "--scope", "2,9-12", "--assume", "-1,3"
    )
    expected = brute_literals(
        as_cnf(formula).and_clauses([[-1], [3]])._replace(scope=[2, 9, 10, 11, 12])
    )
    lines = [" ".join(map(str, [*model, 0])) for model in expected]
    assert sorted(finished.stdout.splitlines()) == sorted(lines) and len(lines) > 5
    assert (finished.returncode, finished.stderr) == (0, "")
    assert command("models", EXAMPLES / "parity.cnf", "--scope", 0).stdout == "0\n"


def test_head_ends_an_endless_list_quietly(tmp_path):
    path = written(tmp_path, formulas.Generated(101, [[1, 2]]))
    words = ["sh", "-c", '"$@" | head -n 3', "sh", *COMMAND, "models", path]
    finished = subprocess.run(words, capture_output=True, text=True, timeout=60)
    assert (len(finished.stdout.splitlines()), finished.stderr) == (3, "")


@pytest.mark.slow
def test_models_are_printed_before_a_hard_search(tmp_path):
    """Seven models are easy, and any other would put 14 pigeons in 13 holes."""
    hard = formulas.pigeonhole(13)
    a, b, c = range(hard.variables + 1, hard.variables + 4)
    clauses = [[*clause, -a, -b, -c] for clause in hard.clauses]
    path = written(tmp_path, formulas.Generated(c, clauses, [a, b, c]))
    with started("models", path, "--timeout", 3, "--no-simplify") as process:
        output, errors = process.communicate()
    assert (process.returncode, len(set(output.splitlines()))) == (3, 7)
    assert "incomplete" in errors


def test_no_models_and_a_multiplier_are_said(tmp_path):
    finished = command("models", "-", input="p cnf 1 2\n1 0\n-1 0\n")
    assert (finished.returncode, finished.stdout) == (0, "") and "unsatisfiable" in finished.stderr
    finished = command("models", "-", input="p cnf 1 1\nc MUST MULTIPLY BY 4\n1 0\n")
    assert finished.stdout == "1 0\n" and "multiplier" in finished.stderr
