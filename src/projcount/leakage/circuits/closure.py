"""The gates that some given ones determine.

A gate is known if any two runs that agree on the given gates agree on it. That holds for a gate
whose operands are known, and for the last unknown operand of a known XOR. Those two rules undo a
Feistel round, a sum with one known operand and a product with an odd factor, lowest bit first.
Where they stop, `systems` and `windows` look behind the known gates, further and further back.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain, zip_longest

from projcount.leakage.circuits.circuit import XOR, Circuit
from projcount.leakage.circuits.systems import solve_system
from projcount.leakage.circuits.windows import Windows

# Searches are paid for with credit, and gates that become known earn it back. So a long cipher is
# undone to its start, and a hash is given up soon.
_MOST_CREDIT = 600_000
_CREDIT_PER_GATE = 100


class Closure:
    def __init__(self, circuit: Circuit) -> None:
        self.known = bytearray(len(circuit))
        self.known[0] = True
        self._circuit = circuit
        self._stuck: set[int] = set()  # known, with operands that are not
        self._credit = _MOST_CREDIT
        self._users: list[list[int]] = [[] for _ in range(len(circuit))]
        for gate, operands in enumerate(circuit.operands):
            for operand in operands:
                self._users[operand].append(gate)

    def give(self, gates: Iterable[int]) -> None:
        """Applies only the two simple rules."""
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
        self._credit = min(self._credit, _MOST_CREDIT)

    def search(self, farthest: int = _MOST_CREDIT) -> None:
        """Until nothing more is found within `farthest` gates behind the known ones."""
        while self._stuck and self._credit > 0:
            stuck = sorted(self._stuck)
            reaches = [4 * len(stuck)]
            while reaches[-1] < farthest:
                reaches.append(2 * reaches[-1])
            attempts = zip_longest(self._systems(stuck, reaches), self._windows(stuck, reaches))
            for found in chain.from_iterable(attempts):
                if found or self._credit <= 0:
                    self.give(found or ())
                    break
            else:
                return

    def renew_credit(self) -> None:
        self._credit = _MOST_CREDIT

    def _systems(self, stuck: list[int], reaches: list[int]) -> Iterator[list[int]]:
        for reach in reaches:
            solution = solve_system(self._circuit, self._users, self.known, stuck, reach)
            self._credit -= solution.steps
            yield solution.found
            if solution.is_complete:
                return

    def _windows(self, stuck: list[int], reaches: list[int]) -> Iterator[list[int]]:
        windows = Windows(self._circuit, self.known, stuck)
        for reach in reaches:
            found, steps = windows.widen(reach, self._credit)
            self._credit -= steps
            yield found
