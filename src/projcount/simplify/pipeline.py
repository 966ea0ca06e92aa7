"""The order of the steps. Each keeps the count, and says why at the top of its file.

All budgets count work and not time, so one formula always simplifies to the same result.
"""

from __future__ import annotations

from projcount.cnf import Cnf
from projcount.simplify.compact import compact
from projcount.simplify.components import count_easy_components
from projcount.simplify.gates import drop_gate_outputs
from projcount.simplify.linear import eliminate_xors
from projcount.simplify.peeling import peel_gates
from projcount.simplify.pilot import is_quicker_to_count
from projcount.simplify.preprocess import preprocess
from projcount.simplify.sampling import Sampler
from projcount.simplify.support import shrink_scope

_GATES_FROM_SCOPE = 300  # below this, Padoa's test finds the same variables as quickly
_EXACT_STEPS = 20_000_000


def simplify(cnf: Cnf) -> Cnf:
    """A formula with the same count, whose scope is 1..n."""
    if cnf.variables > 20 * cnf.clause_count:  # solvers keep room for unused variables too
        cnf = compact(cnf)
    if is_quicker_to_count(cnf):
        return compact(cnf)
    cnf = eliminate_xors(cnf)
    cnf = _without_gates(cnf)
    cnf = count_easy_components(compact(preprocess(cnf, probe=False)))
    if cnf.is_solved or not cnf.scope:
        return cnf
    sampler = Sampler(cnf)
    if sampler.is_dense():  # hashing is at its cheapest, and there is little left to remove
        return cnf
    fixed = sampler.with_backbone()
    del sampler
    if fixed.is_solved:
        return fixed
    shrunk = shrink_scope(fixed)
    if len(shrunk.scope) < len(cnf.scope):
        cnf = compact(preprocess(eliminate_xors(shrunk), probe=True))
    return count_easy_components(cnf, _EXACT_STEPS)


def _without_gates(cnf: Cnf) -> Cnf:
    """The ordered passes are quicker, and find a circuit's real inputs if its numbering allows."""
    looks_like_circuit = max(cnf.variables / 2, cnf.clause_count / 8) <= len(cnf.scope)
    if not looks_like_circuit and len(cnf.scope) < _GATES_FROM_SCOPE:
        return cnf
    ordered = drop_gate_outputs(cnf)
    if not looks_like_circuit or 8 * len(ordered.scope) <= len(cnf.scope):
        return ordered
    peeled = peel_gates(cnf)
    return peeled if 4 * len(peeled.scope) < 3 * len(ordered.scope) else ordered
