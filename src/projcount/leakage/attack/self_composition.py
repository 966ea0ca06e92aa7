"""Self-composition: queries on several runs with one public input, each a copy of the terms."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from functools import partial
from itertools import pairwise
from random import Random
from typing import Literal, NamedTuple

from projcount.leakage.analysis.input_domains import Assignment
from projcount.leakage.attack.abstraction import abstracted
from projcount.terms.channel import PUBLIC, Instance
from projcount.terms.comparisons import below, equal
from projcount.terms.graph import Term, Value, operands_first, terms_under, variable
from projcount.terms.logic import all_of, and_, any_of, negate
from projcount.terms.slicing import extract, join
from projcount.terms.solving.budget import PER_TERM, Budget
from projcount.terms.solving.solver import TermSolver
from projcount.terms.substitution import ALL_KINDS, Substitution, variables_in

_DEEP, _DEPTH = 400, 8  # above _DEEP terms, first ask about an abstraction of this depth
_LEAST_GAIN = 2
_MOST_ARRAYS = 4
_Copy = Callable[[Value], Value]


class Inputs(NamedTuple):
    public: Assignment
    secrets: tuple[Assignment, ...]


Answer = Inputs | Literal[False] | None  # False: there are none. None: the budget ran out.


def with_different_outputs(
    count: int, outputs: Sequence[Term], assumed: Sequence[Value], budget: Budget
) -> Answer:
    """The outputs are asked for in ascending order, which spares the solver all other orders."""
    widths = [term.mask.bit_length() for term in outputs]
    whole = join([(extract(t, 0, bits), bits) for t, bits in zip(outputs, widths, strict=True)])

    def ascend(copies: Sequence[_Copy]) -> Value:
        return all_of(
            below(one(whole), other(whole), sum(widths)) for one, other in pairwise(copies)
        )

    composition = _SelfComposition([_new_copy() for _ in range(count)])
    return composition.ask(ascend, [whole], assumed, budget)


class WitnessSearch:
    """Its queries share self-compositions and solvers, as sites share most of their terms."""

    def __init__(self, assumed: Sequence[Value], array_of: Mapping[Term, str]) -> None:
        self._assumed = assumed
        self._array_of = array_of  # of the public variables
        self._pairs: dict[str | None, _SelfComposition] = {}  # by the free array; None: all free

    def find(self, instances: Sequence[Instance], budget: Budget, shares: int = 1) -> Answer:
        """Two runs that both reach one of the instances, and show different values there."""
        values = [value for instance in instances for value in instance]
        terms = terms_under(values)
        if len(terms) > _DEEP and budget.affords(PER_TERM * len(terms) // 4):
            abstract = abstracted(values, _DEPTH)
            if _LEAST_GAIN * len(terms_under(abstract)) <= len(terms):
                pair = _SelfComposition([_new_copy(), _new_copy()])
                found = pair.ask(partial(_differ, abstract), abstract, [], budget.share(4), shares)
                if found is False:
                    return False
            # The last array to be used is the likeliest to be a tag that is checked.
            used = (self._array_of.get(a) for t in terms for a in t.args if type(a) is Term)
            for array in [name for name in dict.fromkeys(used) if name][::-1][:_MOST_ARRAYS]:
                if found := self._ask(array, values, budget.share(4), shares):
                    return found
        return self._ask(None, values, budget, shares)

    def _ask(self, array: str | None, values: list[Value], budget: Budget, shares: int) -> Answer:
        if array not in self._pairs:
            copies = (self._free_in(array, n) if array else _new_copy() for n in range(2))
            self._pairs[array] = _SelfComposition(list(copies))
        question = partial(_differ, values)
        return self._pairs[array].ask(question, values, self._assumed, budget, shares)

    def _free_in(self, array: str, seed: int) -> _Copy:
        """A run with a random secret, in which `array` is free and other public inputs are 0.

        To pass the check of a tag, a solver then has a constant to match, and no MAC to invert.
        """
        random = Random(seed)

        def fixed(old: Term) -> Value:
            if old.kinds != PUBLIC:
                return random.getrandbits(old.bits)
            return old if self._array_of[old] == array else 0

        return Substitution(ALL_KINDS, fixed)


def _differ(values: Sequence[Value], copies: Sequence[_Copy]) -> Value:
    """`values` alternates: whether an instance is reached, and then what it shows."""
    one, other = copies
    return any_of(
        and_(and_(one(at), other(at)), negate(equal(one(shown), other(shown), shown.bits)))
        for at, shown in zip(values[::2], values[1::2], strict=True)
        if isinstance(shown, Term)
    )


def _new_copy() -> _Copy:
    return Substitution(ALL_KINDS & ~PUBLIC, lambda old: variable(old.graph, old.bits, old.kinds))


class _SelfComposition:
    def __init__(self, copies: Sequence[_Copy]) -> None:
        self._copies = copies
        self._solver = TermSolver()
        self._copied: set[Term] = set()

    def ask(
        self,
        question: Callable[[Sequence[_Copy]], Value],
        values: Sequence[Value],
        assumed: Sequence[Value],
        budget: Budget,
        shares: int = 1,
    ) -> Answer:
        copies = self._copies
        new = operands_first([*values, *assumed], lambda term: term not in self._copied)
        if not budget.affords(PER_TERM * len(copies) * len(new)):
            return None
        self._copied.update(new)
        condition = all_of([question(copies), *(copy(one) for copy in copies for one in assumed)])
        run = self._solver.find_on_budget(condition, budget, shares)
        if not run:
            return run
        variables = variables_in([*values, *assumed], ALL_KINDS)

        def read(copy: _Copy, is_public: bool) -> Assignment:
            found = {v: run(copy(v)) for v in variables if (v.kinds == PUBLIC) == is_public}
            return {variable: value for variable, value in found.items() if isinstance(value, int)}

        return Inputs(read(copies[0], True), tuple(read(copy, False) for copy in copies))
