"""Each step that a weighted formula goes through keeps its weighted count."""

from decimal import Decimal
from fractions import Fraction

import pytest
from hypothesis import given, settings

import formulas
import projcount
from projcount.core.cnf import without_zero_weights
from projcount.simplify import components, weighted
from projcount.simplify.compact import compact, scope_first
from projcount.simplify.equivalent_literals import substitute
from projcount.simplify.gate_definitions import drop_gate_outputs
from projcount.simplify.gate_peeling import peel_gates
from projcount.simplify.gauss_jordan import eliminate_xors, peel_xors
from projcount.simplify.preprocess import preprocess
from projcount.solvers.export import exported
from support import as_cnf, brute_weight, weighted_formulas

STEPS = {
    "none": lambda cnf: cnf,
    "free variables": compact,
    "renaming": scope_first,
    "constants and equals": substitute,
    "xors": eliminate_xors,
    "xors in one constraint": peel_xors,
    "gates": drop_gate_outputs,
    "peeling": peel_gates,
    "preprocess": lambda cnf: preprocess(cnf, probe=True),
    "defined variables": lambda cnf: weighted._without_defined(compact(cnf)),
    "backbone": lambda cnf: weighted._without_backbone(compact(cnf)),
    "components": lambda cnf: components.count_easy_components(compact(cnf)),
    "export": lambda cnf: exported(scope_first(cnf)),
    "all": weighted.simplify_weighted,
}


def assert_kept(before, after):
    error = Fraction(after.weights.factor.error) if after.weights else 0
    assert abs(brute_weight(after) - brute_weight(before)) <= error * brute_weight(before)
    assert set(after.weighted) <= set(after.scope)


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
@given(weighted_formulas())
def test_each_step_keeps_the_weighted_count(step, cnf):
    literals, pairs = cnf.literals.tolist(), dict(cnf.weighted)
    after = STEPS[step](without_zero_weights(cnf))
    if after.variables <= 16:  # the pieces of XORs can be too many
        assert_kept(cnf, after)
    assert (cnf.literals.tolist(), cnf.weighted) == (literals, pairs)


@pytest.mark.slow
@pytest.mark.parametrize("highest_density", [0, 100])
@settings(max_examples=250)
@given(weighted_formulas())
def test_tables_and_lists_keep_it_too(highest_density, cnf):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(components, "count_by_dpll", lambda *_: None)
        patch.setattr(components, "_highest_density", lambda _: highest_density)
        assert_kept(cnf, components.count_easy_components(compact(without_zero_weights(cnf))))


def test_a_gate_that_stays_keeps_both_its_directions():
    """It is too busy to be eliminated, and the clause that makes it true is blocked."""
    clauses = [[-12, 1], [-12, 2], [-12, 3], [12, -1, -2, -3]]
    clauses += [[12, v, v + 1] for v in range(4, 11)]
    cnf = as_cnf(formulas.Generated(12, clauses, weights=dict.fromkeys(range(1, 12), "0.3")))
    after = weighted._without_defined(cnf)
    assert 12 in after.scope
    assert_kept(cnf, after)


def test_no_rank_counts_weighted_xors(monkeypatch):
    monkeypatch.setattr(components, "count_by_dpll", lambda *_: None)
    cnf = as_cnf(formulas.Generated(4, [], None, [[1, 2, 3], [2, 3, 4]], {1: "0.1", 2: "0.3"}))
    assert_kept(cnf, components.count_easy_components(cnf))


def test_weights_move_to_the_variable_that_stays():
    clauses = [[1, 2], [-1, -2], [2, -3], [3, -2], [3, 4, 5, -6], [6]]
    weights = {1: "2", -1: "3", 2: "5", -2: "7", 3: "11", -3: "13", 6: "17", -6: "19"}
    cnf = substitute(as_cnf(formulas.Generated(6, clauses, weights=weights)))
    assert (cnf.scope, list(cnf.clauses())) == ([1, 4, 5], [[-1, 4, 5]])
    assert cnf.weighted == {1: (3 * 5 * 11, 2 * 7 * 13)} and cnf.weights.factor.value == 17


def test_a_long_formula_of_low_treewidth_is_counted_exactly():
    size, false, true = 3000, Decimal("1e-5"), Decimal("3e-5")
    weights = {v: true if v > 0 else false for v in range(-size, size + 1) if v}
    result = projcount.count([[v, v + 1] for v in range(1, size)], weights=weights)
    ends_false, ends_true = 1, 3
    for _ in range(size - 1):
        ends_false, ends_true = ends_true, 3 * (ends_false + ends_true)
    assert result.exact and result.precision > 30
    assert result.lower <= Fraction(ends_false + ends_true, 10 ** (5 * size)) <= result.upper
