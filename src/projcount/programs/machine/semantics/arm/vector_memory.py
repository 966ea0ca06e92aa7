"""The loads and stores of NEON and VFP in A32. Demands for alignment are not checked."""

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.arm.registers import (
    PC,
    SP,
    aligned_pc,
    integer,
    lane_of,
    scalar,
    set_integer,
    set_lane,
    set_vector,
    vector,
)
from projcount.programs.machine.semantics.encodings import Fields
from projcount.programs.machine.semantics.lanes import broadcast
from projcount.programs.machine.semantics.neon.permutations import load_structures, store_structures
from projcount.terms.arithmetic import add, sub
from projcount.terms.graph import Value

# By opcode: the members of a structure, the spacing of their registers, how often that is
# repeated, and the highest demand for alignment.
_MULTIPLE = {
    0: (4, 1, 1, 3),
    1: (4, 2, 1, 3),
    2: (1, 1, 4, 3),
    3: (2, 2, 2, 3),
    4: (3, 1, 1, 1),
    5: (3, 2, 1, 1),
    6: (1, 1, 3, 1),
    7: (1, 1, 1, 1),
    8: (2, 1, 1, 2),
    9: (2, 2, 1, 2),
    10: (1, 1, 2, 2),
}
# By the number of members and then by size: the low bits of the index that exist.
_LANE_ALIGNMENTS = (
    ((0,), (0, 1), (0, 3)),
    ((0, 1), (0, 1, 2, 3), (0, 1, 4, 5)),
    ((0,), (0, 2), (0, 4)),
    ((0, 1), (0, 1, 2, 3), (0, 1, 2, 4, 5, 6)),
)


def _advance(machine: Machine, f: Fields, size: int) -> None:
    if f.m != PC:
        step = size if f.m == SP else integer(machine, f.m)
        set_integer(machine, f.N, add(integer(machine, f.N), step, 32))


def _multiple(machine: Machine, f: Fields) -> None:
    (members, spacing, repeats, _), lane = _MULTIPLE[f.o], 8 << f.z
    for turn in range(repeats):
        address = add(integer(machine, f.N), 8 * members * turn, 32)
        numbers = [f.d + turn + spacing * member for member in range(members)]
        if f.l:
            loaded = load_structures(machine, address, members, 64, lane)
            for number, value in zip(numbers, loaded, strict=True):
                set_vector(machine, number, value)
        else:
            store_structures(machine, address, [vector(machine, n) for n in numbers], 64, lane)
    _advance(machine, f, 8 * members * repeats)


def _is_multiple(f: Fields) -> bool:
    if f.o not in _MULTIPLE:
        return False
    members, spacing, repeats, alignment = _MULTIPLE[f.o]
    fits = f.d + repeats + spacing * (members - 1) <= 32
    return fits and f.a <= alignment and (f.z < 3 or members == 1)


def _lane_registers(f: Fields) -> range:
    spacing = 1 + (f.i >> f.z & 1 if f.z else 0)
    return range(f.d, f.d + spacing * (f.e + 1), spacing)


def _single(machine: Machine, f: Fields) -> None:
    numbers, lane, index = _lane_registers(f), 8 << f.z, f.i >> f.z + 1
    address = integer(machine, f.N)
    if f.l:
        loaded = load_structures(machine, address, len(numbers), lane, lane)
        for number, value in zip(numbers, loaded, strict=True):
            set_lane(machine, number, value, lane, index)
    else:
        lanes = [lane_of(machine, number, lane, index) for number in numbers]
        store_structures(machine, address, lanes, lane, lane)
    _advance(machine, f, len(numbers) << f.z)


def _is_single(f: Fields) -> bool:
    exists = f.z < 3 and f.i % (2 << f.z) in _LANE_ALIGNMENTS[f.e][f.z]
    return exists and _lane_registers(f)[-1] < 32


def _replicate(machine: Machine, f: Fields) -> None:
    """For one member, t asks for two registers. Otherwise it spaces them."""
    members, lane = f.e + 1, 8 << min(f.z, 2)
    loaded = load_structures(machine, integer(machine, f.N), members, lane, lane)
    for index, value in enumerate(loaded if f.e else loaded * (1 + f.t)):
        set_vector(machine, f.d + index * (1 + f.t if f.e else 1), broadcast(value, 64, lane))
    _advance(machine, f, members * lane // 8)


def _is_replication(f: Fields) -> bool:
    exists = (f.e, f.a) == (3, 1) if f.z == 3 else not f.a or ((f.e, f.z) != (0, 0) and f.e != 2)
    return exists and f.d + (f.e * (1 + f.t) if f.e else f.t) < 32


def _float_registers(f: Fields, count: int) -> range:
    first = f.x << 4 | f.d if f.z else f.d << 1 | f.x
    return range(first, first + count)


def _transfer(machine: Machine, f: Fields, address: Value, count: int) -> None:
    size = 4 << f.z
    for index, number in enumerate(_float_registers(f, count)):
        at = add(address, index * size, 32)
        if f.l:
            set_vector(machine, number, machine.load(at, size), 8 * size)
        else:
            machine.store(at, vector(machine, number, 8 * size), size)


def _one_float(machine: Machine, f: Fields) -> None:
    base = aligned_pc(f) if f.n == PC else integer(machine, f.n)
    _transfer(machine, f, (add if f.u else sub)(base, 4 * f.i, 32), 1)


def _float_list(machine: Machine, f: Fields) -> None:
    base = integer(machine, f.N)
    moved = (add if f.u else sub)(base, 4 * f.i, 32)
    _transfer(machine, f, base if f.u else moved, f.i >> f.z)
    if f.w:
        set_integer(machine, f.N, moved)


def _is_float_list(f: Fields) -> bool:
    fits = 0 < f.i <= 32 and not f.i & f.z and _float_registers(f, f.i >> f.z).stop <= 32
    return fits and f.p != f.u and f.w >= f.p


_STRUCTURES = "ld1 ld2 ld3 ld4 st1 st2 st3 st4"
VECTOR_MEMORY = [
    scalar(_STRUCTURES, "11110100 0dl0 NNNN dddd oooo zzaa mmmm", _multiple, _is_multiple),
    scalar(_STRUCTURES, "11110100 1dl0 NNNN dddd zzee iiii mmmm", _single, _is_single),
    scalar(
        "ld1 ld2 ld3 ld4", "11110100 1d10 NNNN dddd 11ee zzta mmmm", _replicate, _is_replication
    ),
    scalar(
        "ldr str", "cccc 1101 ux0l nnnn dddd 101z iiiiiiii", _one_float, lambda f: f.l or f.n != PC
    ),
    scalar(
        "ldm stm push pop", "cccc 110 puxwl NNNN dddd 101z 00iiiiii", _float_list, _is_float_list
    ),
]
