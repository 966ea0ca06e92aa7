"""NEON's rearrangements of lanes, also on the way to and from memory."""

from collections.abc import Sequence

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.lanes import join_lanes, split
from projcount.terms.arithmetic import add
from projcount.terms.comparisons import below
from projcount.terms.graph import Value
from projcount.terms.logic import choose, select


def _picked(
    machine: Machine, vectors: Sequence[Value], bits: int, lane: int, order: Sequence[int]
) -> Value:
    """The order counts through the lanes of all the vectors."""

    def pick(*values: Value) -> Value:
        lanes = [one for value in values for one in split(value, bits, lane)]
        return join_lanes([lanes[index] for index in order], lane)

    return pick(*vectors) if len(order) <= 4 else machine.apply(pick, len(order) * lane, *vectors)


def permuted(
    machine: Machine, kind: str, part: int, vectors: Sequence[Value], bits: int, lane: int
) -> Value:
    """The first or the second result of uzp, trn or zip on two vectors."""
    count = bits // lane
    order = {
        "uzp": [2 * index + part for index in range(count)],
        "trn": [index - index % 2 + part + index % 2 * count for index in range(count)],
        "zip": [(index + part * count) // 2 + index % 2 * count for index in range(count)],
    }[kind]
    return _picked(machine, vectors, bits, lane, order)


def reversed_within(machine: Machine, vector: Value, bits: int, group: int, lane: int) -> Value:
    order = [index ^ group // lane - 1 for index in range(bits // lane)]
    return _picked(machine, [vector], bits, lane, order)


def looked_up(
    machine: Machine, table: Value, table_bits: int, indices: Value, default: Value, bits: int
) -> Value:
    """tbl and tbx. The table is in registers, so no address depends on an index."""
    size = table_bits // 8

    def look_up(table: Value, indices: Value, default: Value) -> Value:
        entries = split(table, table_bits, 8) + [0] * ((1 << (size - 1).bit_length()) - size)
        results = []
        for index, other in zip(split(indices, bits, 8), split(default, bits, 8), strict=True):
            if isinstance(index, int):
                results.append(entries[index] if index < size else other)
            else:
                results.append(choose(below(index, size, 8), select(index, entries, 8), other, 8))
        return join_lanes(results, 8)

    return machine.apply(look_up, bits, table, indices, default)


def _addresses(machine: Machine, address: Value, count: int, size: int) -> list[Value]:
    return [add(address, index * size, machine.bits_of("sp")) for index in range(count)]


def load_structures(
    machine: Machine, address: Value, members: int, bits: int, lane: int
) -> list[Value]:
    """A vector for each member of the structures that lie in a row there."""
    size = bits // 8
    loaded = [machine.load(at, size) for at in _addresses(machine, address, members, size)]
    if members == 1 or bits == lane:
        return loaded
    orders = (range(member, members * bits // lane, members) for member in range(members))
    return [_picked(machine, loaded, bits, lane, order) for order in orders]


def store_structures(
    machine: Machine, address: Value, vectors: Sequence[Value], bits: int, lane: int
) -> None:
    members, count, size = len(vectors), bits // lane, bits // 8
    order = [member * count + index for index in range(count) for member in range(members)]
    for number, at in enumerate(_addresses(machine, address, members, size)):
        value = vectors[number]
        if members > 1 and count > 1:
            value = _picked(machine, vectors, bits, lane, order[number * count :][:count])
        machine.store(at, value, size)
