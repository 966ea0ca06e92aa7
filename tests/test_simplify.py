from random import Random

import pytest
from hypothesis import given

import formulas
import projcount
from projcount.simplify import components
from projcount.simplify.closure import determined_by, grown_support
from projcount.simplify.compact import compact, scope_first
from projcount.simplify.decision_count import count_by_decisions
from projcount.simplify.gates import drop_gate_outputs
from projcount.simplify.linear import eliminate_xors
from projcount.simplify.pipeline import simplify
from projcount.simplify.preprocess import preprocess
from projcount.simplify.sampling import Sampler
from projcount.simplify.support import shrink_scope
from support import as_cnf, as_formula, brute_count, brute_models, small_formulas

STEPS = {
    "free variables": compact,
    "renaming": scope_first,
    "xors": eliminate_xors,
    "gates": drop_gate_outputs,
    "closure": grown_support,
    "preprocess": lambda cnf: preprocess(cnf, probe=False),
    "preprocess with probing": lambda cnf: preprocess(cnf, probe=True),
    "backbone": lambda cnf: Sampler(compact(cnf)).with_backbone(),
    "support": lambda cnf: shrink_scope(compact(cnf)),
    "components": lambda cnf: components.count_easy_components(compact(cnf)),
    "all": simplify,
}


@pytest.mark.parametrize("step", STEPS)
@given(small_formulas())
def test_each_step_keeps_the_count(step, cnf):
    before = cnf.literals.tolist()
    assert brute_count(STEPS[step](cnf)) == brute_count(cnf)
    assert cnf.literals.tolist() == before


@given(small_formulas())
def test_the_count_is_kept_when_decisions_give_up(cnf):
    """Small formulas otherwise never reach enumeration or the later steps."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(components, "count_by_decisions", lambda *_: None)
        patch.setattr(Sampler, "is_dense", lambda _: False)
        patch.setattr("projcount.simplify.pipeline._GATES_FROM_SCOPE", 0)
        assert brute_count(simplify(cnf)) == brute_count(cnf)


@given(small_formulas())
def test_decisions_count_exactly(cnf):
    cnf = compact(cnf._replace(xors=()))
    assert count_by_decisions(list(cnf.clauses()), cnf.scope, 10**6) == len(brute_models(cnf))


@given(small_formulas())
def test_determined_variables_add_no_models(cnf):
    wider = cnf._replace(scope=sorted(determined_by(cnf, cnf.scope)))
    assert brute_count(wider) == brute_count(cnf)


def test_a_spent_budget_removes_and_counts_nothing(monkeypatch):
    cnf = compact(as_cnf(formulas.random_cnf(Random(1), 60, 150)))
    assert count_by_decisions(list(cnf.clauses()), cnf.scope, 10_000) is None
    monkeypatch.setattr("projcount.solvers.pysat_native.Glucose.solve", lambda *_: None)
    assert list(shrink_scope(cnf).scope) == list(cnf.scope)
    assert Sampler(cnf).with_backbone() == cnf


@pytest.mark.parametrize("step", [drop_gate_outputs, shrink_scope])
def test_a_circuit_is_reduced_to_its_inputs(step):
    circuit = formulas.random_circuit(Random(2), 8, 60, 1)._replace(scope=None)
    assert list(step(as_cnf(circuit)).scope) == list(range(1, 9))


def test_a_shuffled_circuit_loses_most_of_its_scope():
    circuit = formulas.random_circuit(Random(2), 8, 400, 1)._replace(scope=None)
    assert len(grown_support(as_cnf(formulas.shuffled(Random(2), circuit))).scope) < 150


def test_wide_gates_and_backbones_are_found():
    inputs = list(range(1, 31))
    wide_or = [[-31, *inputs], *([31, -variable] for variable in inputs)]
    assert drop_gate_outputs(as_cnf(formulas.Generated(31, wide_or))).scope == inputs
    assert drop_gate_outputs(as_cnf(formulas.Generated(31, wide_or[:-1]))).scope == [*inputs, 31]
    forced = as_cnf(formulas.Generated(2, [[1, 2], [1, -2]]))
    assert [1] in Sampler(forced).with_backbone().clauses()


def test_an_adder_is_followed_backwards():
    mixer = as_cnf(formulas.mixer(3, 2))
    assert determined_by(mixer, mixer.scope) >= set(range(1, 25))


@pytest.mark.parametrize(
    ("formula", "count"),
    [
        (formulas.Generated(800, [[v, v + 1] for v in range(1, 800, 2)]), 3**400),
        (formulas.Generated(200, [[-v, v + 1] for v in range(1, 200)]), 201),
        (formulas.subspace(Random(1), 200, 120), 2**120),
        (formulas.side_by_side([formulas.below(30, 10**9)] * 40), 10**360),
        (formulas.mixer(6, 5), 2**48),
    ],
)
def test_structured_formulas_come_out_exact(formula, count):
    result = projcount.count(as_formula(formula))
    assert (result.count, result.exact) == (count, True)
