"""Finds non-linear subcircuits, such as an S-box, for `window_checks.py` to invert.

A window is some gates behind known ones, down to its leaves. Windows grow backwards in the order of
the program, and merge where they meet. One with no more unknown leaves than known gates may be
injective, and is tried. Which windows are tried affects only how much is found.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from heapq import heappop, heappush

from projcount.leakage.definability.window_checks import Window, try_cheaply
from projcount.terms.circuits.circuit import INPUT, Circuit

_MOST_GATES = 1 << 14
_MOST_GATES_BEHIND_SIDES = 100


@dataclass(eq=False)
class _Growing:
    gates: list[int] = field(default_factory=list)
    leaves: set[int] = field(default_factory=set)
    known_gates: int = 1
    worth_trying: int = 1  # with at most this many leaves


class Windows:
    """`stuck` are the known gates with unknown operands, in ascending order."""

    def __init__(self, circuit: Circuit, known: bytearray, stuck: Sequence[int]) -> None:
        self.for_the_solver: list[Window] = []
        self._circuit, self._known = circuit, known
        self._window_of: dict[int, _Growing] = {}  # of each leaf
        self._heap = [-gate for gate in reversed(stuck)]  # sorted, so a heap
        self._reached = self._steps = 0

    def widen(self, reach: int, most_steps: int) -> tuple[list[int], int]:
        """The leaves that were shown to be determined, and the steps that it took."""
        found: list[int] = []
        self._steps = 0
        while self._heap and self._reached < reach and self._steps < most_steps:
            gate = -heappop(self._heap)
            if self._known[gate]:
                found += self._attempt(self._take(_Growing(), gate))
            elif gate in self._window_of:
                window = self._window_of.pop(gate)
                window.leaves.remove(gate)
                found += self._attempt(self._take(window, gate))
        return found, self._steps

    def _take(self, window: _Growing, gate: int) -> _Growing:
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

    def _merge(self, first: _Growing, second: _Growing) -> _Growing:
        small, large = (first, second) if len(first.gates) < len(second.gates) else (second, first)
        large.gates += small.gates
        large.leaves |= small.leaves
        large.worth_trying = large.known_gates = large.known_gates + small.known_gates
        self._window_of.update(dict.fromkeys(small.leaves, large))
        return large

    def _attempt(self, growing: _Growing) -> list[int]:
        if not 0 < len(growing.leaves) <= growing.worth_trying or len(growing.gates) > _MOST_GATES:
            return []
        # More gates in front of as many leaves will hardly make up for a loss.
        growing.worth_trying = len(growing.leaves) - 1
        window = self._with_sides(growing)
        found, steps, is_final = try_cheaply(self._circuit, self._known, window)
        self._steps += steps + len(window.gates) // 4
        if not is_final:
            self.for_the_solver.append(window)
        if found:
            for leaf in window.leaves:
                del self._window_of[leaf]
        return found

    def _with_sides(self, growing: _Growing) -> Window:
        """Known operands are traced back to where they are fewest: n and 32 - n come from n."""
        known, operands = self._known, self._circuit.operands
        inner = set(growing.gates)
        sides = {g for gate in inner for g in operands[gate] if known[g]} - inner
        traced: list[int] = []
        best = Window([], sorted(growing.leaves), sorted(sides))
        while len(traced) < _MOST_GATES_BEHIND_SIDES and len(sides) <= 2 * len(best.sides) + 4:
            made = [g for g in sides if operands[g] and all(known[h] for h in operands[g])]
            if not made:
                break
            traced.append(max(made))
            sides = sides.union(operands[traced[-1]]).difference(traced) - inner
            self._steps += len(sides)
            if len(sides) < len(best.sides):
                best = Window(traced.copy(), best.leaves, sorted(sides))
        return best._replace(gates=sorted(inner.union(best.gates)))
