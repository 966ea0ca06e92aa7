"""Gate detection: takes the outputs of gates out of the scope, without a solver.

If the clauses of v, with v struck out, contradict each other, then no assignment to their other
variables allows both values of v: v is a function of them. When those are in the scope too, two
projected models cannot differ in v alone, so the scope without v has the same count. A pass uses
only clauses in which v is the highest variable (or only those in which it is the lowest), so its
definitions cannot form a cycle. Constants and equivalences are gates of 0 and 1 inputs.

A weighted variable must stay in the scope, so it counts as neither highest nor lowest.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable
from functools import cache

from projcount.core.cnf import Cnf

_MOST_INPUTS = 10
_Picker = Callable[[Iterable[int]], int]


def drop_gate_outputs(cnf: Cnf) -> Cnf:
    for pick_output in (max, min):
        outputs = _outputs(cnf, _among_unweighted(pick_output, cnf.weighted))
        cnf = cnf._replace(scope=[variable for variable in cnf.scope if variable not in outputs])
    return cnf


def _among_unweighted(pick: Callable[..., int], weighted: Collection[int]) -> _Picker:
    """`pick` among the unweighted variables. It gives 0, which is no variable, if there is none."""
    if not weighted:
        return pick
    return lambda variables: pick((v for v in variables if v not in weighted), default=0)


def _outputs(cnf: Cnf, pick_output: _Picker) -> set[int]:
    shown = {*cnf.scope, *(-variable for variable in cnf.scope)}
    clauses_of = defaultdict(list)
    for clause in filter(shown.issuperset, cnf.clauses()):
        clauses_of[pick_output(map(abs, clause))].append(clause)
    clauses_of.pop(0, None)
    outputs = {output for output, clauses in clauses_of.items() if defines(clauses, output)}
    outputs.update(
        pick_output(xor.variables)
        for xor in cnf.xors
        if xor.variables and shown.issuperset(xor.variables)
    )
    return outputs


def defines(clauses: list[list[int]], output: int) -> bool:
    rests = [
        [literal for literal in clause if abs(literal) != output]
        for clause in clauses
        if not (output in clause and -output in clause)
    ]
    inputs = {abs(literal) for rest in rests for literal in rest}
    if len(inputs) > _MOST_INPUTS:  # too wide for a truth table: recognise AND and OR only
        refuted = {-rest[0] for rest in rests if len(rest) == 1}
        return any(map(refuted.issuperset, rests))
    return not truth_table(rests, inputs)


def truth_table(clauses: list[list[int]], variables: Collection[int]) -> int:
    """Bit r says whether the clauses hold when the i-th variable has the value of r's bit i."""
    remaining, columns = _truth_columns(len(variables))
    column = dict(zip(variables, columns, strict=True))
    for clause in clauses:
        satisfied = 0
        for literal in clause:
            satisfied |= column[literal] if literal > 0 else ~column[-literal]
        remaining &= satisfied
    return remaining


@cache
def _truth_columns(inputs: int) -> tuple[int, list[int]]:
    """Sets of assignments as bit masks: all of them, and those where each input is true."""
    rows = range(1 << inputs)
    return (1 << len(rows)) - 1, [sum(1 << r for r in rows if r >> i & 1) for i in range(inputs)]
