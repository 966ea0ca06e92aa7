"""Each step of the simplifier maps models back one to one."""

import pickle
from random import Random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import families
import formulas
import projcount
from projcount.core.formula import wrap
from projcount.core.integers import bits_of
from projcount.sampling import definitions
from projcount.sampling.extension import ModelExtender
from projcount.simplify import clause_splitting, components, pipeline
from projcount.simplify.backbone import ModelProbe
from projcount.simplify.reconstruction import NumberedModels, RecordingStack
from support import (
    as_cnf,
    as_formula,
    brute_literals,
    brute_models,
    satisfies,
    small_formulas,
    wide_formulas,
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
def test_reconstruction_gives_each_model_once(route, cnf):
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


@pytest.mark.slow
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
