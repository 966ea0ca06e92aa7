"""Unit propagation and equivalent-literal substitution, for weighted variables too.

A literal that unit propagation implies holds in every model, so its weight is a factor of the
count. Literals on a cycle of binary clauses imply each other, so one can stand for all, with the
product of their weights. It is in the scope if any of them is.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator

from projcount.core.cnf import CONTRADICTION, Cnf, Xor, solved
from projcount.core.weights import UNWEIGHTED, Weights, precisely
from projcount.solvers.pysat_native import Glucose

_ROUNDS = 5  # each may uncover more, but a few more variables do not repay a pass
_Implications = dict[int, list[int]]


def substitute(cnf: Cnf) -> Cnf:
    """For a formula with weights, none of them 0."""
    for _ in range(_ROUNDS):
        size = len(cnf.literals)
        cnf = _without_constants(cnf)
        cnf = _without_equals(cnf) if cnf.multiplier else cnf
        if len(cnf.literals) in (0, size):
            break
    return cnf


def _without_constants(cnf: Cnf) -> Cnf:
    assert cnf.weights
    units = [clause[0] for clause in cnf.clauses() if len(clause) == 1]
    if not units:
        return cnf
    # Glucose keeps quiet about what its own units imply, so it is given none.
    clauses = [*(c for c in cnf.clauses() if len(set(c)) > 1), [cnf.variables + 1]]
    implied = Glucose(clauses).propagate(units)
    if implied is None:
        return solved(0)
    true = set(implied)
    xors = []
    for variables, odd in cnf.xors:
        rest = tuple(v for v in variables if v not in true and -v not in true)
        xors.append(Xor(rest, odd ^ (len(true.intersection(variables)) % 2 == 1)))
    unsatisfied = filter(true.isdisjoint, cnf.clauses())
    shortened = ([v for v in clause if -v not in true] for clause in unsatisfied)
    weights = cnf.weights.with_true(implied)
    return _rewritten(cnf._replace(weights=weights), shortened, xors, implied)


def _without_equals(cnf: Cnf) -> Cnf:
    assert cnf.weights
    scope, same = set(cnf.scope), {}
    for literals in _cycles(cnf):
        if len({*map(abs, literals)}) < len(literals):
            return solved(0)
        kept = min(literals, key=lambda literal: (abs(literal) not in scope, abs(literal)))
        same.update({literal: kept for literal in literals if literal != kept})
    if not same:
        return cnf
    pairs = dict(cnf.weighted)
    with precisely() as arithmetic:
        for variable in [variable for variable in pairs if variable in same]:
            kept = same[variable]
            false, true = pairs.pop(variable)[:: 1 if kept > 0 else -1]
            its_false, its_true = pairs.get(abs(kept), UNWEIGHTED)
            pairs[abs(kept)] = false * its_false, true * its_true
    weights = Weights(pairs, cnf.weights.factor.off_by(arithmetic.error)).without_equal_pairs()
    xors = []
    for variables, odd in cnf.xors:
        xor = Xor.of_literals(same.get(v, v) for v in variables)
        xors.append(xor._replace(odd=xor.odd == odd))
    clauses = ([same.get(literal, literal) for literal in clause] for clause in cnf.clauses())
    return _rewritten(cnf._replace(weights=weights), clauses, xors, same)


def _rewritten(cnf: Cnf, clauses: Iterable[list[int]], xors: list[Xor], gone: Iterable[int]) -> Cnf:
    """The formula with these constraints, less repeated literals, duplicates and tautologies."""
    distinct = dict.fromkeys(tuple(sorted(set(clause))) for clause in clauses)
    if CONTRADICTION in xors or () in distinct:
        return solved(0)
    proper = (clause for clause in distinct if len({*map(abs, clause)}) == len(clause))
    return cnf.with_clauses(proper)._replace(
        scope=sorted(set(cnf.scope).difference(map(abs, gone))),
        xors=tuple(xor for xor in xors if xor.variables),
    )


def _cycles(cnf: Cnf) -> Iterator[list[int]]:
    """The strongly connected components of the implications, by Kosaraju's two walks."""
    implies: _Implications = defaultdict(list)
    for clause in cnf.clauses():
        if len(clause) == 2:
            implies[-clause[0]].append(clause[1])
            implies[-clause[1]].append(clause[0])
    placed = set()
    for root in reversed(_finishing_order(implies)):
        if root not in placed:
            placed.add(root)
            component = [root]
            for literal in component:
                for cause in implies[-literal]:  # a implies b exactly if ¬b implies ¬a
                    if -cause not in placed:
                        placed.add(-cause)
                        component.append(-cause)
            yield component


def _finishing_order(implies: _Implications) -> list[int]:
    order, seen = [], set()
    stack = [(0, iter(list(implies)))]
    while stack:
        literal = next((other for other in stack[-1][1] if other not in seen), None)
        if literal is None:
            order.append(stack.pop()[0])
        else:
            seen.add(literal)
            stack.append((literal, iter(implies[literal])))
    return order[:-1]
