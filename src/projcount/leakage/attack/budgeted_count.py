"""Bounds on one part's count, from those steps of the analysis that a budget allows.

Public variables are taken as secret here. All bounds are certain, so any number of these counts
can be compared without a share of δ.
"""

from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress

from projcount.leakage.analysis.enumeration import run_every_secret
from projcount.leakage.analysis.input_domains import Assignment, within
from projcount.leakage.analysis.inversion import Inversion
from projcount.leakage.analysis.min_cut import MOST_VISITS, min_cut_bound
from projcount.leakage.analysis.part_state import PartState
from projcount.leakage.analysis.parts import Part, split
from projcount.leakage.analysis.random_testing import RandomTests
from projcount.leakage.attack.abstraction import abstracted
from projcount.leakage.attack.boundary_inputs import run_boundary_inputs
from projcount.leakage.attack.bounds import Bounds, side_by_side
from projcount.terms.circuits.circuit import TooLargeError
from projcount.terms.graph import Value
from projcount.terms.solving.budget import (
    ADDITIONS_PER_UNIT,
    PER_COUNT,
    PER_TERM,
    PROPAGATIONS_PER_UNIT,
    Budget,
    cost_of_gates,
)

_MOST_SECRETS_TO_RUN = 1 << 20
_MOST_TESTS = 1 << 21
_MOST_TO_LIST = 2000
_DEPTHS = (0, 8)
_PASSES_TO_INVERT = 4


def count_on_budget(
    outputs: Iterable[Value], assumed: Sequence[Value], budget: Budget, abstracts: bool = True
) -> Bounds:
    if 0 in assumed:
        return Bounds(0, 0, {})
    parts = split(outputs, assumed)
    return side_by_side(
        [count_part(part, budget.share(len(parts) - i), abstracts) for i, part in enumerate(parts)]
    )


def count_part(part: Part, budget: Budget, abstracts: bool = True) -> Bounds:
    state = PartState(part)
    budget.spend(PER_COUNT + PER_TERM * len(part.terms))
    if _is_wanted(state):
        _run(state, budget)
    if state.is_open and budget.affords(PER_TERM * len(part.terms)):
        state.at_most(cut_bound(part, budget))
    for depth in _DEPTHS * abstracts:
        if not (state.is_open and budget.left):
            break
        if (abstract := abstracted(part.outputs, depth)) != part.outputs:
            state.at_most(count_on_budget(abstract, [], budget.share(4), abstracts=False).upper)
    if _is_wanted(state):
        with suppress(TooLargeError):
            _solve(state, budget)
    secrets = state.witness or (() if state.admissible is None else (state.admissible,))
    methods = (state.method,) if part.outputs else ()
    own = tuple(within(part.domains, secret) for secret in secrets)
    return Bounds(state.lower, state.upper, {}, own, True, methods, state.entropy)


def cut_bound(part: Part, budget: Budget, known: int = 0) -> int:
    return min_cut_bound(part, known, min(MOST_VISITS, budget.left // 8))


def list_secrets(part: Part, most: int, budget: Budget) -> tuple[list[Assignment], bool]:
    """Admissible secrets with different outputs, and whether there is no other output."""
    state = PartState(part)
    with suppress(TooLargeError):
        if state.upper and budget.affords(cost_of_gates(part.terms)):
            secrets = _listed(Inversion(state), most, budget)
            return secrets, len(secrets) == state.upper
    return [], not state.upper


def _is_wanted(state: PartState) -> bool:
    return state.is_open or state.lacks_witness


def _run(state: PartState, budget: Budget) -> None:
    runs, size = state.runs, state.part.size
    cost = size * runs.cost // ADDITIONS_PER_UNIT
    if size <= runs.lanes or (size <= _MOST_SECRETS_TO_RUN and budget.affords(cost)):
        deque(run_every_secret(state, map), 0)
        return
    run_boundary_inputs(state, budget)
    tests = RandomTests(state, "brief", 0)
    work = budget.left * ADDITIONS_PER_UNIT // 2
    deque(tests.run_more(_MOST_TESTS, work, wants_no_repeat=False), 0)
    budget.spend(tests.drawn * runs.cost // ADDITIONS_PER_UNIT)


def _solve(state: PartState, budget: Budget) -> None:
    cost = cost_of_gates(state.part.terms)
    if not budget.affords(cost):
        return
    inversion = Inversion(state)
    if state.is_open:
        inversion.rank()
    if state.is_open and not state.part.filters and budget.affords(_PASSES_TO_INVERT * cost):
        inversion.invert()
    if _is_wanted(state):
        is_in_reach = state.is_open and state.lower < _MOST_TO_LIST
        if is_in_reach or state.witness is None:
            _listed(inversion, _MOST_TO_LIST if is_in_reach else 2, budget)


def _listed(inversion: Inversion, most: int, budget: Budget) -> list[Assignment]:
    secrets, work = inversion.list_outputs(most, budget.left * PROPAGATIONS_PER_UNIT)
    budget.spend(work // PROPAGATIONS_PER_UNIT)
    return secrets
