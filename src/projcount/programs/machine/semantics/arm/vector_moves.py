"""NEON's moves, bitwise logic and permutations in A32, and moves to and from integer registers."""

from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.arm.registers import (
    are_whole,
    first_number,
    integer,
    lane_of,
    scalar,
    set_integer,
    set_lane,
    set_vector,
    vector,
)
from projcount.programs.machine.semantics.encodings import Encoding, Fields
from projcount.programs.machine.semantics.lanes import broadcast, extend, join_lanes, ones
from projcount.programs.machine.semantics.neon import opcodes, permutations
from projcount.terms.logic import xor
from projcount.terms.slicing import concat, extract


def _bitwise(machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    first, second, old = (vector(machine, number, bits) for number in (first_number(f), f.m, f.d))
    set_vector(machine, f.d, opcodes.bitwise(f.o, first, second, old, bits), bits)


def _invert(machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    set_vector(machine, f.d, xor(vector(machine, f.m, bits), ones(bits), bits), bits)


def _immediate(machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    result = opcodes.with_immediate(f.i, f.k, f.o, vector(machine, f.d, bits), bits)
    set_vector(machine, f.d, result, bits)


def _extract(machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    both = concat(vector(machine, f.m, bits), bits, vector(machine, first_number(f), bits), bits)
    set_vector(machine, f.d, extract(both, 8 * f.i, bits), bits)


def _permute(kind: str, machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    vectors = vector(machine, f.d, bits), vector(machine, f.m, bits)
    for part, number in enumerate((f.d, f.m)):
        result = vectors[1 - part]
        if kind != "swp":
            result = permutations.permuted(machine, kind, part, vectors, bits, 8 << f.z)
        set_vector(machine, number, result, bits)


def _is_permutation(most_size: int, f: Fields) -> bool:
    return are_whole(f) and f.d != f.m and f.z <= min(2, most_size + f.q)


def _reverse(machine: Machine, f: Fields) -> None:
    bits = 64 << f.q
    value = vector(machine, f.m, bits)
    set_vector(
        machine, f.d, permutations.reversed_within(machine, value, bits, 64 >> f.o, 8 << f.z), bits
    )


def _look_up(machine: Machine, f: Fields) -> None:
    count = f.l + 1
    table = join_lanes([vector(machine, first_number(f) + index) for index in range(count)], 64)
    indices, default = vector(machine, f.m), vector(machine, f.d) if f.x else 0
    set_vector(
        machine, f.d, permutations.looked_up(machine, table, 64 * count, indices, default, 64)
    )


def _duplicate_lane(machine: Machine, f: Fields) -> None:
    bits, size = 64 << f.q, f.i & -f.i
    value = lane_of(machine, f.m, 8 * size, f.i >> size.bit_length())
    set_vector(machine, f.d, broadcast(value, bits, 8 * size), bits)


def _duplicate_integer(machine: Machine, f: Fields) -> None:
    bits, lane = 64 << f.q, 32 >> f.z
    value = extract(integer(machine, f.T), 0, lane)
    set_vector(machine, first_number(f), broadcast(value, bits, lane), bits)


def _move_lane(lane: int, machine: Machine, f: Fields) -> None:
    if f.l:
        value = lane_of(machine, first_number(f), lane, f.i)
        set_integer(machine, f.T, extend(value, lane, 32, not f.u))
    else:
        set_lane(machine, first_number(f), extract(integer(machine, f.T), 0, lane), lane, f.i)


def _move_word(machine: Machine, is_to_integer: int, number: int, word: int) -> None:
    """The words count through all the registers of 64 bits."""
    if is_to_integer:
        set_integer(machine, number, lane_of(machine, word // 2, 32, word % 2))
    else:
        set_lane(machine, word // 2, integer(machine, number), 32, word % 2)


def _move_single(machine: Machine, f: Fields) -> None:
    _move_word(machine, f.l, f.T, f.n)


def _move_pair(machine: Machine, f: Fields) -> None:
    first = 2 * (f.x << 4 | f.m) if f.z else f.m << 1 | f.x
    _move_word(machine, f.l, f.T, first)
    _move_word(machine, f.l, f.U, first + 1)


def _is_immediate(f: Fields) -> bool:
    return are_whole(f) and (f.k < 15 or not f.o)


VECTOR_MOVES = [
    Encoding(opcodes.BITWISE, "1111001o 0doo nnnn dddd 0001 yqm1 mmmm", _bitwise, are_whole),
    Encoding("mvn", "11110011 1d11 0000 dddd 01011 qm0 mmmm", _invert, are_whole),
    Encoding("mov mvn orr bic", "1111001i 1d000iii dddd kkkk 0qo1 iiii", _immediate, _is_immediate),
    Encoding(
        "ext",
        "11110010 1d11 nnnn dddd iiii yqm0 mmmm",
        _extract,
        lambda f: are_whole(f) and f.i < 8 << f.q,
    ),
    *(
        Encoding(
            kind,
            f"11110011 1d11 {'00' if kind == 'swp' else 'zz'}10 dddd 000{opcode:02b} qm0 mmmm",
            partial(_permute, kind),
            partial(_is_permutation, 2 if kind == "trn" else 1),
        )
        for opcode, kind in enumerate(("swp", "trn", "uzp", "zip"))
    ),
    Encoding(
        "rev64 rev32 rev16",
        "11110011 1d11 zz00 dddd 000oo qm0 mmmm",
        _reverse,
        lambda f: are_whole(f) and f.o + f.z < 3,
    ),
    Encoding(
        "tbl tbx",
        "11110011 1d11 nnnn dddd 10ll yxm0 mmmm",
        _look_up,
        lambda f: first_number(f) + f.l < 32,
    ),
    Encoding(
        "dup",
        "11110011 1d11 iiii dddd 11000 qm0 mmmm",
        _duplicate_lane,
        lambda f: f.i & 7 and not f.q & f.d,
    ),
    scalar(
        "dup",
        "cccc 1110 1zq0 nnnn TTTT 1011 y0z1 0000",
        _duplicate_integer,
        lambda f: f.z < 3 and are_whole(f),
    ),
    scalar(
        "mov",
        "cccc 1110 u1il nnnn TTTT 1011 yii1 0000",
        partial(_move_lane, 8),
        lambda f: f.l >= f.u,
    ),
    scalar(
        "mov",
        "cccc 1110 u0il nnnn TTTT 1011 yi11 0000",
        partial(_move_lane, 16),
        lambda f: f.l >= f.u,
    ),
    scalar("mov", "cccc 1110 00il nnnn TTTT 1011 y001 0000", partial(_move_lane, 32)),
    scalar("mov", "cccc 1110 000l nnnn TTTT 1010 n001 0000", _move_single),
    scalar(
        "mov",
        "cccc 1100 010l UUUU TTTT 101z 00x1 mmmm",
        _move_pair,
        lambda f: (f.T != f.U or not f.l) and (f.z or f.m + f.x < 16),
    ),
]
