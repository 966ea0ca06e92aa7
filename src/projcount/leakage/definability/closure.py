"""Definability by propagation: the gates of a circuit that some given gates determine.

A gate is known if any two runs that agree on the given gates agree on it. That holds for a gate
whose operands are known, and for the last unknown operand of a known XOR. Those two rules undo a
Feistel round, a sum with one known operand and a product with an odd factor, lowest bit first.
Where they stop, `linear_layers.py` and `windows.py` look ever further behind the known gates.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Iterable, Iterator
from copy import copy

from projcount.leakage.definability.linear_layers import solve_system
from projcount.leakage.definability.window_checks import Window, ask_a_solver
from projcount.leakage.definability.windows import Windows
from projcount.terms.circuits.circuit import XOR, Circuit

# Searches are paid for with credit, and gates that become known earn it back. So a long cipher is
# undone to its start, and a hash is given up soon.
_MOST_CREDIT = 600_000
_CREDIT_PER_GATE = 100
_ROUNDS_BEFORE_THE_SOLVER = 2


class Closure:
    def __init__(self, circuit: Circuit) -> None:
        self.known = bytearray(len(circuit))
        self.known[0] = True
        self._circuit = circuit
        self._stuck: set[int] = set()  # known, with operands that are not
        self._credit = self._most_credit = min(_MOST_CREDIT, _CREDIT_PER_GATE * len(circuit))
        self._users: list[list[int]] = [[] for _ in range(len(circuit))]
        for gate, operands in enumerate(circuit.operands):
            for operand in operands:
                self._users[operand].append(gate)

    def give(self, gates: Iterable[int]) -> None:
        """Marks the gates as known, and propagates that by the two simple rules alone."""
        known, stuck, kinds = self.known, self._stuck, self._circuit.kinds
        operands, pending = self._circuit.operands, list(gates)
        while pending:
            if known[new := pending.pop()]:
                continue
            known[new] = True
            self._credit += _CREDIT_PER_GATE
            for gate in (new, *self._users[new]):
                unknown = [operand for operand in operands[gate] if not known[operand]]
                if not known[gate]:
                    if not unknown:
                        pending.append(gate)
                elif not unknown:
                    stuck.discard(gate)
                elif len(unknown) == 1 and kinds[gate] == XOR:
                    pending += unknown
                else:
                    stuck.add(gate)
        self._credit = min(self._credit, self._most_credit)

    def search(self, farthest: int = _MOST_CREDIT) -> None:
        """Until nothing more is found within about `farthest` gates behind the known ones."""
        while self._stuck and self._credit > 0:
            for found, steps in self._attempts(sorted(self._stuck), farthest):
                self._credit -= steps
                if found or self._credit <= 0:
                    self.give(found)
                    break
            else:
                return

    def branch(self) -> Closure:
        """A copy to give more gates to, with fresh credit."""
        other = copy(self)
        other.known, other._stuck = self.known.copy(), self._stuck.copy()
        other._credit = self._most_credit
        return other

    def _attempts(self, stuck: list[int], farthest: int) -> Iterator[tuple[list[int], int]]:
        """Each round looks twice as far back. The solver gets a window only after the cheap
        methods have looked well beyond it.
        """
        circuit, known = self._circuit, self.known
        windows, is_system_whole = Windows(circuit, known, stuck), False
        waiting: deque[list[Window]] = deque([[]] * _ROUNDS_BEFORE_THE_SOLVER)
        reach = 2 * len(stuck)
        while (reach := 2 * reach) < 2 * max(farthest, 4 * len(stuck)):
            if not is_system_whole:
                found, steps, is_system_whole = solve_system(
                    circuit, self._users, known, stuck, reach
                )
                yield found, steps
            yield windows.widen(reach, self._credit)
            waiting.append(windows.for_the_solver)
            windows.for_the_solver = []
            for window in waiting.popleft():
                yield ask_a_solver(circuit, known, window)[:2]
