"""The order of the steps. Each keeps the count, and says why at the top of its file.

All budgets count work and not time, so one formula always simplifies to the same result.
"""

from __future__ import annotations

from projcount.core.cnf import Cnf
from projcount.simplify.backbone import Survey
from projcount.simplify.compact import compact
from projcount.simplify.components import count_easy_components
from projcount.simplify.cost_probe import is_quicker_to_count
from projcount.simplify.gate_definitions import drop_gate_outputs
from projcount.simplify.gate_peeling import peel_gates
from projcount.simplify.gauss_jordan import eliminate_xors
from projcount.simplify.independent_support import shrink_scope
from projcount.simplify.preprocess import preprocess
from projcount.simplify.reconstruction import UNRECORDED, Trail

_GATES_FROM_SCOPE = 300  # below this, Padoa's test finds the same variables as quickly
_EXACT_STEPS = 20_000_000


def simplify(cnf: Cnf, trail: Trail = UNRECORDED) -> Cnf:
    """A formula with the same count, whose scope is 1..n. `trail` learns the way back."""
    if cnf.variables > 20 * cnf.clause_count:  # solvers keep room for unused variables too
        cnf = compact(cnf, trail)
    if is_quicker_to_count(cnf):
        return compact(cnf, trail)
    cnf = _quick_steps(cnf, trail)
    if cnf.is_solved or not cnf.scope:
        return cnf
    survey = Survey(cnf)
    if survey.is_dense():  # hashing is at its cheapest, and there is little left to remove
        return cnf
    fixed = survey.with_backbone()
    del survey
    if fixed.is_solved:
        return fixed
    shrunk = shrink_scope(fixed)
    if len(shrunk.scope) < len(cnf.scope):
        trail.defined(fixed, shrunk.scope, by_gates=False)
        cnf = compact(preprocess(eliminate_xors(shrunk, trail), probe=True), trail)
    return count_easy_components(cnf, trail, _EXACT_STEPS)


def simplify_for_listing(cnf: Cnf, trail: Trail) -> Cnf:
    """The first model should come at once, and none should need a solver's call to be restored."""
    return _quick_steps(compact(cnf, trail), trail)


def _quick_steps(cnf: Cnf, trail: Trail) -> Cnf:
    cnf = eliminate_xors(cnf, trail)
    ungated = without_gates(cnf)
    trail.defined(cnf, ungated.scope, by_gates=True)
    return count_easy_components(compact(preprocess(ungated, probe=False), trail), trail)


def without_gates(cnf: Cnf) -> Cnf:
    """The ordered passes are quicker, and find a circuit's real inputs if its numbering allows."""
    looks_like_circuit = max(cnf.variables / 2, cnf.clause_count / 8) <= len(cnf.scope)
    if not looks_like_circuit and len(cnf.scope) < _GATES_FROM_SCOPE:
        return cnf
    ordered = drop_gate_outputs(cnf)
    if not looks_like_circuit or 8 * len(ordered.scope) <= len(cnf.scope):
        return ordered
    peeled = peel_gates(cnf)
    return peeled if 4 * len(peeled.scope) < 3 * len(ordered.scope) else ordered
