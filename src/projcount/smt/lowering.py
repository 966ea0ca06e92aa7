"""Lowers an SMT formula to bit-vectors, and then to a Cnf with the same models on the scope.

An integer constant becomes a bit-vector with room for its value in every model, and each value has
one pattern of bits. An atom over integers, or a cardinality or pseudo-Boolean constraint, becomes a
new constant, defined by exact arithmetic on bit-vectors. All other terms are bit-blasted unchanged.
"""

import operator
import re
from functools import reduce
from itertools import islice
from typing import Any

import z3

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError, quoted, some_of
from projcount.core.integers import from_decimal
from projcount.core.vocabulary import Constant, Constants
from projcount.smt import arithmetic
from projcount.smt.arithmetic import Number
from projcount.smt.blast import blast
from projcount.smt.bounds import Bounds
from projcount.smt.chains import shortened
from projcount.smt.question import Question
from projcount.smt.support import check_magnitudes, check_supported
from projcount.smt.terms import (
    Subterm,
    check_size,
    integer_value,
    is_constant,
    labels_of,
    name_of,
    operands_first,
    substituted,
    subterms,
)

_COMPARISONS = {"<=": operator.le, "<": operator.lt, ">=": operator.ge, ">": operator.gt}
_COMPARISONS |= {"=": operator.eq, "distinct": z3.Distinct}
_PSEUDO_BOOLEAN = {"at-most": "<=", "at-least": ">=", "pble": "<=", "pbge": ">=", "pbeq": "="}
_SAFE_NAME = re.compile(r"[\w.]+", re.ASCII)  # others could be taken for one of ours, or of Z3's


def encode(question: Question) -> tuple[Cnf, Constants]:
    question, everything = _checked(question)
    lowering = _Lowering(question, everything)
    shown = {name: lowering.output(term) for name, term in question.scope.items()}
    terms = lowering.lowered([*(vector for vector, _ in shown.values()), *question.assertions])
    check_size(terms)
    cnf, _, bits = blast(terms[len(shown) :], terms[: len(shown)])
    place = {variable: index for index, variable in enumerate(cnf.scope)}
    places = map(place.__getitem__, bits)
    constants = []
    for name, (term, is_signed) in shown.items():
        own = list(islice(places, 1 if z3.is_bool(term) else term.size()))
        labels = labels_of(question.scope[name])
        constants.append(Constant(name, own, z3.is_bool(term), is_signed, labels))
    return cnf, Constants(constants)


def _checked(question: Question) -> tuple[Question, list[Subterm]]:
    """Refuses unsupported terms. Returns the question without long chains, and its subterms."""
    terms, count = [*question.assertions, *question.scope.values()], len(question.assertions)
    ordered = operands_first(terms)
    check_supported(ordered, question.lines, takes_integers=True)
    check_magnitudes(ordered)
    if short := shortened(terms, ordered):
        scope = dict(zip(question.scope, short[count:], strict=True))
        question, terms = question._replace(assertions=short[:count], scope=scope), short
    return question, list(subterms(terms))


def _is_number(term: Any) -> bool:
    """An enumeration's values are numbered from 0."""
    return bool(z3.is_int(term) or isinstance(term, z3.DatatypeRef))


class _Lowering:
    def __init__(self, question: Question, everything: list[Subterm]) -> None:
        self._bounds = Bounds(question)
        self._numbers: dict[int, Number] = {}  # by the id of their term
        self._replacements: list[tuple[Any, Any]] = []
        self._facts: list[Any] = []
        constants = [term for term, operands in everything if not operands and is_constant(term)]
        integers = list(filter(z3.is_int, constants))
        for term, (least, most) in zip(integers, self._bounds.ranges(integers), strict=True):
            self._numbers[term.get_id()] = self._integer(least, most, term.ctx)
        for term in constants:
            if labels := labels_of(term):
                number = self._numbers[term.get_id()] = self._integer(0, len(labels) - 1, term.ctx)
                self._facts.append(number.vector <= len(labels) - 1)
            elif not (z3.is_int(term) or _SAFE_NAME.fullmatch(name_of(term))):
                self._replace(term)
        for term, operands in everything:
            if not _is_number(term) and (meaning := self._atom(term, operands)) is not None:
                self._facts.append(self._replace(term) == meaning)

    def output(self, term: Any) -> tuple[Any, bool]:
        """A Boolean or bit-vector with the term's value, and whether its top bit is a sign."""
        if not _is_number(term):
            return term, False
        number = self._number(term)
        if number.least < 0:
            return number.vector, True
        return number.at(max(1, number.most.bit_length())), False

    def lowered(self, terms: list[Any]) -> list[Any]:
        """The terms, and after them what must be asserted for them to keep their meaning."""
        terms = terms + self._facts
        return substituted(terms, self._replacements) if self._replacements else terms

    def _replace(self, term: Any) -> Any:
        name = z3.Const(f"term|{len(self._replacements)}", term.sort())
        self._replacements.append((term, name))
        return name

    def _integer(self, least: int, most: int, context: Any) -> Number:
        name, width = f"integer|{len(self._numbers)}", arithmetic.width_of(min(least, 0), most)
        if least < 0:
            return arithmetic.signed(z3.BitVec(name, width, context))
        return arithmetic.unsigned(z3.BitVec(name, max(1, width - 1), context))

    def _atom(self, term: Any, operands: list[Any]) -> Any:
        """The meaning of a Boolean or bit-vector term that needs arithmetic, or None."""
        if is_constant(term):
            return None
        name = name_of(term)
        if name in _PSEUDO_BOOLEAN:
            bound, *weights = (arithmetic.literal(n, term.ctx) for n in _numbers_of(term))
            zero, one = (arithmetic.literal(value, term.ctx) for value in (0, 1))
            pairs = zip(operands, weights or [one] * len(operands), strict=True)
            summands = [arithmetic.choose(operand, weight, zero) for operand, weight in pairs]
            sides = [arithmetic.total(summands or [zero]), bound]
            return _COMPARISONS[_PSEUDO_BOOLEAN[name]](*arithmetic.aligned(sides))
        if not any(map(_is_number, operands)):
            return None
        if term.decl().kind() in (z3.Z3_OP_DT_IS, z3.Z3_OP_DT_RECOGNISER):
            sides = [self._number(operands[0]), self._number(term.decl().params()[0]())]
            return operator.eq(*arithmetic.aligned(sides))
        if name in _COMPARISONS and (len(operands) == 2 or name == "distinct"):
            return _COMPARISONS[name](*arithmetic.aligned(list(map(self._number, operands))))
        if term.decl().kind() == z3.Z3_OP_INT2BV:
            return self._number(operands[0]).at(term.size())
        raise _unknown(term)

    def _number(self, root: Any) -> Number:
        """Lowers without recursion, as a term can be very deep."""
        numbers, pending = self._numbers, [root]
        while pending:
            term = pending.pop()
            if term.get_id() not in numbers:
                operands = list(filter(_is_number, term.children()))
                if missing := [o for o in operands if o.get_id() not in numbers]:
                    pending += [term, *missing]
                else:
                    known = [numbers[operand.get_id()] for operand in operands]
                    numbers[term.get_id()] = self._applied(term, known)
        return numbers[root.get_id()]

    def _applied(self, term: Any, operands: list[Number]) -> Number:
        if z3.is_int_value(term):
            return arithmetic.literal(integer_value(term), term.ctx)
        if z3.is_app_of(term, z3.Z3_OP_DT_CONSTRUCTOR):
            return arithmetic.literal((labels_of(term) or []).index(name_of(term)), term.ctx)
        match name_of(term), operands:
            case "+", [_, *_]:
                return arithmetic.total(operands)
            case "-", [only] if term.decl().kind() == z3.Z3_OP_UMINUS:
                return arithmetic.negate(only)
            case "-", [_, *_]:
                return reduce(arithmetic.subtract, operands)
            case "*", [_, *_]:
                return reduce(arithmetic.multiply, operands)
            case (("^" | "**"), [base, exponent]) if 0 < exponent.least == exponent.most:
                return arithmetic.power(base, exponent.least)
            case "abs", [only]:
                return arithmetic.absolute(only)
            case "if", [then, otherwise]:
                return arithmetic.choose(term.arg(0), then, otherwise)
            case (("div" | "mod") as name, [dividend, divisor]):
                self._check_divisor(term.arg(1), divisor)
                return arithmetic.divide(dividend, divisor)[name == "mod"]
            case "rem", [dividend, divisor]:  # Z3's has the divisor's sign
                self._check_divisor(term.arg(1), divisor)
                rest = arithmetic.divide(dividend, divisor)[1]
                return arithmetic.choose(divisor.vector < 0, arithmetic.negate(rest), rest)
            case (("bv2int" | "bv2nat" | "ubv_to_int"), []):
                return arithmetic.unsigned(term.arg(0))
            case "sbv_to_int", []:
                return arithmetic.signed(term.arg(0))
        raise _unknown(term)

    def _check_divisor(self, term: Any, divisor: Number) -> None:
        if divisor.least <= 0 <= divisor.most:
            if not self._bounds.is_never_zero(term):
                names = [quoted(name_of(part)) for part, _ in subterms([term]) if is_constant(part)]
                subject = f"a divisor made of {some_of(names)}" if names else "a divisor"
                raise InputError(
                    f"{subject} may be 0, where SMT-LIB defines no result; assert that it is not"
                )
            self._facts.append(divisor.vector != 0)  # it loses no model, and `divide` needs it


def _numbers_of(constraint: Any) -> list[int]:
    """A pseudo-Boolean constraint's bound, and then its weights. Z3 gives large ones as text."""
    numbers = []
    for given in constraint.decl().params():
        if not (found := re.fullmatch("(-?)([0-9]+)", str(given))):
            raise InputError(f"{name_of(constraint)} takes whole numbers, not {quoted(str(given))}")
        numbers.append(-from_decimal(found[2]) if found[1] else from_decimal(found[2]))
    if name_of(constraint).startswith("at-") and numbers[0] < 0:
        raise InputError(f"the bound of {name_of(constraint)} is negative, or has wrapped at 2^31")
    return numbers


def _unknown(term: Any) -> InputError:
    return InputError(f"this use of {quoted(name_of(term))} on integers is not supported")
