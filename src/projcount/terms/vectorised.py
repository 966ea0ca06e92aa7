"""Vectorised evaluation: terms are computed for many inputs at once, on NumPy arrays.

An array has the narrowest unsigned type that holds its term, or Python's ints above 64 bits. A
constant is an array of one element.
"""

from __future__ import annotations

import operator
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache
from typing import Any

import numpy as np

from projcount.terms.graph import Term, operands

Array = np.ndarray[Any, Any]
_Kernel = Callable[..., Array]
_COST_OF_PYTHON_INTS = 200
_COSTS = {"lookup": 4, "udiv": 16, "urem": 16, "sdiv": 24, "srem": 24}  # an addition is 1


def type_for(bits: int) -> np.dtype[Any]:
    return np.min_scalar_type((1 << min(bits, 65)) - 1)


def constant(value: int, bits: int) -> Array:
    return np.array([value], type_for(bits))


class Evaluator:
    """Compiles the roots to NumPy calls. `terms` are all terms under them, operands first."""

    def __init__(self, terms: Sequence[Term], roots: Sequence[Term]) -> None:
        self.cost = 0  # for one input
        self._registers: list[Array | None] = []
        self._steps: list[tuple[_Kernel, int, list[int]]] = []
        constants: dict[tuple[int, int], int] = {}
        live = {root: self._new_register() for root in dict.fromkeys(roots)}
        self._roots = [live[root] for root in roots]
        free: list[int] = []
        # Registers are allocated backwards: taken at a term's last use, freed at its definition.
        for term in reversed(terms):
            if term.op == "variable" or term not in live:
                continue
            free.append(target := live.pop(term))
            sources = []
            for value, bits in operands(term):
                if isinstance(value, int):
                    if (value, bits) not in constants:
                        constants[value, bits] = self._new_register(constant(value, bits))
                    sources.append(constants[value, bits])
                else:
                    if value not in live:
                        live[value] = free.pop() if free else self._new_register()
                    sources.append(live[value])
            self._steps.append((_kernel_of(term), target, sources))
            self.cost += _COST_OF_PYTHON_INTS if term.bits > 64 else _COSTS.get(term.op, 1)
        self._steps.reverse()
        self._variables = live
        self.most_arrays = len(self._registers) - len(constants)

    def _new_register(self, content: Array | None = None) -> int:
        self._registers.append(content)
        return len(self._registers) - 1

    def __call__(self, inputs: Mapping[Term, Array]) -> list[Array]:
        """The roots' values. A variable that is not given is 0."""
        registers: list[Any] = self._registers.copy()
        for term, register in self._variables.items():
            registers[register] = inputs[term] if term in inputs else constant(0, term.bits)
        read = registers.__getitem__
        for kernel, target, sources in self._steps:
            registers[target] = kernel(*map(read, sources))
        return list(map(read, self._roots))


def _kernel_of(term: Term) -> _Kernel:
    op, args = term.op, term.args
    if op == "lookup":
        return _table(args[1], term.bits).take
    if op in ("extract", "sext"):
        return _resizing(op, args[0].bits, args[1] if op == "extract" else 0, term.bits)
    return _kernel(op, term.bits, args[2] if op in ("concat", "slt") else 0)


@lru_cache(maxsize=64)
def _table(entries: tuple[int, ...], bits: int) -> Array:
    return np.array(entries, type_for(bits))


def _cut_to(bits: int, kernel: _Kernel) -> _Kernel:
    if bits in (8, 16, 32, 64):
        return kernel
    ones = constant((1 << bits) - 1, bits)
    return lambda *arrays: kernel(*arrays) & ones


@lru_cache(maxsize=4096)
def _resizing(op: str, old_bits: int, low: int, bits: int) -> _Kernel:
    kind = type_for(bits)
    if op == "sext":
        half = constant(1 << old_bits - 1, bits)
        return _cut_to(bits, lambda a: (a.astype(kind) ^ half) - half)
    shift, ones = constant(low, old_bits), constant((1 << bits) - 1, old_bits)
    if low + bits == old_bits:
        return lambda a: (a >> shift).astype(kind, copy=False)
    return lambda a: ((a >> shift if low else a) & ones).astype(kind, copy=False)


@lru_cache(maxsize=4096)
def _kernel(op: str, bits: int, detail: int) -> _Kernel:
    kind = type_for(bits)
    if op in ("and", "or", "xor"):
        bitwise: _Kernel = getattr(np, f"bitwise_{op}")
        return bitwise
    if op in ("add", "sub", "mul"):
        return _cut_to(bits, getattr(operator, op))
    if op == "eq":
        return lambda a, b: (a == b).view(kind)
    if op == "ult":
        return lambda a, b: (a < b).view(kind)
    if op == "slt":
        half = constant(1 << detail - 1, detail)
        return lambda a, b: (a ^ half < b ^ half).view(kind)
    if op == "ite":
        return _choose
    if op == "concat":
        shift = constant(detail, bits)
        return lambda high, low: high.astype(kind, copy=False) << shift | low
    method: _Kernel = getattr(_Width(bits), op)
    return method


def _choose(condition: Array, then: Array, otherwise: Array) -> Array:
    """Quicker than np.where, which branches on each element: this uses vector instructions."""
    chosen: Array = (then ^ otherwise) * condition ^ otherwise
    return chosen


class _Width:
    """Shifts and divisions, with the meaning that SMT-LIB gives to their corner cases."""

    def __init__(self, bits: int) -> None:
        self._zero, self._ones = constant(0, bits), constant((1 << bits) - 1, bits)
        self._top = constant(bits - 1, bits)

    def shl(self, value: Any, count: Any) -> Any:
        return (value << np.minimum(count, self._top) & self._ones) * (count <= self._top)

    def lshr(self, value: Any, count: Any) -> Any:
        return (value >> np.minimum(count, self._top)) * (count <= self._top)

    def ashr(self, value: Any, count: Any) -> Any:
        sign = self._sign(value)
        return self.lshr(value ^ sign, count) ^ sign

    def udiv(self, left: Any, right: Any) -> Any:
        is_zero = right == self._zero
        return left // (right | is_zero) | self._ones * is_zero

    def urem(self, left: Any, right: Any) -> Any:
        return left - self.udiv(left, right) * right

    def sdiv(self, left: Any, right: Any) -> Any:
        size = self.udiv(self._size(left), self._size(right))
        return self._signed(size, self._sign(left ^ right))

    def srem(self, left: Any, right: Any) -> Any:
        return self._signed(self.urem(self._size(left), self._size(right)), self._sign(left))

    def _sign(self, value: Any) -> Any:
        """All ones if it is negative."""
        return (value >> self._top) * self._ones

    def _signed(self, value: Any, sign: Any) -> Any:
        return (value ^ sign) - sign & self._ones

    def _size(self, value: Any) -> Any:
        return self._signed(value, self._sign(value))
