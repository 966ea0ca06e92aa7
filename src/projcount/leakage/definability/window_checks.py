"""Which leaves a window's known gates determine: by truth table, by rank or by Padoa's method.

The leaves and the known inputs, the sides, are taken as free. What holds for all their values
holds for those that can occur.
"""

from typing import NamedTuple

import numpy as np

from projcount.core.gf2 import EchelonForm
from projcount.terms.circuits.circuit import AND, XOR, Circuit
from projcount.terms.circuits.sat import clauses_for, find_twins
from projcount.terms.vectorised import Array

_MOST_INPUTS = 16
_MOST_SIDES = 8
_MOST_CLAUSES = 16_000
_STEPS_OF_AN_OPEN_QUERY = 150_000


class Window(NamedTuple):
    gates: list[int]  # ascending
    leaves: list[int]
    sides: list[int]


class Outcome(NamedTuple):
    found: list[int]
    steps: int
    is_final: bool = True


def try_cheaply(circuit: Circuit, known: bytearray, window: Window) -> Outcome:
    if len(window.leaves) + len(window.sides) <= _MOST_INPUTS:
        return _on_all_inputs(circuit, known, window)
    if len(window.sides) <= _MOST_SIDES:
        return _for_each_side(circuit, known, window)
    return Outcome([], 0, is_final=False)


def ask_a_solver(circuit: Circuit, known: bytearray, window: Window) -> Outcome:
    if (clauses := clauses_for(circuit, window.gates)) > _MOST_CLAUSES:
        return Outcome([], len(window.gates))
    has_twins = find_twins(circuit, window.gates, known.__getitem__, window.leaves).is_found
    steps = 4 * clauses + _STEPS_OF_AN_OPEN_QUERY * (has_twins is None)
    return Outcome(window.leaves if has_twins is False else [], steps)


def _on_all_inputs(circuit: Circuit, known: bytearray, window: Window) -> Outcome:
    """Sorts the inputs by what is seen of them, and keeps the leaves on which neighbours agree."""
    gates, leaves, sides = window
    inputs = [*leaves, *sides]
    numbers = np.arange(1 << len(inputs), dtype=np.uint16)
    values = {gate: (numbers >> bit & 1).astype(np.uint8) for bit, gate in enumerate(inputs)}
    for gate in gates:
        values[gate] = _value(circuit, gate, [values[g] for g in circuit.operands[gate]])
    seen = np.packbits([values[gate] for gate in (*sides, *gates) if known[gate]], axis=0)
    order = np.lexsort(seen)
    seen, numbers = seen[:, order], numbers[order]
    looks_alike = (seen[:, 1:] == seen[:, :-1]).all(axis=0)
    varying = int(np.bitwise_or.reduce((numbers[1:] ^ numbers[:-1])[looks_alike]))
    found = [leaf for bit, leaf in enumerate(leaves) if not varying >> bit & 1]
    return Outcome(found, 30 + len(numbers) // 32 + len(gates) * (1 + (len(numbers) >> 14)))


def _value(circuit: Circuit, gate: int, inputs: list[Array]) -> Array:
    kind, detail = circuit.kinds[gate], circuit.details[gate]
    if kind == XOR:
        return inputs[0] ^ inputs[1]
    if kind == AND:
        return (inputs[0] ^ detail & 1) & (inputs[1] ^ detail >> 1)
    entries = np.frombuffer(detail.to_bytes(1 << max(0, len(inputs) - 3), "little"), np.uint8)
    index = sum(value.astype(np.intp) << bit for bit, value in enumerate(inputs))
    return np.unpackbits(entries, bitorder="little").take(index)


def _for_each_side(circuit: Circuit, known: bytearray, window: Window) -> Outcome:
    """A rotation by a known amount is linear for each amount, and so has a rank."""
    gates, leaves, sides = window
    kinds, operands, details = circuit.kinds, circuit.operands, circuit.details
    steps = 0
    for choice in range(1 << len(sides)):
        steps += len(gates) // 4
        # A gate's value as a sum: bit 0 is the constant, and each further bit a leaf.
        sums = {side: choice >> bit & 1 for bit, side in enumerate(sides)}
        sums.update((leaf, 2 << bit) for bit, leaf in enumerate(leaves))
        basis = EchelonForm()
        for gate in gates:
            if kinds[gate] == XOR:
                sums[gate] = sums[operands[gate][0]] ^ sums[operands[gate][1]]
            elif kinds[gate] == AND:
                left = sums[operands[gate][0]] ^ details[gate] & 1
                right = sums[operands[gate][1]] ^ details[gate] >> 1
                if left > 1 and right > 1 and left ^ right > 1:
                    return Outcome([], steps, is_final=False)
                sums[gate] = left * right if left < 2 or right < 2 else left * (left == right)
            else:
                return Outcome([], steps, is_final=False)
            if known[gate]:
                basis.add(sums[gate] >> 1)
        if len(basis) < len(leaves):
            return Outcome([], steps)
    return Outcome(leaves, steps)
