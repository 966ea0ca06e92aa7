"""Undoes a step that is not linear, such as an S-box or a rotation by a known amount.

A window is some gates behind known ones, down to its leaves. Windows grow backwards in the order of
the program, and merge where they meet. One with no more unknown leaves than known gates may be
injective: that is tried on all inputs if there are few, and otherwise a solver is asked. The inputs
are taken as free, and what is injective on all of them is so on those that can occur.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush

import numpy as np

from projcount.leakage.circuits.circuit import AND, INPUT, XOR, Circuit
from projcount.leakage.circuits.queries import find_twins
from projcount.leakage.terms.arrays import Array

_MOST_INPUTS_TO_TRY = 16
_MOST_GATES = 1 << 14
_MOST_GATES_FOR_THE_SOLVER = 4000
_STEPS_OF_AN_OPEN_QUERY = 150_000


@dataclass(eq=False)
class _Window:
    gates: list[int] = field(default_factory=list)
    leaves: set[int] = field(default_factory=set)
    known_gates: int = 1
    worth_trying: int = 1  # with at most this many leaves


class Windows:
    def __init__(self, circuit: Circuit, known: bytearray, stuck: Sequence[int]) -> None:
        self._circuit, self._known, self._stuck = circuit, known, stuck
        self._window_of: dict[int, _Window] = {}  # of each leaf
        self._heap: list[int] = []
        self._reached = self._steps = 0

    def widen(self, reach: int, most_steps: int) -> tuple[list[int], int]:
        """The leaves that were shown to be determined, and the steps that it took."""
        found: list[int] = []
        self._steps = 0
        if not self._reached:
            for gate in self._stuck:
                self._take(_Window(), gate)
            for window in dict.fromkeys(list(self._window_of.values())):
                found += self._attempt(window) if self._steps < most_steps else ()
        while self._heap and self._reached < reach and self._steps < most_steps:
            gate = -heappop(self._heap)
            if gate in self._window_of:
                window = self._window_of.pop(gate)
                window.leaves.remove(gate)
                found += self._attempt(self._take(window, gate))
        return found, self._steps

    def _take(self, window: _Window, gate: int) -> _Window:
        """Puts the gate into the window. Returns the window that this is now a part of."""
        self._reached += 1
        self._steps += 2
        window.gates.append(gate)
        for operand in self._circuit.operands[gate]:
            if self._known[operand]:
                continue
            if (other := self._window_of.setdefault(operand, window)) is not window:
                window = self._merge(window, other)
            elif operand not in window.leaves:
                window.leaves.add(operand)
                if self._circuit.kinds[operand] != INPUT:
                    heappush(self._heap, -operand)
        return window

    def _merge(self, first: _Window, second: _Window) -> _Window:
        small, large = (first, second) if len(first.gates) < len(second.gates) else (second, first)
        large.gates += small.gates
        large.leaves |= small.leaves
        large.worth_trying = large.known_gates = large.known_gates + small.known_gates
        self._window_of.update(dict.fromkeys(small.leaves, large))
        return large

    def _attempt(self, window: _Window) -> list[int]:
        if not 0 < len(window.leaves) <= window.worth_trying or len(window.gates) > _MOST_GATES:
            return []
        # More gates in front of as many leaves will hardly make up for a loss.
        window.worth_trying = len(window.leaves) - 1
        leaves = sorted(window.leaves)
        gates, sides = self._with_known_sides(window.gates, leaves[-1])
        if len(leaves) + len(sides) > _MOST_INPUTS_TO_TRY:
            found = self._ask(gates, leaves)
        else:
            self._steps += 30 + len(gates) * (1 + (1 << len(leaves) + len(sides) >> 14))
            found = self._try_all(gates, leaves, sides)
        if found:
            for leaf in leaves:
                del self._window_of[leaf]
        return found

    def _with_known_sides(self, inner: list[int], since: int) -> tuple[list[int], list[int]]:
        """Adds how known operands were made after gate `since`, as n and 32 - n are not free of
        each other. Returns all the gates in order, and the known inputs.
        """
        known, operands = self._known, self._circuit.operands
        gates, seen, sides = list(inner), set(inner), list[int]()
        for gate in gates:
            for operand in operands[gate]:
                if known[operand] and operand not in seen:
                    seen.add(operand)
                    below = operands[operand]
                    is_made = operand > since and below and all(known[g] for g in below)
                    (gates if is_made and len(gates) < 2 * len(inner) else sides).append(operand)
        return sorted(gates), sides

    def _ask(self, gates: list[int], leaves: list[int]) -> list[int]:
        self._steps += len(gates)
        if len(gates) > _MOST_GATES_FOR_THE_SOLVER:
            return []
        has_twins = find_twins(self._circuit, gates, self._known.__getitem__, leaves).is_found
        self._steps += _STEPS_OF_AN_OPEN_QUERY if has_twins is None else 10 * len(gates)
        return leaves if has_twins is False else []

    def _try_all(self, gates: list[int], leaves: list[int], sides: list[int]) -> list[int]:
        inputs = [*leaves, *sides]
        numbers = np.arange(1 << len(inputs), dtype=np.uint16)
        values = {gate: (numbers >> bit & 1).astype(np.uint8) for bit, gate in enumerate(inputs)}
        for gate in gates:
            values[gate] = self._value(gate, [values[g] for g in self._circuit.operands[gate]])
        seen = np.packbits([values[gate] for gate in (*sides, *gates) if self._known[gate]], axis=0)
        order = np.lexsort(seen)
        seen, numbers = seen[:, order], numbers[order]
        is_like_the_last = (seen[:, 1:] == seen[:, :-1]).all(axis=0)
        varying = int(np.bitwise_or.reduce((numbers[1:] ^ numbers[:-1])[is_like_the_last]))
        return [leaf for bit, leaf in enumerate(leaves) if not varying >> bit & 1]

    def _value(self, gate: int, inputs: list[Array]) -> Array:
        kind, detail = self._circuit.kinds[gate], self._circuit.details[gate]
        if kind == XOR:
            return inputs[0] ^ inputs[1]
        if kind == AND:
            return (inputs[0] ^ detail & 1) & (inputs[1] ^ detail >> 1)
        entries = np.frombuffer(detail.to_bytes(1 << max(0, len(inputs) - 3), "little"), np.uint8)
        index = sum(value.astype(np.intp) << bit for bit, value in enumerate(inputs))
        return np.unpackbits(entries, bitorder="little").take(index)
