"""Inverts a linear layer, such as x ^ x >> 13 or AES's MixColumns, by Gaussian elimination.

Between two runs that agree on the known gates, take the difference at each gate. It is 0 at a
known gate, and at an XOR it is the sum of the operands'. So each known XOR is a linear equation in
the differences further back. A gate is determined if its difference is in their linear span.
"""

from __future__ import annotations

from collections.abc import Sequence
from heapq import heapify, heappop, heappush
from typing import NamedTuple

from projcount.core.gf2 import EchelonForm
from projcount.terms.circuits.circuit import XOR, Circuit

_MOST_UNKNOWNS = 1 << 14
_ROW_OPERATIONS_PER_STEP = 8


class Solution(NamedTuple):
    found: list[int]
    steps: int
    is_complete: bool  # looking further back would find no more


def solve_system(
    circuit: Circuit, users: list[list[int]], known: bytearray, stuck: Sequence[int], reach: int
) -> Solution:
    """Follows the latest `reach` XORs behind the stuck gates, and takes the rest as unknowns."""
    kinds, operands = circuit.kinds, circuit.operands
    equations = [gate for gate in stuck if kinds[gate] == XOR]
    seen = {operand for gate in equations for operand in operands[gate]}
    heap = [-gate for gate in seen if kinds[gate] == XOR]
    heapify(heap)
    sums: list[int] = []
    while heap and len(sums) < reach:
        sums.append(-heappop(heap))
        for operand in operands[sums[-1]]:
            if operand not in seen and not known[operand]:
                seen.add(operand)
                if kinds[operand] == XOR:
                    heappush(heap, -operand)
    unknowns = sorted(seen.difference(sums))
    if len(unknowns) > _MOST_UNKNOWNS:
        return Solution([], len(seen), True)
    sums.reverse()

    def differences(of_unknowns: list[int]) -> dict[int, int]:
        values = dict(zip(unknowns, of_unknowns, strict=True))
        for gate in sums:
            left, right = operands[gate]
            values[gate] = values.get(left, 0) ^ values.get(right, 0)
        return values

    forms, basis = differences([1 << index for index in range(len(unknowns))]), EchelonForm()
    for gate in equations:
        basis.add(forms[operands[gate][0]] ^ forms[operands[gate][1]])
    # What is left of each unknown modulo the equations. A sum of unknowns is in their span
    # exactly if these remainders cancel.
    reduced = basis.reduced()
    rests = differences([reduced.get(index, 0) ^ 1 << index for index in range(len(unknowns))])
    # An XOR off to the side can be determined too: L ^ F and R ^ F give F's input L ^ R.
    for gate in (beside := list(rests)):
        for user in users[gate]:
            if kinds[user] == XOR and not known[user] and user not in rests:
                left, right = operands[user]
                if (left in rests or known[left]) and (right in rests or known[right]):
                    rests[user] = rests.get(left, 0) ^ rests.get(right, 0)
                    beside.append(user)
    steps = 2 * len(rests) + (basis.steps + basis.steps_to_reduce) // _ROW_OPERATIONS_PER_STEP
    return Solution([gate for gate, rest in rests.items() if not rest], steps, not heap)
