"""AArch64's arithmetic, branches and hints, for most of which SLEIGH's P-code is right."""

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.lifting.pcode import leading_zeros
from projcount.programs.machine.semantics.aarch64.registers import (
    flags,
    integer,
    set_flags,
    set_integer,
)
from projcount.programs.machine.semantics.encodings import Encoding, Fields, do_nothing
from projcount.programs.machine.semantics.lanes import join_lanes, ones, reverse_lanes, sign_of
from projcount.terms.arithmetic import add, ashr, sdiv, sub, udiv
from projcount.terms.comparisons import below, equal
from projcount.terms.logic import and_, choose, or_, xor
from projcount.terms.slicing import concat, extract, resize


def _add_with_carry(machine: Machine, f: Fields) -> None:
    """SLEIGH's flags are wrong for `sbcs` into the zero register."""
    bits = 32 << f.x
    left, right = integer(machine, f.n, bits), integer(machine, f.m, bits)
    right, carry = xor(right, ones(bits) * f.o, bits), extract(machine.read("cy"), 0, 1)
    partial_sum = add(left, right, bits)
    result = add(partial_sum, resize(carry, 1, bits), bits)
    set_integer(machine, f.d, result, bits)
    if f.f:
        first, second, sign = (sign_of(value, bits) for value in (left, right, result))
        overflow = and_(xor(first, sign), xor(second, sign))
        carry = or_(below(partial_sum, left, bits), below(result, partial_sum, bits))
        set_flags(machine, join_lanes([overflow, carry, equal(result, 0, bits), sign], 1))


def _divide(machine: Machine, f: Fields) -> None:
    bits = 32 << f.x
    left, right = integer(machine, f.n, bits), integer(machine, f.m, bits)
    machine.divide(left, right)
    quotient = (sdiv if f.s else udiv)(left, right, bits)
    set_integer(machine, f.d, choose(equal(right, 0, bits), 0, quotient, bits), bits)


def _reverse_bits(machine: Machine, f: Fields) -> None:
    bits = 32 << f.x
    value = machine.apply(reverse_lanes, bits, integer(machine, f.n, bits), bits, 1)
    set_integer(machine, f.d, value, bits)


def _leading_signs(machine: Machine, f: Fields) -> None:
    bits = 32 << f.x
    value = integer(machine, f.n, bits)
    zeros = machine.apply(leading_zeros, bits, xor(value, ashr(value, bits, bits), bits), bits)
    set_integer(machine, f.d, sub(zeros, 1, bits), bits)


def _checksum(machine: Machine, f: Fields) -> None:
    operands = integer(machine, f.n, 32), integer(machine, f.m, 8 << f.z)
    set_integer(machine, f.d, machine.opaque(32, *operands), 32)


def _read_flags(machine: Machine, f: Fields) -> None:
    set_integer(machine, f.t, concat(flags(machine), 4, 0, 28), 32)


def _write_flags(machine: Machine, f: Fields) -> None:
    set_flags(machine, extract(integer(machine, f.t), 28, 4))


def _is_bit_mask(f: Fields) -> bool:
    run = (1 << (f.N << 6 | ~f.s & 63).bit_length() >> 1) - 1
    return f.x >= f.N and run > 0 and f.s & run != run


def _fits(f: Fields) -> bool:
    return bool(f.x) or f.r | f.s < 32


INTEGERS = [
    Encoding("add sub", "xof100010 h iiiiiiiiiiii nnnnn ddddd"),
    Encoding("and orr eor", "xoo100100 N rrrrrr ssssss nnnnn ddddd", None, _is_bit_mask),
    Encoding(
        "movn movz movk",
        "xoo100101 hh iiiiiiiiiiiiiiii ddddd",
        only_if=lambda f: f.o != 1 and (f.x or f.h < 2),
    ),
    Encoding(
        "sbfm bfm ubfm",
        "xoo100110 N rrrrrr ssssss nnnnn ddddd",
        only_if=lambda f: f.o < 3 and f.x == f.N and _fits(f),
    ),
    Encoding(
        "extr", "x00100111 N0 mmmmm ssssss nnnnn ddddd", None, lambda f: f.x == f.N and _fits(f)
    ),
    Encoding("adr adrp", "pjj10000 iiiiiiiiiiiiiiiiiii ddddd"),
    Encoding("and bic orr orn eor eon", "xoo01010 hhN mmmmm ssssss nnnnn ddddd", None, _fits),
    Encoding(
        "add sub", "xof01011 hh0 mmmmm ssssss nnnnn ddddd", None, lambda f: f.h < 3 and _fits(f)
    ),
    Encoding("add sub", "xof01011 001 mmmmm eee sss nnnnn ddddd", None, lambda f: f.s < 5),
    Encoding("adc sbc", "xof11010000 mmmmm 000000 nnnnn ddddd", _add_with_carry),
    Encoding("ccmn ccmp", "xo111010010 mmmmm cccc i0 nnnnn 0 ffff"),
    Encoding("csel csinc csinv csneg", "xo011010100 mmmmm cccc 0p nnnnn ddddd"),
    Encoding("madd msub", "x0011011000 mmmmm o aaaaa nnnnn ddddd"),
    Encoding("smaddl smsubl umaddl umsubl", "10011011u01 mmmmm o aaaaa nnnnn ddddd"),
    Encoding("smulh umulh", "10011011u10 mmmmm 0 11111 nnnnn ddddd"),
    Encoding("lsl lsr asr ror", "x0011010110 mmmmm 0010hh nnnnn ddddd"),
    Encoding("udiv sdiv", "x0011010110 mmmmm 00001s nnnnn ddddd", _divide),
    Encoding("rbit", "x1011010110 00000 000000 nnnnn ddddd", _reverse_bits),
    Encoding(
        "rev rev16 rev32", "x1011010110 00000 0000oo nnnnn ddddd", None, lambda f: f.o < 3 + f.x
    ),
    Encoding("clz", "x1011010110 00000 000100 nnnnn ddddd"),
    Encoding("cls", "x1011010110 00000 000101 nnnnn ddddd", _leading_signs),
    Encoding(
        "crc32 crc32c",
        "x0011010110 mmmmm 010czz nnnnn ddddd",
        _checksum,
        lambda f: f.x == (f.z == 3),
    ),
    Encoding("b bl", "l00101 iiiiiiiiiiiiiiiiiiiiiiiiii"),
    Encoding("b.cond", "01010100 iiiiiiiiiiiiiiiiiii 0 cccc"),
    Encoding("cbz cbnz", "x011010o iiiiiiiiiiiiiiiiiii ttttt"),
    Encoding("tbz tbnz", "x011011o bbbbb iiiiiiiiiiiiii ttttt"),
    Encoding("br blr ret", "1101011 00oo 11111 000000 nnnnn 00000", None, lambda f: f.o < 3),
    # Pointers are never signed, as on a processor without the feature.
    Encoding("retaa retab", "1101011 0010 11111 00001b 11111 11111"),
    Encoding("nop yield bti paciasp autiasp", "1101010100 000 011 0010 hhhhhhh 11111", do_nothing),
    Encoding(
        "clrex dsb dmb isb",
        "1101010100 000 011 0011 kkkk ooo 11111",
        do_nothing,
        lambda f: f.o in (2, 4, 5, 6),
    ),
    Encoding("sb", "1101010100 000 011 0011 0000 111 11111", do_nothing),
    Encoding("msr", "1101010100 000 011 0100 000i 010 11111", do_nothing),  # dit
    Encoding("mrs", "1101010100 111 011 0100 0010 000 ttttt", _read_flags),
    Encoding("msr", "1101010100 011 011 0100 0010 000 ttttt", _write_flags),
    Encoding("mrs", "1101010100 111 011 1101 0000 010 ttttt"),  # tpidr_el0
    Encoding("mrs", "1101010100 111 011 0100 0100 000 ttttt"),  # fpcr, which nothing may write
]
