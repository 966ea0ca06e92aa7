"""Shortens long chains of sums or of XORs, such as thousands of nested `let`s make.

Adding 1 to x ten thousand times is x + 10000, which needs one adder. Each term is written as a
linear form in a few others: over the integers, modulo 2^width, or over GF(2) bit by bit. The laws
of those rings give it the same value for every assignment, so the models stay as they are.
"""

import operator
from collections import Counter
from collections.abc import Sequence
from functools import reduce
from typing import Any, NamedTuple

import z3

from projcount.smt.terms import Subterm, integer_value, value_like

_LONG = 64  # shorter chains stay as they are written
_MOST_ATOMS = 8
_SUMS = {z3.Z3_OP_ADD: 1, z3.Z3_OP_BADD: 1, z3.Z3_OP_SUB: -1, z3.Z3_OP_BSUB: -1}
_NEGATIONS = (z3.Z3_OP_UMINUS, z3.Z3_OP_BNEG)
_PRODUCTS = (z3.Z3_OP_MUL, z3.Z3_OP_BMUL)
_XORS = (z3.Z3_OP_XOR, z3.Z3_OP_BXOR)
_INVERSIONS = (z3.Z3_OP_NOT, z3.Z3_OP_BNOT)


class _Form(NamedTuple):
    is_xor: bool
    factors: dict[int, int]  # by the id of an atom
    constant: int
    length: int = 0  # of the chain that it stands for


def shortened(terms: list[Any], subterms: Sequence[Subterm]) -> list[Any] | None:
    """None if there is no long chain. `subterms` must be `operands_first(terms)`."""
    forms: dict[int, _Form] = {}
    for term, operands in subterms if len(subterms) >= _LONG else ():
        if operands and (form := _form_of(term, operands, forms)):
            forms[term.get_id()] = form
    if not any(form.length >= _LONG for form in forms.values()):
        return None
    by_id = {term.get_id(): (term, operands) for term, operands in subterms}
    needed, pending = set(), [term.get_id() for term in terms]
    while pending:
        if (key := pending.pop()) not in needed:
            needed.add(key)
            is_long = key in forms and forms[key].length >= _LONG
            pending += forms[key].factors if is_long else (o.get_id() for o in by_id[key][1])
    new: dict[int, Any] = {}
    for key, (term, operands) in by_id.items():
        if key in needed and key in forms and forms[key].length >= _LONG:
            atoms = [(new.get(a, by_id[a][0]), factor) for a, factor in forms[key].factors.items()]
            new[key] = _written(term, forms[key], atoms)
        elif key in needed and any(operand.get_id() in new for operand in operands):
            new[key] = _with_operands(term, [new.get(o.get_id(), o) for o in operands])
    return [new.get(term.get_id(), term) for term in terms]


def _with_operands(term: Any, operands: list[Any]) -> Any:
    array = (z3.Ast * len(operands))(*(operand.as_ast() for operand in operands))
    ast = z3.Z3_update_term(term.ctx.ref(), term.as_ast(), len(operands), array)
    return type(term)(ast, term.ctx)


def _form_of(term: Any, operands: list[Any], forms: dict[int, _Form]) -> _Form | None:
    kind = term.decl().kind()
    is_equivalence = kind == z3.Z3_OP_EQ and len(operands) == 2 and z3.is_bool(operands[0])
    is_xor = kind in _XORS or kind in _INVERSIONS or is_equivalence
    if not (is_xor or kind in _SUMS or kind in _NEGATIONS or kind in _PRODUCTS):
        return None
    parts = [_operand(operand, is_xor, forms) for operand in operands]
    size = term.size() if z3.is_bv(term) else 1 if is_xor else None
    weights, constant = [1] * len(parts), 0
    if kind in _SUMS:
        weights[1:] = [_SUMS[kind]] * len(parts[1:])
    elif kind in _NEGATIONS:
        weights = [-1]
    elif kind in _PRODUCTS:
        if len(parts) != 2 or all(part.factors for part in parts):
            return None
        weights = [0, parts[0].constant] if parts[1].factors else [parts[1].constant, 0]
    elif kind not in _XORS:
        constant = -1  # all ones
    factors: Counter[int] = Counter()
    for part, weight in zip(parts, weights, strict=True):
        constant = constant ^ part.constant if is_xor else constant + weight * part.constant
        factors.update({atom: weight * factor for atom, factor in part.factors.items()})
    kept = dict(factors)  # an integer that cancels out stays, and must still have bounds
    if size:
        constant %= 1 << size
        modulus = 2 if is_xor else 1 << size
        kept = {atom: factor % modulus for atom, factor in kept.items() if factor % modulus}
    length = 1 + max(part.length for part in parts)
    return _Form(is_xor, kept, constant, length) if len(kept) <= _MOST_ATOMS else None


def _operand(term: Any, is_xor: bool, forms: dict[int, _Form]) -> _Form:
    if (form := forms.get(term.get_id())) and form.is_xor == is_xor:
        return form
    if z3.is_bv_value(term) or z3.is_int_value(term):
        return _Form(is_xor, {}, integer_value(term))
    return _Form(is_xor, {term.get_id(): 1}, 0)


def _written(term: Any, form: _Form, atoms: list[tuple[Any, int]]) -> Any:
    start = value_like(term, form.constant)
    if z3.is_bool(term):
        return reduce(z3.Xor, (atom for atom, _ in atoms), start)
    summands = (atom if factor == 1 else value_like(term, factor) * atom for atom, factor in atoms)
    return reduce(operator.xor if form.is_xor else operator.add, summands, start)
