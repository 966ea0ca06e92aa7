"""The preprocessing pipeline. Each step keeps the count, and says why at the top of its file.

All budgets count work and not time, so one formula always simplifies to the same result.
"""

from projcount.core.cnf import Cnf
from projcount.simplify.backbone import ModelProbe
from projcount.simplify.compact import compact
from projcount.simplify.components import count_easy_components
from projcount.simplify.cost_probe import is_quicker_to_count
from projcount.simplify.gate_definitions import drop_gate_outputs
from projcount.simplify.gate_peeling import peel_gates
from projcount.simplify.gauss_jordan import eliminate_xors
from projcount.simplify.independent_support import shrink_scope
from projcount.simplify.preprocess import preprocess
from projcount.simplify.reconstruction import UNRECORDED, ReconstructionStack

_GATES_FROM_SCOPE = 300  # below this, Padoa's test finds the same variables as quickly
_EXACT_STEPS = 20_000_000


def simplify(cnf: Cnf, stack: ReconstructionStack = UNRECORDED) -> Cnf:
    """A formula with the same count, whose scope is 1..n. `stack` records how to undo it."""
    if cnf.variables > 20 * cnf.clause_count:  # solvers keep room for unused variables too
        cnf = compact(cnf, stack)
    if is_quicker_to_count(cnf):
        return compact(cnf, stack)
    cnf = _quick_steps(cnf, stack)
    if cnf.is_solved or not cnf.scope:
        return cnf
    probe = ModelProbe(cnf)
    if probe.is_dense():  # hashing is at its cheapest, and there is little left to remove
        return cnf
    fixed = probe.with_backbone()
    del probe
    if fixed.is_solved:
        return fixed
    shrunk = shrink_scope(fixed)
    if len(shrunk.scope) < len(cnf.scope):
        stack.defined(fixed, shrunk.scope, by_gates=False)
        cnf = compact(preprocess(eliminate_xors(shrunk, stack), probe=True), stack)
    return count_easy_components(cnf, stack, _EXACT_STEPS)


def simplify_for_listing(cnf: Cnf, stack: ReconstructionStack) -> Cnf:
    """Quick steps only: the first model should come at once, and reconstruction need no solver."""
    return _quick_steps(compact(cnf, stack), stack)


def _quick_steps(cnf: Cnf, stack: ReconstructionStack) -> Cnf:
    cnf = eliminate_xors(cnf, stack)
    ungated = without_gates(cnf)
    stack.defined(cnf, ungated.scope, by_gates=True)
    return count_easy_components(compact(preprocess(ungated, probe=False), stack), stack)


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
