"""Translates our terms into Z3's bit-vector expressions.

This calls Z3's C interface, which spares each term the checks and coercions of its Python classes.
"""

from collections.abc import Callable
from typing import Any

import z3

from projcount.terms.arithmetic import BINARY
from projcount.terms.graph import Term, Value, operands_first

_VECTOR_OPERATIONS = {op: getattr(z3, f"Z3_mk_bv{op}") for op in (*BINARY, "ult", "slt")}
_VECTOR_OPERATIONS["eq"] = z3.Z3_mk_eq


def bit_names(variable: Term) -> list[str]:
    """The Boolean constants that stand for the variable's bits, lowest bit first."""
    return [f"secret|{variable.args[0]}|{index}" for index in range(variable.bits)]


class Encoder:
    """A term of one bit becomes a Boolean, and any other a bit-vector."""

    def __init__(self) -> None:
        self.context = z3.Context()
        self._pointer = self.context.ref()
        self._alive = z3.AstVector(ctx=self.context)  # Z3 frees a term that nothing refers to
        self._encoded: dict[object, Any] = {}
        self._constants: dict[tuple[int, int], Any] = {}
        self._tables: dict[tuple[tuple[int, ...], int], Any] = {}

    def condition(self, value: Value) -> Any:
        self._encode(value)
        return z3.BoolRef(self._boolean(value), self.context)

    def vector(self, term: Term) -> Any:
        self._encode(term)
        return z3.BitVecRef(self._vector(term, term.bits), self.context)

    def _encode(self, value: Value) -> None:
        for term in operands_first([value], lambda term: term not in self._encoded):
            self._encoded[term] = self._new(term)

    def _call(self, function: Callable[..., Any], *arguments: object) -> Any:
        made = function(self._pointer, *arguments)
        z3.Z3_ast_vector_push(self._pointer, self._alive.vector, made)
        return made

    def _boolean(self, value: Value) -> Any:
        if isinstance(value, int):
            return self._call(z3.Z3_mk_true if value else z3.Z3_mk_false)
        return self._encoded[value]

    def _vector(self, value: Value, bits: int) -> Any:
        if isinstance(value, Term):
            return self._as_bit(self._encoded[value]) if bits == 1 else self._encoded[value]
        if (value, bits) not in self._constants:
            sort = z3.BitVecSort(bits, self.context)
            self._constants[value, bits] = self._call(z3.Z3_mk_numeral, str(value), sort.ast)
        return self._constants[value, bits]

    def _as_bit(self, boolean: Any) -> Any:
        return self._call(z3.Z3_mk_ite, boolean, self._vector(1, 1), self._vector(0, 1))

    def _is_set(self, bit: Any) -> Any:
        return self._call(z3.Z3_mk_eq, bit, self._vector(1, 1))

    def _new(self, term: Term) -> Any:
        op, args, call = term.op, term.args, self._call
        if op in ("eq", "ult", "slt"):
            return call(_VECTOR_OPERATIONS[op], *(self._vector(arg, args[2]) for arg in args[:2]))
        if term.bits > 1:
            return self._new_vector(term)
        if op == "ite":
            return call(z3.Z3_mk_ite, *map(self._boolean, args))
        if op == "xor":
            if args[1] == 1:
                return call(z3.Z3_mk_not, self._boolean(args[0]))
            return call(z3.Z3_mk_xor, *map(self._boolean, args))
        if op in ("and", "or"):
            operands = (z3.Ast * 2)(*map(self._boolean, args))
            return call(z3.Z3_mk_and if op == "and" else z3.Z3_mk_or, 2, operands)
        return self._is_set(self._new_vector(term))

    def _new_vector(self, term: Term) -> Any:
        op, args, bits, call = term.op, term.args, term.bits, self._call
        if op == "variable":
            sort = z3.BoolSort(self.context)
            whole = None
            for name in bit_names(term):
                symbol = z3.Z3_mk_string_symbol(self._pointer, name)
                bit = self._as_bit(call(z3.Z3_mk_const, symbol, sort.ast))
                whole = bit if whole is None else call(z3.Z3_mk_concat, bit, whole)
            return whole
        if op == "ite":
            arms = (self._vector(arm, bits) for arm in args[1:])
            return call(z3.Z3_mk_ite, self._boolean(args[0]), *arms)
        if op == "concat":
            high, low = self._vector(args[0], bits - args[2]), self._vector(args[1], args[2])
            return call(z3.Z3_mk_concat, high, low)
        if op in ("add", "sub", "mul") and (width := term.mask.bit_length()) < bits:
            # The high bits are 0, and the low ones depend only on the operands' low ones.
            low = (call(z3.Z3_mk_extract, width - 1, 0, self._vector(arg, bits)) for arg in args)
            return call(z3.Z3_mk_zero_ext, bits - width, call(_VECTOR_OPERATIONS[op], *low))
        if op in _VECTOR_OPERATIONS:
            return call(_VECTOR_OPERATIONS[op], *(self._vector(arg, bits) for arg in args))
        inner = self._vector(args[0], args[0].bits)
        if op == "extract":
            return call(z3.Z3_mk_extract, args[1] + bits - 1, args[1], inner)
        if op == "sext":
            return call(z3.Z3_mk_sign_ext, bits - args[0].bits, inner)
        return call(z3.Z3_substitute_vars, self._table(args[1], bits), 1, (z3.Ast * 1)(inner))

    def _table(self, table: tuple[int, ...], bits: int) -> Any:
        """A tree of ites on the bits of a bound variable, which each lookup substitutes."""
        if (table, bits) not in self._tables:
            index_bits = len(table).bit_length() - 1
            sort = z3.BitVecSort(index_bits, self.context)
            index = self._call(z3.Z3_mk_bound, 0, sort.ast)
            level = [self._vector(entry, bits) for entry in table]
            for bit in range(index_bits):
                is_set = self._is_set(self._call(z3.Z3_mk_extract, bit, bit, index))
                level = [
                    self._call(z3.Z3_mk_ite, is_set, level[i + 1], level[i])
                    for i in range(0, len(level), 2)
                ]
            self._tables[table, bits] = level[0]
        return self._tables[table, bits]
