"""Each step of the simplifier keeps the count, against brute force."""

from random import Random

import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import families
import formulas
import projcount
from projcount.simplify import bucket_elimination, clause_splitting, components, cost_probe
from projcount.simplify.backbone import ModelProbe
from projcount.simplify.bucket_elimination import count_by_elimination
from projcount.simplify.clause_splitting import split_clauses
from projcount.simplify.compact import compact, scope_first
from projcount.simplify.dpll import count_by_dpll
from projcount.simplify.gate_definitions import drop_gate_outputs
from projcount.simplify.gate_peeling import peel_gates
from projcount.simplify.gauss_jordan import count_by_rank, eliminate_xors, peel_xors
from projcount.simplify.independent_support import shrink_scope
from projcount.simplify.pipeline import simplify
from projcount.simplify.preprocess import preprocess
from support import as_cnf, as_formula, brute_count, brute_models, small_formulas, wide_formulas


def plain(scope):
    return dict.fromkeys(scope, (1, 1))


STEPS = {
    "free variables": compact,
    "renaming": scope_first,
    "xors": eliminate_xors,
    "xors in one constraint": peel_xors,
    "gates": drop_gate_outputs,
    "peeling": peel_gates,
    "preprocess": lambda cnf: preprocess(cnf, probe=False),
    "preprocess with probing": lambda cnf: preprocess(cnf, probe=True),
    "backbone": lambda cnf: ModelProbe(compact(cnf)).with_backbone(),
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
        patch.setattr(components, "count_by_dpll", lambda *_: None)
        patch.setattr(ModelProbe, "is_dense", lambda _: False)
        patch.setattr("projcount.simplify.pipeline._GATES_FROM_SCOPE", 0)
        assert brute_count(simplify(cnf)) == brute_count(cnf)


@given(small_formulas())
def test_decisions_count_exactly(cnf):
    cnf = compact(cnf._replace(xors=()))
    assert count_by_dpll(list(cnf.clauses()), 10**6, plain(cnf.scope)) == len(brute_models(cnf))


@pytest.mark.slow
@settings(max_examples=600)
@given(small_formulas() | wide_formulas(), st.sampled_from([2, 6]))
def test_formulas_with_split_clauses_are_counted_exactly(cnf, widest):
    cnf = compact(cnf)
    assume(all(xor.variables for xor in cnf.xors))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(clause_splitting, "_WIDEST", widest)
        patch.setattr(bucket_elimination, "_STEPS_PER_VARIABLE", 20_000)
        clauses, ways = split_clauses(
            list(cnf.clauses()), cnf.xors, plain(cnf.scope), cnf.variables
        )
        by_tables = count_by_elimination(clauses, ways)
    assert count_by_dpll(clauses, 10**7, ways) == len(brute_models(cnf))
    assume(by_tables is not None)
    assert by_tables == len(brute_models(cnf))


@given(small_formulas() | wide_formulas())
def test_the_count_is_kept_when_every_formula_passes_for_long(cnf):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(components, "_highest_density", lambda _: 1000)
        patch.setattr(components, "_LONG_PART", 0)
        patch.setattr("projcount.solvers.xors._LARGEST_MATRIX", 4)
        assert brute_count(simplify(cnf)) == brute_count(cnf)


@given(st.integers(0, 2**32))
def test_sparse_xors_are_counted_exactly(seed):
    random, pool = Random(seed), range(1, 10)
    xors = [formulas.signed(random, random.sample(pool, random.randint(1, 4))) for _ in range(6)]
    cnf = as_cnf(formulas.Generated(9, [], random.sample(pool, random.randint(0, 9)), xors))
    assert count_by_rank(cnf.xors, list(cnf.scope)) == brute_count(cnf)
    with_clause = cnf.and_clauses([random.sample(pool, 2)])
    assert brute_count(peel_xors(with_clause)) == brute_count(with_clause)


def test_bucket_elimination_gives_up_on_high_treewidth(monkeypatch):
    dense = formulas.random_cnf(Random(1), 60, 150)
    assert count_by_elimination(dense.clauses, plain(range(1, 61))) is None
    monkeypatch.setattr(bucket_elimination, "_STEPS_PER_VARIABLE", 0)
    assert count_by_elimination([[1, 2], [2, 3]], plain(range(1, 4))) is None


@pytest.mark.slow
@pytest.mark.parametrize("family", families.FAMILIES)
def test_long_formulas_are_solved_by_simplification(family):
    formula, count = family(20_000 if family in (families.xor_chain, families.one_clause) else 3000)
    simplified = simplify(as_cnf(formula))
    assert simplified.is_solved and simplified.multiplier == count


def test_a_wide_clause_beside_a_small_core():
    core = formulas.random_cnf(Random(1), 18, 70, (3, 4, 5))
    shared, private = [1, -2], list(range(19, 5019))
    models = brute_models(as_cnf(core))
    satisfied = sum(model >> 1 & 3 != 2 for model in models)
    simplified = simplify(as_cnf(formulas.Generated(5018, [*core.clauses, shared + private])))
    assert simplified.is_solved
    assert simplified.multiplier == len(models) * (2**5000 - 1) + satisfied


@given(small_formulas())
def test_the_count_is_kept_when_the_cost_probe_skips_the_steps(cnf):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(cost_probe, "_CLAUSES", range(1000))
        simplified = simplify(cnf)
    assert brute_count(simplified) == brute_count(cnf)
    assert list(simplified.scope) == list(range(1, len(simplified.scope) + 1))


def test_the_cost_probe_wants_few_models_and_few_conflicts(monkeypatch):
    monkeypatch.setattr(cost_probe, "_CLAUSES", range(1000))
    few, many = formulas.below(60, 2**10), formulas.below(60, 2**50)
    hard = formulas.random_cnf(Random(1), 125, 500)
    verdicts = [cost_probe.is_quicker_to_count(as_cnf(formula)) for formula in (few, many, hard)]
    assert verdicts == [True, False, False]


def test_a_spent_budget_removes_and_counts_nothing(monkeypatch):
    cnf = compact(as_cnf(formulas.random_cnf(Random(1), 60, 150)))
    assert count_by_dpll(list(cnf.clauses()), 10_000, plain(cnf.scope)) is None
    monkeypatch.setattr("projcount.solvers.pysat_native.Glucose.solve", lambda *_: None)
    assert list(shrink_scope(cnf).scope) == list(cnf.scope)
    assert ModelProbe(cnf).with_backbone() == cnf


@pytest.mark.parametrize("step", [drop_gate_outputs, shrink_scope])
def test_a_circuit_is_reduced_to_its_inputs(step):
    circuit = formulas.random_circuit(Random(2), 8, 60, 1)._replace(scope=None)
    assert list(step(as_cnf(circuit)).scope) == list(range(1, 9))


def test_a_shuffled_circuit_is_reduced_to_as_many_variables_as_it_has_inputs():
    circuit = formulas.random_circuit(Random(2), 12, 400, 1)._replace(scope=None)
    assert len(peel_gates(as_cnf(formulas.shuffled(Random(2), circuit))).scope) == 12


GATES = [  # over inputs 1 to 3, with output 4
    [[-4, 1], [-4, 2], [-4, 3], [4, -1, -2, -3]],
    [[-1, -2, 4], [-1, 2, -4], [1, -3, 4], [1, 3, -4]],
    [[-1, -2, 4], [-1, -3, 4], [-2, -3, 4], [1, 2, -4], [1, 3, -4], [2, 3, -4]],
    [[-1, -2, -4], [1, 2, -4], [1, -2, 4], [-1, 2, 4]],
    [[-1, 4], [1, -4]],
]


@pytest.mark.parametrize("gate", GATES)
def test_peeling_knows_the_usual_gates(gate):
    assert len(peel_gates(as_cnf(formulas.Generated(4, gate))).scope) == 3


def test_a_tautology_is_no_part_of_a_gate():
    cnf = as_cnf(formulas.Generated(3, [[3, -1, -2], [-3, 1], [-3, 2, 3]]))
    assert peel_gates(cnf).scope == [1, 2, 3]


@given(st.integers(0, 2**32))
def test_peeling_keeps_the_count_of_cyclic_and_damaged_gates(seed):
    random, clauses = Random(seed), []
    for _ in range(random.randint(1, 5)):
        wires = [0, *formulas.signed(random, random.sample(range(1, 9), 4))]
        for clause in random.choice(GATES):
            literals = [wires[v] if v > 0 else -wires[-v] for v in clause]
            spoiled = [[*literals, -literals[0]], [*literals, random.randint(1, 8)]]
            clauses += random.choices([literals, *spoiled], [20, 1, 1])
    cnf = as_cnf(formulas.Generated(8, clauses, random.sample(range(1, 9), random.randint(7, 8))))
    assert brute_count(peel_gates(cnf)) == brute_count(cnf)


def test_wide_gates_and_backbones_are_found():
    inputs = list(range(1, 31))
    wide_or = [[-31, *inputs], *([31, -variable] for variable in inputs)]
    assert drop_gate_outputs(as_cnf(formulas.Generated(31, wide_or))).scope == inputs
    assert drop_gate_outputs(as_cnf(formulas.Generated(31, wide_or[:-1]))).scope == [*inputs, 31]
    forced = as_cnf(formulas.Generated(2, [[1, 2], [1, -2]]))
    assert [1] in ModelProbe(forced).with_backbone().clauses()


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
