"""Each step of the simplifier maps models back one to one, and the list has each model once."""

import pickle
import subprocess
from itertools import islice
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import families
import formulas
import projcount
from projcount.core.formula import wrap
from projcount.core.integers import bits_of, from_bits
from projcount.sampling import definitions, enumeration
from projcount.sampling.extension import ModelExtender
from projcount.simplify import clause_splitting, components, pipeline
from projcount.simplify.backbone import ModelProbe
from projcount.simplify.reconstruction import NumberedModels, RecordingStack
from support import (
    COMMAND,
    EXAMPLES,
    as_cnf,
    as_formula,
    brute_literals,
    brute_models,
    command,
    needs_ganak,
    satisfies,
    small_formulas,
    started,
    wide_formulas,
    written,
)

NO_DECISIONS = (components, "count_by_dpll", lambda *_: None)
# Small formulas reach most steps only if the earlier ones are out of the way.
ROUTES = {
    "as it is": [],
    "gates": [(pipeline, "_GATES_FROM_SCOPE", 0), (definitions, "_ROWS_FOR_COLUMNS", 0)],
    "peeling": [(pipeline, "without_gates", pipeline.peel_gates)],
    "enumeration and support": [NO_DECISIONS, (ModelProbe, "is_dense", lambda _: False)],
    "support by columns": [
        NO_DECISIONS,
        (ModelProbe, "is_dense", lambda _: False),
        (pipeline, "without_gates", lambda cnf: cnf),
        (definitions, "_ROWS_FOR_COLUMNS", 0),
    ],
    "tables and twins": [
        (components, "_highest_density", lambda _: 1000),
        (components, "_LONG_PART", 0),
        (clause_splitting, "_WIDEST", 2),
    ],
    "peeled XORs": [("projcount.solvers.xors._LARGEST_MATRIX", 4)],
    "rank": [NO_DECISIONS, (pipeline, "eliminate_xors", lambda cnf, _: cnf)],
    "pilot": [("projcount.simplify.cost_probe._CLAUSES", range(1000))],
}


@st.composite
def xor_systems(draw):
    random, pool = Random(draw(st.integers(0, 2**32))), range(1, 10)
    xors = [formulas.signed(random, random.sample(pool, random.randint(2, 4))) for _ in range(5)]
    return as_cnf(formulas.Generated(9, [], random.sample(pool, random.randint(4, 9)), xors))


@pytest.mark.parametrize("route", ROUTES)
@given(small_formulas() | wide_formulas() | xor_systems())
def test_the_way_back_gives_each_model_once(route, cnf):
    with pytest.MonkeyPatch.context() as patch:
        for change in ROUTES[route]:
            patch.setattr(*change)
        stack = RecordingStack(cnf.scope)
        rest = pipeline.simplify(cnf, stack)
        extender = ModelExtender(rest, pickle.loads(pickle.dumps(stack)))
        found = [bits_of(m >> 1, len(rest.scope)) for m in brute_models(rest) if rest.multiplier]
        restored = extender.completed(list(extender.extensions(found))) if found else []
    expected = [bytes(v > 0 for v in model) for model in brute_literals(cnf)]
    assert sorted(restored) == sorted(expected)
    for factor in stack.factors:  # a uniform number is a uniform model
        values, numbered = bytearray(stack.size), set()
        for number in range(factor.size):
            factor.put(values, number)
            numbered.add(bytes(values))
        assert len(numbered) == factor.size
        assert numbered == {bytes(values) for _ in factor.put_each(values)}


@pytest.mark.parametrize("family", families.FAMILIES)
def test_long_formulas_are_sampled_exactly(family):
    formula, count = family(1500)
    result = projcount.sample(as_formula(formula), 3, seed=1, timeout=100)
    assert (result.exact, result.count, len(result)) == (True, count, 3)
    assert all(satisfies(as_cnf(formula), model) for model in result)


def test_a_wide_clause_beside_a_core_is_numbered():
    core = formulas.random_cnf(Random(1), 18, 70, (3, 4, 5))
    cnf = as_cnf(formulas.Generated(1018, [*core.clauses, [1, -2, *range(19, 1019)]]))
    stack = RecordingStack(cnf.scope)
    assert pipeline.simplify(cnf, stack).is_solved
    assert any(isinstance(factor, NumberedModels) for factor in stack.factors)
    assert all(satisfies(cnf, model) for model in projcount.sample(wrap(cnf), 20, seed=1))


@given(st.integers(0, 2**70))
def test_bits_go_there_and_back(number):
    assert bits_of(6, 4) == bytes([0, 1, 1, 0]) and from_bits(bits_of(0, 0)) == 0
    assert from_bits(bits_of(number, 71)) == number


@settings(max_examples=300)
@given(small_formulas(), st.booleans(), st.sampled_from([0, 10**6]), st.sampled_from([0, 50]))
def test_the_list_has_each_model_once(cnf, simplify, steps, conflicts):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(enumeration, "_LEAST_BLOCKED", 3)
        patch.setattr(enumeration, "_CLAUSES_PER_BLOCKED", 1000)
        patch.setattr(enumeration, "_STEPS_PER_MODEL", steps)
        patch.setattr(enumeration, "_CONFLICTS_WITHOUT_A_PAUSE", conflicts)
        listed = list(projcount.models(wrap(cnf), simplify=simplify))
    assert sorted(listed) == brute_literals(cnf)


@needs_ganak
def test_a_long_list_needs_few_solvers(monkeypatch):
    """The exact counter takes over, so the work for a model does not grow."""
    formula, search, searches = (
        as_formula(formulas.random_cnf(Random(1), 30, 66)),
        enumeration._search,
        [],
    )
    monkeypatch.setattr(enumeration, "_search", lambda *a: searches.append(len(a[2])) or search(*a))
    listed = list(map(tuple, projcount.models(formula, simplify=False)))
    assert (
        len(listed) == len(set(listed)) == projcount.count(formula, method="exact").count > 50_000
    )
    assert max(searches) < 256 and len(searches) < len(listed) / 400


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
