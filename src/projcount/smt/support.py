"""Refuses unsupported sorts, functions and quantifiers by name. Unused declarations may stay."""

import math
from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import z3

from projcount.core.errors import InputError, quoted
from projcount.core.limits import MAX_VECTOR_BITS
from projcount.smt.terms import Subterm, integer_value, is_constant, labels_of, name_of

_FUNCTIONS = (z3.Z3_OP_UNINTERPRETED, z3.Z3_OP_RECURSIVE)
_LARGEST_EXPONENT_BITS = 64


def check_supported(
    subterms: Sequence[Subterm], lines: Mapping[str, int], takes_integers: bool
) -> None:
    """`lines` has the line of each name in the file, for messages."""
    for term in (term for term, _ in subterms if z3.is_quantifier(term)):
        raise InputError(f"quantifiers (over {quoted(term.var_name(0))}) are not supported")
    # Constants first, as they have names to show.
    for term, _ in sorted(subterms, key=lambda subterm: not is_constant(subterm[0])):
        if z3.is_var(term):
            raise InputError("quantifiers and their variables are not supported")
        if cause := _cause(term, takes_integers):
            line = term.decl().kind() in _FUNCTIONS and lines.get(name_of(term))
            raise InputError(f"line {line}: {cause}" if line else cause)


def _cause(term: Any, takes_integers: bool) -> str | None:
    is_number = takes_integers and (z3.is_int(term) or labels_of(term))
    if not (isinstance(term, z3.BoolRef | z3.BitVecRef) or is_number):
        subject = quoted(name_of(term) if term.num_args() or is_constant(term) else term.sexpr())
        only = "Booleans, bit-vectors, bounded integers and enumerations"
        only = only if takes_integers else "the logic QF_BV"
        return f"the sort {term.sort().name()} of {subject} is not supported, only {only}"
    kind = term.decl().kind()
    if kind == z3.Z3_OP_RECURSIVE:
        return f"recursive functions ({quoted(name_of(term))}) are not supported"
    if kind == z3.Z3_OP_UNINTERPRETED and term.num_args():
        return f"uninterpreted functions ({quoted(name_of(term))}) are not supported"
    return None


def check_magnitudes(subterms: Iterable[Subterm]) -> None:
    """Z3 would compute `(^ 10 1000000000)` before we could refuse it. Operands come first.

    Each integer term gets a bound on its bits, in which a symbolic value counts as one bit.
    """
    bits: dict[int, float] = {}
    for term, operands in (subterm for subterm in subterms if z3.is_int(subterm[0])):
        sizes, kind = [bits.get(operand.get_id(), 0) for operand in operands], term.decl().kind()
        if z3.is_int_value(term):
            size = math.log2(abs(integer_value(term)) or 1)
        elif kind == z3.Z3_OP_MUL:
            size = sum(sizes)
        elif kind == z3.Z3_OP_POWER:
            size = sizes[0] * 2 ** min(sizes[1], _LARGEST_EXPONENT_BITS)
        elif kind in (z3.Z3_OP_ADD, z3.Z3_OP_SUB):
            size = max(sizes) + math.log2(sum(2 ** (one - max(sizes)) for one in sizes))
        else:
            size = max([1, *sizes])
        if size > MAX_VECTOR_BITS:
            raise InputError(f"an integer term is wider than the limit of {MAX_VECTOR_BITS} bits")
        bits[term.get_id()] = size
