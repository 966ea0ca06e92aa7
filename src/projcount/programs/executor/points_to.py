"""Points-to analysis: the objects that a symbolic address can point into.

This only proposes. Every access is checked against the bounds of the object that is proposed, so
a wrong guess is an error and never a wrong value.
"""

from typing import NamedTuple, Protocol

from projcount.programs.executor.executor import Executor
from projcount.programs.executor.objects import ADDRESS_BITS, REGION_BITS, Object
from projcount.programs.executor.symbolic_values import OPAQUE, SECRET
from projcount.terms.arithmetic import BINARY
from projcount.terms.comparisons import equal
from projcount.terms.graph import Term, Value, operands_first
from projcount.terms.logic import and_, choose, negate, or_, select
from projcount.terms.slicing import extract
from projcount.terms.substitution import variables_in

_UNCLEAR = -1  # in place of a region: only the solver can tell
_INVALID = -2
_Cases = dict[int, tuple[Value, Value]]  # by region: its condition, and the address under it


class Target(NamedTuple):
    when: Value
    object: Object | None  # None for a null or invalid pointer
    address: Value
    span: tuple[int, int] | None = None  # its least and greatest value, if its interval is wider


class Targets(Protocol):
    def of(self, address: Value, is_used: Value = 1) -> list[Target]:
        """For any input on the current paths that uses it, exactly one of the conditions holds."""

    def fault(self, address: Value, action: str) -> str:
        """Why there is no object at this address."""


class PointsTo:
    def __init__(self, executor: Executor) -> None:
        self._executor = executor
        self._objects = executor.state.store.objects
        self._cases: dict[Value, _Cases] = {}

    def of(self, address: Value, is_used: Value = 1) -> list[Target]:
        executor = self._executor
        address = executor.narrowed(address)
        for term in operands_first([address], self._is_open):
            self._cases[term] = self._split(term)
        targets = []
        for region, (when, there) in self._known(address).items():
            if (when := executor.facts.decide(when)) == 0:
                continue
            if region == _UNCLEAR and isinstance(there, Term):
                targets += self._by_solver(and_(when, is_used), there)
            else:
                targets.append(Target(when, self._objects.get(region), there))
        return targets

    def fault(self, address: Value, action: str) -> str:
        for opaque in variables_in([address], OPAQUE):
            return self._executor.symbolic.origins[opaque].name
        is_null = self._known(address).keys() == {0}
        kind = "a null" if is_null else "an uninitialised or invalid"
        return f"{action} through {kind} pointer is reachable"

    def _is_open(self, term: Term) -> bool:
        is_compound = term.bits == ADDRESS_BITS and term.op in ("ite", "add", "sub", "lookup")
        return is_compound and term not in self._cases and _region_of(term) is None

    def _known(self, address: Value) -> _Cases:
        if isinstance(address, int):
            return {address >> REGION_BITS: (1, address)}
        if address in self._cases:
            return self._cases[address]
        region = _region_of(address)
        if region is None:
            region = _INVALID if _is_raw(address) else _UNCLEAR
        return {region: (1, address)}

    def _split(self, term: Term) -> _Cases:
        if term.op == "lookup":
            if max(term.args[1]) >> REGION_BITS > len(self._objects):
                return {_UNCLEAR: (1, term)}
            tree = select(term.args[0], term.args[1], ADDRESS_BITS)
            for choice in operands_first([tree], self._is_open):
                self._cases[choice] = self._split(choice)
            return self._known(tree)
        if term.op == "ite":
            return _either(term.args[0], *map(self._known, term.args[1:]))
        move, (left, right) = BINARY[term.op], term.args
        for pointer, distance in [(left, right), (right, left)][: 1 + (term.op == "add")]:
            cases = self._known(pointer)
            if _INVALID in cases or not self._objects.keys().isdisjoint(cases):
                if len(cases) == 1 and _INVALID in cases and isinstance(distance, int):
                    return {distance >> REGION_BITS or _INVALID: (1, term)}
                return {
                    region: (when, move(there, distance, ADDRESS_BITS))
                    for region, (when, there) in cases.items()
                }
        return {_UNCLEAR: (1, term)}

    def _by_solver(self, when: Value, address: Term) -> list[Target]:
        """Enumerates the targets of an address that arithmetic hides, as a swap by XOR does."""
        executor = self._executor
        targets: list[Target] = []
        region = extract(address, REGION_BITS, ADDRESS_BITS - REGION_BITS)
        while True:
            example = executor.checks.example(address, and_(executor.state.guard.whole, when))
            if example is None or example >> REGION_BITS not in self._objects:
                return [*targets, Target(when, None, address)]
            found = example >> REGION_BITS
            is_there = equal(region, found, ADDRESS_BITS - REGION_BITS)
            targets.append(Target(and_(when, is_there), self._objects[found], address))
            when = and_(when, negate(is_there))


def _region_of(term: Term) -> int | None:
    low, high, _ = term.interval
    return low >> REGION_BITS if low >> REGION_BITS == high >> REGION_BITS else None


def _is_raw(term: Term) -> bool:
    """Whether it is just the content of memory that nothing has written."""
    while term.op == "concat" and isinstance(term.args[0], Term):
        term = term.args[0]
    return term.op == "variable" and not term.kinds & SECRET


def _either(condition: Value, then: _Cases, otherwise: _Cases) -> _Cases:
    cases = {region: (and_(condition, when), there) for region, (when, there) in then.items()}
    for region, (when, there) in otherwise.items():
        when = and_(negate(condition), when)
        if region in cases:
            first_when, first = cases[region]
            when, there = or_(first_when, when), choose(condition, first, there, ADDRESS_BITS)
        cases[region] = when, there
    return cases
