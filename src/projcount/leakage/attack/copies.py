"""Questions about several runs with one public input. Each run is a copy of the terms."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise
from random import Random
from typing import Literal, NamedTuple

from projcount.leakage.analysis.dials import Assignment
from projcount.leakage.attack.budget import PER_ENCODED_TERM, PER_TERM, Z3_UNITS_PER_UNIT, Budget
from projcount.leakage.attack.loosening import loosened
from projcount.leakage.channel import PUBLIC, Instance, Secret
from projcount.leakage.terms.comparisons import below, equal
from projcount.leakage.terms.graph import Term, Value, terms_under, variable
from projcount.leakage.terms.logic import all_of, and_, any_of, negate
from projcount.leakage.terms.search import Search
from projcount.leakage.terms.substitution import ALL_KINDS, Substitution, variables_in
from projcount.leakage.terms.wiring import extract, join

_DEEP, _DEPTH = 400, 8  # with this many terms, it pays to ask first about those near the site
_MOST_ARRAYS = 4
_Copy = Callable[[Value], Value]


class Runs(NamedTuple):
    public: Assignment
    secrets: tuple[Assignment, ...]


Answer = Runs | Literal[False] | None  # False: there are none. None: the budget ran out.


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

    return _ask(ascend, [whole], assumed, [_new_copy() for _ in range(count)], budget)


def that_differ(
    instances: Sequence[Instance],
    assumed: Sequence[Value],
    publics: Sequence[Secret],
    budget: Budget,
) -> Answer:
    """Two runs that both reach one of the instances, and show different values there."""
    values = [value for instance in instances for value in instance]
    terms = terms_under(values)
    if len(terms) > _DEEP:
        loose = loosened(values, _DEPTH)
        if _ask_for_two(loose, [], [_new_copy(), _new_copy()], budget.share(4)) is False:
            return False
        for copies in _with_one_array_free(terms, publics):
            if found := _ask_for_two(values, assumed, copies, budget.share(4)):
                return found
    return _ask_for_two(values, assumed, [_new_copy(), _new_copy()], budget)


def _ask_for_two(
    values: Sequence[Value], assumed: Sequence[Value], copies: Sequence[_Copy], budget: Budget
) -> Answer:
    """`values` has of each instance whether it is reached, and then what it shows."""

    def differ(copies: Sequence[_Copy]) -> Value:
        one, other = copies
        return any_of(
            and_(and_(one(at), other(at)), negate(equal(one(shown), other(shown), shown.bits)))
            for at, shown in zip(values[::2], values[1::2], strict=True)
            if isinstance(shown, Term)
        )

    return _ask(differ, values, assumed, copies, budget)


def _new_copy() -> _Copy:
    def renamed(old: Term) -> Value:
        return old if old.kinds == PUBLIC else variable(old.graph, old.bits, old.kinds)

    return Substitution(ALL_KINDS & ~PUBLIC, renamed)


def _with_one_array_free(terms: list[Term], publics: Sequence[Secret]) -> Iterator[list[_Copy]]:
    """Two random secrets, and zeros for all other public inputs. The last one used comes first.

    To pass the check of a tag, a solver then has a constant to match, and no MAC to invert.
    """
    names = {term: name.partition("[")[0] for name, term, _ in publics}
    arrays: dict[str, set[Term]] = defaultdict(set)
    for term in terms:
        for operand in term.args:
            if type(operand) is Term and operand in names:
                arrays[names[operand]].add(operand)
    random = Random(0)

    def fixed(free: set[Term], old: Term) -> Value:
        return old if old in free else 0 if old in names else random.getrandbits(old.bits)

    for free in list(arrays.values())[::-1][:_MOST_ARRAYS]:
        yield [Substitution(ALL_KINDS, partial(fixed, free)) for _ in range(2)]


def _ask(
    question: Callable[[Sequence[_Copy]], Value],
    values: Sequence[Value],
    assumed: Sequence[Value],
    copies: Sequence[_Copy],
    budget: Budget,
) -> Answer:
    if not budget.affords(PER_TERM * len(copies) * len(terms_under([*values, *assumed]))):
        return None
    condition = all_of([question(copies), *(copy(one) for copy in copies for one in assumed)])
    if not budget.affords(PER_ENCODED_TERM * len(terms_under([condition]))):
        return None
    search = Search()
    run = search.find(condition, 1 + budget.left * Z3_UNITS_PER_UNIT)
    budget.spend(search.work // Z3_UNITS_PER_UNIT)
    if not run:
        return run
    variables = variables_in([*values, *assumed], ALL_KINDS)

    def read(copy: _Copy, is_public: bool) -> Assignment:
        found = {v: run(copy(v)) for v in variables if (v.kinds == PUBLIC) == is_public}
        return {variable: value for variable, value in found.items() if isinstance(value, int)}

    return Runs(read(copies[0], True), tuple(read(copy, False) for copy in copies))
