"""An SMT-LIB formula as a Channel, so that it is analysed as a program is.

An assertion (= x e) defines the constant x, unless e depends on x. Substituting e for x maps the
models one to one to those of what is left, with the same outputs. The other assertions are assumed.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import reduce
from itertools import combinations, pairwise
from typing import Any, NamedTuple

import z3

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError, quoted, some_of
from projcount.smt.blast import blast
from projcount.smt.question import question_of_script
from projcount.smt.script import read_script
from projcount.smt.support import check_supported
from projcount.smt.terms import check_size, conjuncts, errors_about, is_constant, subterms
from projcount.terms.arithmetic import BINARY, add, lshr, shl, srem, sub
from projcount.terms.channel import Channel
from projcount.terms.comparisons import COMPARISONS, equal
from projcount.terms.graph import Graph, Term, Value, variable
from projcount.terms.logic import all_of, and_, any_of, choose, negate, or_, xor
from projcount.terms.slicing import extract, join, resize, sign_extend

_WIDEST = 4096
_KIND = 1
_NEGATED = {"nand": "and", "nor": "or", "xnor": "xor"}

_Piece = tuple[Value, int]  # with its width


class _Visit(NamedTuple):
    term: Any
    keys: list[int]  # Z3's ids of its operands
    waiting: list[Any]  # the operands that are still to be read, from the last to the first


class _NoTermError(Exception):
    pass


def parse_smtlib(text: bytes, name: str, observe: Sequence[str]) -> Channel | Cnf:
    """Reads the file as `count` does. A formula that our terms cannot express is a Cnf."""
    script = read_script(text, name)
    with errors_about(name):
        if not observe:
            candidates = some_of(map(quoted, script.lines))
            raise InputError(f"say what to observe with --observe; the candidates are {candidates}")
        question = question_of_script(script, observe, ())
        outputs = list(question.scope.values())
        terms = [*question.assertions, *outputs]
        check_supported(list(subterms(terms)), question.lines, takes_integers=False)
        check_size(terms)
        return _channel_of(question.assertions, outputs) or blast(question.assertions, outputs).cnf


def _channel_of(assertions: Sequence[Any], outputs: Sequence[Any]) -> Channel | None:
    """None if the formula has an operation or a width that our terms lack."""
    reader = _Reader(_definitions(assertions))
    try:
        values = list(map(reader.value, outputs))
        assumed = all_of(map(reader.value, assertions))
    except (_NoTermError, RecursionError):
        return None
    return Channel(None, assumed, [value for value in values if isinstance(value, Term)])


def _definitions(assertions: Sequence[Any]) -> dict[int, Any]:
    definitions: dict[int, Any] = {}
    for term in conjuncts(assertions):
        if z3.is_eq(term) and term.num_args() == 2:
            sides = term.children()
            for name, meaning in (sides, sides[::-1]):
                if is_constant(name) and name.get_id() not in definitions:
                    definitions[name.get_id()] = meaning
                    break
    return definitions


class _Reader:
    def __init__(self, definitions: dict[int, Any]) -> None:
        self._definitions = definitions
        self._graph: Graph = {}
        self._values: dict[int, _Piece] = {}

    def value(self, root: Any) -> Value:
        values, definitions = self._values, self._definitions
        path: dict[int, _Visit] = {}

        def enter(term: Any) -> None:
            key = term.get_id()
            operands = [definitions[key]] if key in definitions else term.children()
            path[key] = _Visit(term, [operand.get_id() for operand in operands], operands)

        enter(root)
        wanted = root.get_id()
        while wanted not in values:
            key = next(reversed(path))
            term, keys, waiting = path[key]
            if not waiting:
                del path[key]
                pieces = [values[operand] for operand in keys]
                values[key] = pieces[0] if key in definitions else self._new(term, pieces)
                continue
            operand = waiting.pop()
            if keys[len(waiting)] in path:
                # The definitions form a cycle. The latest one stays an assumption instead.
                while key not in definitions:
                    del path[key]
                    key = next(reversed(path))
                del definitions[key]
                enter(path[key].term)
            elif keys[len(waiting)] not in values:
                enter(operand)
        return values[wanted][0]

    def _new(self, term: Any, pieces: list[_Piece]) -> _Piece:
        bits = _width(term)
        if not pieces and is_constant(term):
            return variable(self._graph, bits, _KIND), bits
        if not pieces and z3.is_bv_value(term):
            return int(term.as_long()), bits
        operation = term.decl()
        return _applied(operation.name(), operation.params(), pieces, bits), bits


def _width(term: Any) -> int:
    if z3.is_app(term) and (z3.is_bool(term) or (z3.is_bv(term) and term.size() <= _WIDEST)):
        return 1 if z3.is_bool(term) else int(term.size())
    raise _NoTermError


def _applied(name: str, indices: list[int], pieces: list[_Piece], bits: int) -> Value:
    op, args, ones = name.removeprefix("bv"), [value for value, _ in pieces], (1 << bits) - 1
    width = pieces[0][1] if pieces else 0

    def folded(op: str) -> Value:
        return reduce(lambda left, right: BINARY[op](left, right, bits), args)

    def each(op: str, pairs: Any) -> Value:
        return all_of(COMPARISONS[op](left, right, width) for left, right in pairs)

    if op in BINARY and args:
        return folded(op)
    if op in _NEGATED and len(args) == 2:
        return xor(folded(_NEGATED[op]), ones, bits)
    if op in COMPARISONS:
        return each(op, pairwise(args))
    others: dict[str, Callable[[], Value]] = {
        "true": lambda: 1,
        "false": lambda: 0,
        "not": lambda: xor(args[0], ones, bits),
        "neg": lambda: sub(0, args[0], bits),
        "=>": lambda: any_of([*map(negate, args[:-1]), args[-1]]),
        "=": lambda: each("eq", pairwise(args)),
        "comp": lambda: each("eq", [args]),
        "distinct": lambda: each("ne", combinations(args, 2)),
        "if": lambda: choose(args[0], args[1], args[2], bits),
        "concat": lambda: join(pieces[::-1]),
        "repeat": lambda: join(pieces * indices[0]),
        "extract": lambda: extract(args[0], indices[1], bits),
        "zero_extend": lambda: resize(args[0], width, bits),
        "sign_extend": lambda: sign_extend(args[0], width, bits),
        "rotate_left": lambda: _rotated(args[0], indices[0] % bits, bits),
        "rotate_right": lambda: _rotated(args[0], -indices[0] % bits, bits),
        "smod": lambda: _modulo(args[0], args[1], bits),
    }
    if op not in others:
        raise _NoTermError
    return others[op]()


def _rotated(value: Value, count: int, bits: int) -> Value:
    return or_(shl(value, count, bits), lshr(value, bits - count, bits), bits)


def _modulo(left: Value, right: Value, bits: int) -> Value:
    """The remainder with the divisor's sign."""
    rest = srem(left, right, bits)
    has_other_sign = extract(xor(rest, right, bits), bits - 1, 1)
    needs_divisor = and_(has_other_sign, negate(equal(rest, 0, bits)))
    return choose(needs_divisor, add(rest, right, bits), rest, bits)
