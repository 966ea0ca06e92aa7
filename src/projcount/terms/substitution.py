"""Substitution of values for variables. With constants for all of them, it evaluates a term."""

from collections.abc import Callable, Iterable, Mapping
from typing import Any, Literal

from projcount.terms.arithmetic import BINARY
from projcount.terms.comparisons import COMPARISONS
from projcount.terms.graph import Term, Value, operands_first
from projcount.terms.logic import choose, lookup
from projcount.terms.slicing import concat, extract, sign_extend

ALL_KINDS = -1
Run = Callable[[Value], Value]  # gives the terms' values for one input
Found = Run | Literal[False] | None  # False: there is none. None: the budget ran out.


class Substitution:
    """Only variables of these kinds are passed to `replace`, which may return them unchanged."""

    def __init__(self, kinds: int, replace: Callable[[Term], Value]) -> None:
        self._kinds = kinds
        self._replace = replace
        self._done: dict[object, Value] = {}

    def __call__(self, value: Value) -> Value:
        done = self._done
        for term in operands_first([value], lambda t: t.kinds & self._kinds and t not in done):
            done[term] = self._replace(term) if term.op == "variable" else rebuilt(term, done)
        return done.get(value, value)


def with_values(values: Mapping[Term, int], kinds: int = ALL_KINDS) -> Substitution:
    """A variable of these kinds that has no value is 0."""
    return Substitution(kinds, lambda variable: values.get(variable, 0))


def rebuilt(term: Term, changed: Mapping[Any, Value]) -> Value:
    """The same operation on operands of which some have changed."""
    op, bits = term.op, term.bits
    args = [changed.get(arg, arg) if type(arg) is Term else arg for arg in term.args]
    if op in BINARY:
        return BINARY[op](args[0], args[1], bits)
    if op in COMPARISONS:
        return COMPARISONS[op](args[0], args[1], term.args[2])
    if op == "ite":
        return choose(args[0], args[1], args[2], bits)
    if op == "extract":
        return extract(args[0], term.args[1], bits)
    if op == "concat":
        return concat(args[0], bits - term.args[2], args[1], term.args[2])
    if op == "sext":
        return sign_extend(args[0], term.args[0].bits, bits)
    return lookup(args[0], term.args[1], bits)


def variables_in(values: Iterable[Value], kinds: int) -> list[Term]:
    return [t for t in operands_first(values, lambda t: t.kinds & kinds) if t.op == "variable"]
