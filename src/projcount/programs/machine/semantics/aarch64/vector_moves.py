"""AArch64's moves, bitwise logic, permutations, loads and stores on vectors."""

from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.aarch64.registers import (
    base_name,
    integer,
    set_integer,
    set_lane,
    set_vector,
    vector,
)
from projcount.programs.machine.semantics.encodings import Encoding, Fields
from projcount.programs.machine.semantics.lanes import broadcast, extend, join_lanes, ones
from projcount.programs.machine.semantics.neon import opcodes, permutations
from projcount.terms.arithmetic import add
from projcount.terms.logic import xor
from projcount.terms.slicing import concat, extract

# By opcode: the registers, and the members of a structure.
_MULTIPLE = {0: (4, 4), 2: (4, 1), 4: (3, 3), 6: (3, 1), 7: (1, 1), 8: (2, 2), 10: (2, 1)}


def _bitwise(machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    first, second, old = (vector(machine, number, bits) for number in (f.n, f.m, f.d))
    set_vector(machine, f.d, opcodes.bitwise(f.o, first, second, old, bits), bits)


def _invert(machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    set_vector(machine, f.d, xor(vector(machine, f.n, bits), ones(bits), bits), bits)


def _immediate(machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    result = opcodes.with_immediate(f.i, f.k, f.o, vector(machine, f.d, bits), bits)
    set_vector(machine, f.d, result, bits)


def _lane(f: Fields) -> tuple[int, int]:
    """Its bits, from the lowest bit that is set, and its index, from those above."""
    lowest = f.i & -f.i
    return 8 * lowest, f.i >> lowest.bit_length()


def _lane_within(least: int, most: int, f: Fields) -> bool:
    return least <= _lane(f)[0] <= most


def _duplicate_lane(machine: Machine, f: Fields) -> None:
    lane = _lane(f)[0]
    bits = lane if f.s else 64 << f.q
    set_vector(machine, f.d, broadcast(vector(machine, f.n, *_lane(f)), bits, lane), bits)


def _duplicate_integer(machine: Machine, f: Fields) -> None:
    bits, lane = 64 << f.q, _lane(f)[0]
    set_vector(machine, f.d, broadcast(integer(machine, f.n, lane), bits, lane), bits)


def _to_integer(is_signed: bool, machine: Machine, f: Fields) -> None:
    value = extend(vector(machine, f.n, *_lane(f)), _lane(f)[0], 32 << f.q, is_signed)
    set_integer(machine, f.d, value, 32 << f.q)


def _insert_integer(machine: Machine, f: Fields) -> None:
    set_lane(machine, f.d, integer(machine, f.n, _lane(f)[0]), *_lane(f))


def _insert_lane(machine: Machine, f: Fields) -> None:
    lane, index = _lane(f)
    set_lane(machine, f.d, vector(machine, f.n, lane, 8 * f.j // lane), lane, index)


def _extract(machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    both = concat(vector(machine, f.m, bits), bits, vector(machine, f.n, bits), bits)
    set_vector(machine, f.d, extract(both, 8 * f.i, bits), bits)


def _permute(kind: str, machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    vectors = vector(machine, f.n, bits), vector(machine, f.m, bits)
    set_vector(
        machine, f.d, permutations.permuted(machine, kind, f.p, vectors, bits, 8 << f.z), bits
    )


def _reverse(group: int, machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    result = permutations.reversed_within(
        machine, vector(machine, f.n, bits), bits, group, 8 << f.z
    )
    set_vector(machine, f.d, result, bits)


def _look_up(machine: Machine, f: Fields) -> None:
    bits, count = 64 << f.q, f.l + 1
    table = join_lanes([vector(machine, f.n + index) for index in range(count)], 128)
    indices, default = vector(machine, f.m, bits), vector(machine, f.d, bits) if f.x else 0
    result = permutations.looked_up(machine, table, 128 * count, indices, default, bits)
    set_vector(machine, f.d, result, bits)


def _advance(machine: Machine, f: Fields, size: int) -> None:
    if f.p:
        step = size if f.m == 31 else integer(machine, f.m)
        machine.write(base_name(f.n), add(machine.read(base_name(f.n)), step, 64))


def _multiple(machine: Machine, f: Fields) -> None:
    (count, members), bits, lane = _MULTIPLE[f.o], 64 << f.q, 8 << f.z
    for first in range(0, count, members):
        address = add(machine.read(base_name(f.n)), first * bits // 8, 64)
        numbers = range(f.t + first, f.t + first + members)
        if f.l:
            loaded = permutations.load_structures(machine, address, members, bits, lane)
            for number, value in zip(numbers, loaded, strict=True):
                set_vector(machine, number, value, bits)
        else:
            vectors = [vector(machine, number, bits) for number in numbers]
            permutations.store_structures(machine, address, vectors, bits, lane)
    _advance(machine, f, count * bits // 8)


def _is_multiple(f: Fields) -> bool:
    return f.o in _MULTIPLE and (f.p or not f.m) > 0 and (f.z < 3 + f.q or _MULTIPLE[f.o][1] == 1)


def _single(machine: Machine, f: Fields) -> None:
    """The field i is the lane's offset in bytes, with 1 added for a lane of 64 bits."""
    members = 1 + (f.r >> 1 | (f.r & 1) << 1)
    size = 8 if f.z == 2 and f.i & 1 else 1 << f.z
    lane, index, address = 8 * size, f.i // size, machine.read(base_name(f.n))
    if f.l:
        loaded = permutations.load_structures(machine, address, members, lane, lane)
        for number, value in enumerate(loaded, f.t):
            set_lane(machine, number, value, lane, index)
    else:
        lanes = [vector(machine, f.t + member, lane, index) for member in range(members)]
        permutations.store_structures(machine, address, lanes, lane, lane)
    _advance(machine, f, members * size)


def _is_single(f: Fields) -> bool:
    is_aligned = f.i % (1 << f.z) == 0 or (f.z, f.i & 7) == (2, 1)
    return f.z < 3 and is_aligned and bool(f.p or not f.m)


def _replicate(machine: Machine, f: Fields) -> None:
    members, bits, lane = 1 + (f.r >> 1 | (f.r & 1) << 1), 64 << f.q, 8 << f.z
    address = machine.read(base_name(f.n))
    loaded = permutations.load_structures(machine, address, members, lane, lane)
    for number, value in enumerate(loaded, f.t):
        set_vector(machine, number, broadcast(value, bits, lane), bits)
    _advance(machine, f, members << f.z)


VECTOR_MOVES = [
    Encoding(opcodes.BITWISE, "0qo01110 oo1 mmmmm 000111 nnnnn ddddd", _bitwise),
    Encoding("mvn", "0q101110 00 10000 00101 10 nnnnn ddddd", _invert),
    Encoding(
        "movi mvni orr bic fmov",
        "0qo01111 00000 iii kkkk 01 iiiii ddddd",
        _immediate,
        lambda f: f.k < 15 or f.q >= f.o,
    ),
    Encoding(
        "dup",
        "0q0s1110 000 iiiii 000001 nnnnn ddddd",
        _duplicate_lane,
        lambda f: f.q >= f.s and _lane_within(8, 32 << f.q, f),
    ),
    Encoding(
        "dup",
        "0q001110 000 iiiii 000011 nnnnn ddddd",
        _duplicate_integer,
        lambda f: _lane_within(8, 32 << f.q, f),
    ),
    Encoding(
        "smov",
        "0q001110 000 iiiii 001011 nnnnn ddddd",
        partial(_to_integer, True),
        lambda f: _lane_within(8, 16 << f.q, f),
    ),
    Encoding(
        "umov",
        "0q001110 000 iiiii 001111 nnnnn ddddd",
        partial(_to_integer, False),
        lambda f: _lane_within(64 if f.q else 8, 32 << f.q, f),
    ),
    Encoding("ins", "01001110 000 iiiii 000111 nnnnn ddddd", _insert_integer, lambda f: f.i & 15),
    Encoding("ins", "01101110 000 iiiii 0jjjj1 nnnnn ddddd", _insert_lane, lambda f: f.i & 15),
    Encoding("ext", "0q101110 000 mmmmm 0iiii0 nnnnn ddddd", _extract, lambda f: f.i < 8 << f.q),
    Encoding("tbl tbx", "0q001110 000 mmmmm 0llx00 nnnnn ddddd", _look_up),
    *(
        Encoding(
            kind,
            f"0q001110 zz0 mmmmm 0p{opcode:02b}10 nnnnn ddddd",
            partial(_permute, kind),
            lambda f: f.z < 3 + f.q,
        )
        for opcode, kind in enumerate(("uzp", "trn", "zip"), 1)
    ),
    Encoding(
        "rev64", "0q001110 zz 10000 00000 10 nnnnn ddddd", partial(_reverse, 64), lambda f: f.z < 3
    ),
    Encoding("rev32", "0q101110 0z 10000 00000 10 nnnnn ddddd", partial(_reverse, 32)),
    Encoding("rev16", "0q001110 00 10000 00001 10 nnnnn ddddd", partial(_reverse, 16)),
    Encoding(
        "ld1 ld2 ld3 ld4 st1 st2 st3 st4",
        "0q001100 pl0 mmmmm oooo zz nnnnn ttttt",
        _multiple,
        _is_multiple,
    ),
    Encoding(
        "ld1 ld2 ld3 ld4 st1 st2 st3 st4",
        "0i001101 plr mmmmm zzr iii nnnnn ttttt",
        _single,
        _is_single,
    ),
    Encoding(
        "ld1r ld2r ld3r ld4r",
        "0q001101 p1r mmmmm 11r 0zz nnnnn ttttt",
        _replicate,
        lambda f: f.p or not f.m,
    ),
]
