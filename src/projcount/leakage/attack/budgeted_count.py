"""Bounds on one part's count, from those steps of the analysis that a budget allows.

Public variables are taken as secret here. All bounds are certain, so any number of these counts
can be compared without a share of δ.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Sequence
from contextlib import suppress

from projcount.leakage.analysis.enumeration import run_every_secret
from projcount.leakage.analysis.input_domains import Assignment, within
from projcount.leakage.analysis.inversion import Inversion
from projcount.leakage.analysis.min_cut import MOST_VISITS, narrowest_cut
from projcount.leakage.analysis.part_state import Case
from projcount.leakage.analysis.parts import Part, split
from projcount.leakage.analysis.random_testing import Draws
from projcount.leakage.attack.abstraction import loosened
from projcount.leakage.attack.boundary_inputs import run_the_stairs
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
_MOST_DRAWS = 1 << 21
_MOST_TO_LIST = 2000
_DEPTHS = (0, 8)
_PASSES_TO_INVERT = 4


def brief_count(
    outputs: Iterable[Value], assumed: Sequence[Value], budget: Budget, loosens: bool = True
) -> Bounds:
    if 0 in assumed:
        return Bounds(0, 0, {})
    parts = split(outputs, assumed)
    return side_by_side(
        [count_part(part, budget.share(len(parts) - i), loosens) for i, part in enumerate(parts)]
    )


def count_part(part: Part, budget: Budget, loosens: bool = True) -> Bounds:
    case = Case(part)
    budget.spend(PER_COUNT + PER_TERM * len(part.terms))
    if _is_wanted(case):
        _run(case, budget)
    if case.is_open and budget.affords(PER_TERM * len(part.terms)):
        case.at_most(cut_bound(part, budget))
    for depth in _DEPTHS * loosens:
        if (
            case.is_open
            and budget.left
            and (loose := loosened(part.outputs, depth)) != part.outputs
        ):
            case.at_most(brief_count(loose, [], budget.share(4), loosens=False).upper)
    if _is_wanted(case):
        with suppress(TooLargeError):
            _solve(case, budget)
    secrets = case.contrast or (() if case.witness is None else (case.witness,))
    ways = (case.way,) if part.outputs else ()
    own = tuple(within(part.dials, secret) for secret in secrets)
    return Bounds(case.lower, case.upper, {}, own, True, ways, case.entropy)


def cut_bound(part: Part, budget: Budget, known: int = 0) -> int:
    return narrowest_cut(part, known, min(MOST_VISITS, budget.left // 8))


def list_secrets(part: Part, most: int, budget: Budget) -> tuple[list[Assignment], bool]:
    """Admissible ones with different outputs, and whether there is no other output."""
    case = Case(part)
    with suppress(TooLargeError):
        if case.upper and budget.affords(cost_of_gates(part.terms)):
            secrets = _listed(Inversion(case), most, budget)
            return secrets, len(secrets) == case.upper
    return [], not case.upper


def _is_wanted(case: Case) -> bool:
    return case.is_open or case.lacks_contrast


def _run(case: Case, budget: Budget) -> None:
    runs, size = case.runs, case.part.size
    if size <= runs.lanes or (
        size <= _MOST_SECRETS_TO_RUN and budget.affords(size * runs.cost // ADDITIONS_PER_UNIT)
    ):
        deque(run_every_secret(case, map), 0)
        return
    run_the_stairs(case, budget)
    draws = Draws(case, "brief", 0)
    work = budget.left * ADDITIONS_PER_UNIT // 2
    deque(draws.go_on(_MOST_DRAWS, work, wants_no_repeat=False), 0)
    budget.spend(draws.drawn * runs.cost // ADDITIONS_PER_UNIT)


def _solve(case: Case, budget: Budget) -> None:
    cost = cost_of_gates(case.part.terms)
    if not budget.affords(cost):
        return
    inversion = Inversion(case)
    if case.is_open:
        inversion.rank()
    if case.is_open and not case.part.filters and budget.affords(_PASSES_TO_INVERT * cost):
        inversion.invert()
    if _is_wanted(case):
        is_in_reach = case.is_open and case.lower < _MOST_TO_LIST
        if is_in_reach or case.contrast is None:
            _listed(inversion, _MOST_TO_LIST if is_in_reach else 2, budget)


def _listed(inversion: Inversion, most: int, budget: Budget) -> list[Assignment]:
    secrets, work = inversion.list_outputs(most, budget.left * PROPAGATIONS_PER_UNIT)
    budget.spend(work // PROPAGATIONS_PER_UNIT)
    return secrets
