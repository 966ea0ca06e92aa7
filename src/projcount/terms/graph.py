"""A hash-consed DAG of terms: equal terms are one object. A constant is a plain unsigned int.

A condition is a value of one bit. Operations mean what they do in SMT-LIB. Their arguments:

    variable  (number,)                 add sub mul udiv urem sdiv srem    (left, right)
    ite       (condition, then, else)   and or xor shl lshr ashr           (left, right)
    extract   (term, lowest bit)        eq ult slt                         (left, right, bits)
    concat    (high, low, low's bits)   sext (term,)      lookup (index, constants)
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from operator import attrgetter
from typing import Any, TypeAlias

from projcount.terms import intervals
from projcount.terms.intervals import StridedInterval


class Term:
    __slots__ = ("args", "bits", "cases", "graph", "interval", "kinds", "mask", "number", "op")

    op: str
    bits: int
    args: tuple[Any, ...]
    interval: StridedInterval
    mask: int  # the bits that can be 1
    kinds: int  # the union of its variables' flags
    cases: int  # the number of leaves, if it is a tree of ites over mostly constants; otherwise 0
    graph: Graph
    number: int  # in order of creation, so higher than its operands' numbers


Value: TypeAlias = int | Term
Graph = dict[tuple[str, int, tuple[Any, ...]], Value]


def variable(graph: Graph, bits: int, kind: int) -> Term:
    term = Term()
    term.op, term.bits, term.args, term.graph = "variable", bits, (len(graph),), graph
    term.mask, term.kinds, term.cases = (1 << bits) - 1, kind, 0
    term.interval, term.number = intervals.between(0, term.mask), len(graph)
    graph[term.op, bits, term.args] = term
    return term


def make(
    op: str, bits: int, args: tuple[Any, ...], interval: StridedInterval, mask: int = -1
) -> Value:
    """At least one argument is a Term. Gives a constant if interval or mask allow no other."""
    kinds = 0
    for argument in args:
        if type(argument) is Term:
            graph = argument.graph
            kinds |= argument.kinds
    key = op, bits, args
    if (known := graph.get(key)) is not None:
        return known
    low, high, step = interval
    mask &= (1 << (bits if high >> bits else high.bit_length())) - 1
    mask &= -((low | step) & -(low | step))
    if low == high or not mask:
        return low if mask else 0
    if mask < high - low:
        interval = (0, mask, mask & -mask)
    term = Term()
    term.op, term.bits, term.args, term.graph = op, bits, args, graph
    term.number, graph[key] = len(graph), term
    term.interval, term.mask, term.kinds, term.cases = interval, mask, kinds, 0
    return term


def interval_of(value: Value) -> StridedInterval:
    return (value, value, 0) if isinstance(value, int) else value.interval


def mask_of(value: Value) -> int:
    return value if isinstance(value, int) else value.mask


def bounds(value: Value, bits: int) -> tuple[int, int]:
    """A lower and an upper bound on the value, read as unsigned."""
    low, high, _ = intervals.unsigned(interval_of(value), bits)
    return low, min(high, mask_of(value))


def values_of(term: Term, wanted: int) -> int:
    """An upper bound on the number of values that the `wanted` bits of the term can take."""
    if term.op == "lookup":
        return len({entry & wanted for entry in term.args[1]})
    low, high, step = term.interval
    return min((high - low) // step + 1, 1 << wanted.bit_count())


def as_signed(constant: int, bits: int) -> int:
    return constant - (constant >> bits - 1 << bits)


def operands_first(roots: Iterable[Value], wanted: Callable[[Term], object]) -> list[Term]:
    """The wanted terms under the roots, each once. It does not look inside the others."""
    order: list[Term] = []
    seen = set()
    pending: list[tuple[Any, bool]] = [(root, False) for root in roots]
    while pending:
        term, is_ready = pending.pop()
        if is_ready:
            order.append(term)
        elif type(term) is Term and term not in seen and wanted(term):
            seen.add(term)
            pending.append((term, True))
            pending += [(argument, False) for argument in term.args]
    return order


def terms_under(roots: Iterable[Value]) -> list[Term]:
    """The roots and every term under them, in the order in which the program computes them."""
    found = [root for root in dict.fromkeys(roots) if isinstance(root, Term)]
    seen = set(found)
    for term in found:
        for argument in term.args:
            if type(argument) is Term and argument not in seen:
                seen.add(argument)
                found.append(argument)
    return sorted(found, key=attrgetter("number"))


def operands(term: Term) -> list[tuple[Value, int]]:
    """The arguments that are values, each with its width."""
    op, args, bits = term.op, term.args, term.bits
    if op == "ite":
        return [(args[0], 1), (args[1], bits), (args[2], bits)]
    if op in ("eq", "ult", "slt"):
        return [(args[0], args[2]), (args[1], args[2])]
    if op == "concat":
        return [(args[0], bits - args[2]), (args[1], args[2])]
    if op in ("extract", "sext", "lookup"):
        return [(args[0], args[0].bits)]
    return [] if op == "variable" else [(args[0], bits), (args[1], bits)]
