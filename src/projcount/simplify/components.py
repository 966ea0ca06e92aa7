"""Component decomposition: splits into parts that share no variable, and counts easy ones exactly.

The count of a conjunction of such parts is the product of their counts. Exact counts move into
the multiplier, and weighted ones into the weights' factor. The other parts stay together, as the
errors of separate estimates would compound.
"""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import partial
from itertools import chain
from typing import NamedTuple

from projcount.core.cnf import Cnf, Xor, solved
from projcount.core.integers import product
from projcount.core.weights import Weights, precisely
from projcount.simplify.bucket_elimination import count_by_elimination
from projcount.simplify.clause_splitting import split_clauses
from projcount.simplify.compact import compact
from projcount.simplify.dpll import STEPS_PER_CLAUSE, count_by_dpll
from projcount.simplify.gauss_jordan import count_by_rank
from projcount.simplify.model_sets import Counter, Labelling, SemiringValue
from projcount.simplify.reconstruction import UNRECORDED, ReconstructionStack
from projcount.solvers.blocking import glucose_models
from projcount.solvers.pysat_native import Glucose
from projcount.solvers.xors import xors_as_clauses

_ENUMERATED_MODELS = 256
_CONFLICTS = 200
_GLANCE_STEPS = 10_000
# Lengths are scope variables plus XORs. Shorter formulas are quick by any method.
_LONG_FORMULA = 200
_LONG_PART = 20
_MOST_LITERALS_PER_LENGTH = 60
_STEPS_PER_TWIN = 500
_LOOSE_CLAUSES_PER_SCOPE_VARIABLE = 6


class _Part(NamedTuple):
    clauses: list[list[int]]
    xors: list[Xor]


class _Weighing(ReconstructionStack):
    """Makes the exact counters weighted, by labelling each literal with its weight instead of 1."""

    def __init__(self, weights: Weights) -> None:
        self.pairs = dict(weights.pairs)  # of the variables that are not yet counted
        self.factor = weights.factor

    def counted(self, shown: Sequence[int], counter: Counter) -> int | None:
        with precisely() as arithmetic:
            count = counter({variable: self.pairs.get(variable, (1, 1)) for variable in shown})
        if not count or self.pairs.keys().isdisjoint(shown):
            return None if count is None else int(count)
        for variable in shown:
            self.pairs.pop(variable, None)
        self.factor = self.factor.times([count]).off_by(arithmetic.error)
        return 1


def count_easy_components(
    cnf: Cnf, stack: ReconstructionStack = UNRECORDED, most_steps: int = _GLANCE_STEPS
) -> Cnf:
    """Takes and gives a compact formula."""
    label = _labels(cnf.variables, chain(cnf.clauses(), (xor.variables for xor in cnf.xors)))
    whole_budget = _steps(len(cnf.scope), cnf.clause_count, most_steps)
    highest_density = _highest_density(cnf)
    length = len(cnf.scope) + len(cnf.xors)
    is_too_dense = len(cnf.literals) - cnf.clause_count > highest_density * length
    is_too_large = is_too_dense and cnf.clause_count > whole_budget // STEPS_PER_CLAUSE
    if is_too_large and len(set(label[1:])) == 1:
        return cnf
    parts = _parts(cnf, label)
    weighing = _Weighing(cnf.weights) if cnf.weights and cnf.weighted else None
    stack = weighing or stack
    factors = [cnf.multiplier]
    hard = []
    for index, part in enumerate(parts):
        variables = sorted({*map(abs, chain(*part.clauses, *(xor.variables for xor in part.xors)))})
        shown = [variable for variable in variables if variable <= len(cnf.scope)]
        # Parts are hashed together, so each is worth its share of what that would cost.
        steps = max(whole_budget * len(shown) // max(1, len(cnf.scope)), _GLANCE_STEPS)
        by_dpll = partial(_count_by_dpll, part, shown, cnf.variables, steps, stack)
        by_elimination = partial(_count_if_low_treewidth, part, shown, cnf, highest_density, stack)
        is_long = len(shown) + len(part.xors) >= _LONG_PART
        first, second = (by_elimination, by_dpll) if is_long else (by_dpll, by_elimination)
        if (count := first()) is None:
            count = second()
        # The largest part is left to the estimator, which begins by enumerating.
        if count is None and index < len(parts) - 1:
            count = _count_by_enumeration(part, shown, stack)
        if count == 0:
            return solved(0)
        if count is None:
            hard.append((part, shown))
        else:
            factors.append(count)
    if len(hard) == len(parts):
        return cnf
    rest = cnf.with_clauses(clause for part, _ in hard for clause in part.clauses)._replace(
        xors=tuple(xor for part, _ in hard for xor in part.xors),
        scope=sorted(variable for _, shown in hard for variable in shown),
        multiplier=product(factors),
        weights=Weights(weighing.pairs, weighing.factor) if weighing else cnf.weights,
    )
    return compact(rest, stack)


def _count_by_dpll(
    part: _Part, shown: list[int], variables: int, steps: int, stack: ReconstructionStack
) -> int | None:
    clauses = part.clauses + xors_as_clauses(part.xors, variables)[0]
    return stack.counted(shown, partial(count_by_dpll, clauses, steps))


def _count_if_low_treewidth(
    part: _Part, shown: list[int], cnf: Cnf, highest_density: int, stack: ReconstructionStack
) -> int | None:
    """Hashing and DPLL both take more than linear time in the scope. Elimination does not."""
    literals = sum(map(len, part.clauses)) + sum(len(xor.variables) for xor in part.xors)
    count = None
    if 0 < literals <= highest_density * (len(shown) + len(part.xors)):
        count = stack.counted(shown, partial(_count_split, part, cnf.variables))
    if count is None and not part.clauses and cnf.weighted.keys().isdisjoint(shown):
        return count_by_rank(part.xors, shown, stack)
    return count


def _count_split(part: _Part, variables: int, labelling: Labelling) -> SemiringValue:
    clauses, fewer = split_clauses(part.clauses, part.xors, labelling, variables)
    count = count_by_elimination(clauses, fewer)
    if count is None and 2 * len(fewer) < len(labelling):  # wide clauses around a small core
        return count_by_dpll(clauses, _STEPS_PER_TWIN * len(labelling), fewer)
    return count


def _highest_density(cnf: Cnf) -> int:
    """The most literals per unit of length to try elimination on; higher where hashing is dear."""
    length = len(cnf.scope) + len(cnf.xors)
    return min(_MOST_LITERALS_PER_LENGTH, length // 30) if length >= _LONG_FORMULA else 0


def _steps(scope_size: int, clause_count: int, most_steps: int) -> int:
    """The budget for an exact count: about what hashing would cost, if there is hope at all."""
    if clause_count <= _LOOSE_CLAUSES_PER_SCOPE_VARIABLE * scope_size:
        return min(most_steps, _GLANCE_STEPS + scope_size**4 // 2000)
    return _GLANCE_STEPS


def _parts(cnf: Cnf, label: list[int]) -> list[_Part]:
    """The connected components, smallest first."""
    parts: dict[int, _Part] = defaultdict(lambda: _Part([], []))
    for clause in cnf.clauses():
        parts[label[clause[0]]].clauses.append(clause)
    for xor in cnf.xors:
        parts[label[max(xor.variables, default=0)]].xors.append(xor)
    return sorted(parts.values(), key=lambda part: len(part.clauses) + len(part.xors))


def _labels(variables: int, constraints: Iterable[Sequence[int]]) -> list[int]:
    """Union-find: the name of each literal's component, indexed by the literal."""
    label = [*range(variables + 1), *range(variables, 0, -1)]
    members: dict[int, set[int]] = {}  # the literals of each component of several variables
    giant: set[int] = set()
    for literals in constraints:
        if giant.issuperset(literals):  # nearly always, and much the quickest test
            continue
        first, *others = sorted(
            (members.pop(name, {name, -name}) for name in {label[v] for v in literals}),
            key=len,
            reverse=True,
        )
        name = label[next(iter(first))]
        for other in others:
            first |= other
            for literal in other:
                label[literal] = name
        members[name] = first
        if len(first) > len(giant):
            giant = first
        if len(giant) == 2 * variables:
            break
    return label


def _count_by_enumeration(part: _Part, shown: list[int], stack: ReconstructionStack) -> int | None:
    alone = solved(1).with_clauses(part.clauses)._replace(scope=shown, xors=tuple(part.xors))
    solver = Glucose.of(compact(alone))
    models: list[list[int]] = []
    for model in glucose_models(solver, len(shown), _CONFLICTS):
        if model is None or len(models) == _ENUMERATED_MODELS:
            return None
        models.append(model)

    def sum_over_models(labelling: Labelling) -> SemiringValue:
        return sum(
            product([labelling[shown[abs(v) - 1]][v > 0] for v in model]) for model in models
        )

    return stack.counted(shown, sum_over_models)
