"""Gauss-Jordan elimination on the formula's own XORs.

Row operations keep the solutions. Afterwards each pivot is in one row only, and the columns are
ordered so that a pivot is in the scope only if its whole row is. Such a pivot is a function of
other scope variables and leaves the scope. A pivot outside the scope that no clause mentions can
always be set to satisfy its row, so that row goes. A weighted pivot stays in the scope, with its
row.
"""

from collections import defaultdict
from collections.abc import Sequence

from projcount.core.cnf import CONTRADICTION, Cnf, Xor, solved
from projcount.simplify.reconstruction import UNRECORDED, ReconstructionStack
from projcount.solvers.xors import (
    can_reduce,
    echelon_form,
    reduce_xors,
    rows_of_xors,
    xor_in_order,
    xors_as_clauses,
)

_LARGEST_FOR_RANK = 500_000_000  # rows × columns; a rank needs no back-substitution


def eliminate_xors(cnf: Cnf, stack: ReconstructionStack = UNRECORDED) -> Cnf:
    if not cnf.xors:
        return cnf
    if CONTRADICTION in cnf.xors:
        return solved(0)
    columns = {variable for xor in cnf.xors for variable in xor.variables}
    if not can_reduce(cnf.xors, len(columns)):
        cnf = peel_xors(cnf, stack)
        columns = {variable for xor in cnf.xors for variable in xor.variables}
        if not can_reduce(cnf.xors, len(columns)):
            return cnf
    scope, needed = set(cnf.scope), set(map(abs, cnf.literals))
    weighted = cnf.weighted
    needed.update(weighted)
    order = sorted(columns, key=lambda v: (v not in scope, v not in weighted, v not in needed, v))
    reduced = reduce_xors(cnf.xors, order)
    if CONTRADICTION in reduced:
        return solved(0)
    stack.defined_by_xors(xor for xor in reduced if xor.variables[-1] in scope)
    scope.difference_update(xor.variables[-1] for xor in reduced)
    scope.update(weighted)
    kept = [xor for xor in reduced if xor.variables[-1] in needed]
    # As clauses, units and equivalences are visible to the preprocessor.
    short, _ = xors_as_clauses((xor for xor in kept if len(xor.variables) <= 2), cnf.variables)
    return cnf.and_clauses(short)._replace(
        scope=sorted(scope), xors=tuple(xor for xor in kept if len(xor.variables) > 2)
    )


def peel_xors(cnf: Cnf, stack: ReconstructionStack = UNRECORDED) -> Cnf:
    """Takes the pivots that need no row operation, in linear time: those in one constraint."""
    scope, needed = set(cnf.scope), {*map(abs, cnf.literals), *cnf.weighted}
    rows = dict(enumerate(cnf.xors))
    rows_of = defaultdict(set)
    for index, xor in rows.items():
        for variable in xor.variables:
            if variable not in needed:
                rows_of[variable].add(index)
    # A variable leaves the scope only with its last row, so this set stays right.
    all_shown = {index for index, xor in rows.items() if scope.issuperset(xor.variables)}
    pending, defining = list(rows_of), []
    while pending:
        pivot = pending.pop()
        if len(rows_of[pivot]) == 1 and (pivot not in scope or rows_of[pivot] <= all_shown):
            [index] = rows_of[pivot]
            if pivot in scope:
                scope.remove(pivot)
                defining.append((pivot, rows[index]))
            for variable in rows.pop(index).variables:
                if variable not in needed:
                    rows_of[variable].remove(index)
                    pending.append(variable)
    stack.defined_by_xors(
        Xor((*(v for v in xor.variables if v != pivot), pivot), xor.odd) for pivot, xor in defining
    )
    return cnf._replace(scope=sorted(scope), xors=tuple(rows.values()))


def count_by_rank(
    xors: Sequence[Xor], shown: list[int], stack: ReconstructionStack = UNRECORDED
) -> int | None:
    """The count of XORs alone: each pivot in the scope halves it. None if there are too many."""
    hidden = {variable for xor in xors for variable in xor.variables}.difference(shown)
    if len(xors) * (len(shown) + len(hidden)) > _LARGEST_FOR_RANK:
        return None
    system = echelon_form(rows_of_xors(xors, [*shown, *sorted(hidden)]))
    if system is None:
        return 0
    pivots = system.rows
    defined = sorted((pivot for pivot in pivots if pivot <= len(shown)), reverse=True)
    stack.defined_by_xors(xor_in_order(pivots[pivot], shown) for pivot in defined)
    stack.free(variable for column, variable in enumerate(shown, 1) if column not in pivots)
    return 1 << len(shown) - len(defined)
