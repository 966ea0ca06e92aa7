"""Helpers for Z3's terms: traversal, substitution, size limits, and translation of errors."""

import re
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import z3

from projcount.core.errors import InputError, printable
from projcount.core.integers import from_decimal, to_decimal
from projcount.core.limits import MAX_VARIABLES, MAX_VECTOR_BITS

Subterm = tuple[Any, list[Any]]  # a term and its operands
TOO_WIDE = f"a bit-vector is wider than the limit of {MAX_VECTOR_BITS} bits"
_QUADRATIC = {"bvmul", "bvudiv", "bvsdiv", "bvurem", "bvsrem", "bvsmod"}


def is_constant(term: Any) -> bool:
    return bool(z3.is_const(term) and term.decl().kind() == z3.Z3_OP_UNINTERPRETED)


def name_of(term: Any) -> str:
    return str(term.decl().name())


def integer_value(numeral: Any) -> int:
    digits = numeral.as_string()
    return -from_decimal(digits[1:]) if digits[0] == "-" else from_decimal(digits)


def value_like(term: Any, value: Any) -> Any:
    """A number, a truth value or an enumeration's label as a Z3 value of the term's sort."""
    if labels := labels_of(term):
        return term.sort().constructor(labels.index(value))()
    if z3.is_bool(term):
        return z3.BoolVal(value, term.ctx)
    if z3.is_bv(term):
        return z3.BitVecVal(to_decimal(value), term.sort())
    return z3.IntVal(to_decimal(value), term.ctx)


def subterms(terms: Sequence[Any]) -> Iterator[Subterm]:
    """Each distinct subterm once, with its operands."""
    seen, pending = set(), list(terms)
    while pending:
        term = pending.pop()
        if term.get_id() not in seen:
            seen.add(term.get_id())
            operands = term.children()
            pending += operands
            yield term, operands


def operands_first(terms: Sequence[Any]) -> list[Subterm]:
    """As `subterms`, but each comes after its operands."""
    order, seen = [], set()
    pending: list[tuple[Any, list[Any] | None]] = [(term, None) for term in terms]
    while pending:
        term, operands = pending.pop()
        if operands is not None:
            order.append((term, operands))
        elif term.get_id() not in seen:
            seen.add(term.get_id())
            pending.append((term, operands := term.children()))
            pending += [(operand, None) for operand in operands]
    return order


def labels_of(term: Any) -> list[str] | None:
    """The values of its sort, if that is an enumeration."""
    if not isinstance(term, z3.DatatypeRef):
        return None
    constructors = list(map(term.sort().constructor, range(term.sort().num_constructors())))
    return None if any(c.arity() for c in constructors) else [str(c.name()) for c in constructors]


def conjuncts(assertions: Sequence[Any]) -> Iterator[Any]:
    """Flattens nested `and`s: each distinct conjunct once, in the order of the assertions."""
    seen, pending = set(), list(reversed(assertions))
    while pending:
        term = pending.pop()
        if term.get_id() not in seen:
            seen.add(term.get_id())
            if z3.is_and(term):
                pending += reversed(term.children())
            else:
                yield term


def substituted(terms: Sequence[Any], replacements: Sequence[tuple[Any, Any]]) -> list[Any]:
    """Bundles the terms as the arguments of a dummy function, so that Z3 needs only one pass."""
    bundle = z3.Function("bundle|", *(term.sort() for term in terms), terms[0].sort())(*terms)
    return list(z3.substitute(bundle, *replacements).children())


def check_size(terms: Sequence[Any]) -> None:
    """Short text can stand for huge terms, by concatenating or multiplying."""
    for term, operands in subterms(terms):
        width = term.size() if z3.is_bv(term) else 1
        if width > MAX_VECTOR_BITS:
            raise InputError(TOO_WIDE)
        is_large = width * width > 2 * MAX_VARIABLES and name_of(term) in _QUADRATIC
        if is_large and not any(map(z3.is_bv_value, operands)):
            raise InputError(
                f"{name_of(term)} on {width} bits is past the limit of {MAX_VARIABLES} variables"
            )


@contextmanager
def errors_about(source: str) -> Iterator[None]:
    """Z3's errors and ours, as InputErrors that name the source."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{source}: {error}") from None
    except z3.Z3Exception as error:
        value = error.value
        message = value.decode(errors="replace") if isinstance(value, bytes) else str(value)
        cause = re.sub(r'^\(error "|"\)$| column \d+', "", message.strip().splitlines()[0])
        raise InputError(f"{source}: {printable(cause)}") from None
