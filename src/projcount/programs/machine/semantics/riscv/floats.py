"""RISC-V's F and D: moves are exact, and arithmetic is opaque.

The registers of control and status are refused, so the rounding mode cannot change.
"""

from collections.abc import Iterator
from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.encodings import Encoding, Fields
from projcount.programs.machine.semantics.lanes import ones, sign_of
from projcount.programs.machine.semantics.riscv.registers import (
    FLOAT_NAMES,
    integer,
    set_integer,
    word_bits,
)
from projcount.terms.arithmetic import add
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value, as_signed
from projcount.terms.logic import choose, negate, xor
from projcount.terms.slicing import concat, extract, resize, with_part

_CANONICAL_NAN = 0x7FC0_0000
_STACK_POINTER = 2


def _raw(machine: Machine, number: int, bits: int) -> Value:
    return extract(machine.read(FLOAT_NAMES[number]), 0, bits)


def _operand(machine: Machine, number: int, bits: int) -> Value:
    """A float is NaN-boxed: unless the upper half is all ones, it reads as NaN."""
    whole = _raw(machine, number, 64)
    if bits == 64:
        return whole
    is_boxed = equal(extract(whole, 32, 32), ones(32), 32)
    return choose(is_boxed, extract(whole, 0, 32), _CANONICAL_NAN, 32)


def _set(machine: Machine, number: int, value: Value, bits: int) -> None:
    machine.write(FLOAT_NAMES[number], concat(ones(64 - bits), 64 - bits, value, bits))


def _transfer(machine: Machine, f: Fields, number: int, base: int, offset: int) -> None:
    size, bits = 4 << f.z, word_bits(machine)
    address = add(integer(machine, base), offset & ones(bits), bits)
    if f.s:
        machine.store(address, _raw(machine, number, 8 * size), size)
    else:
        _set(machine, number, machine.load(address, size), 8 * size)


def _load_or_store(machine: Machine, f: Fields) -> None:
    offset = as_signed(f.i << 5 | (f.d if f.s else f.m), 12)
    _transfer(machine, f, f.m if f.s else f.d, f.n, offset)


def _compressed(is_on_stack: bool, machine: Machine, f: Fields) -> None:
    """The offset's fields are named from its high bits down: h, i, j."""
    offset = f.h << 6 | f.i << 3 | f.j << 2
    if is_on_stack:
        _transfer(machine, f, f.d, _STACK_POINTER, offset)
    else:
        _transfer(machine, f, 8 + f.d, 8 + f.n, offset)


_NEAR, _ON_STACK = partial(_compressed, False), partial(_compressed, True)


def _arithmetic(count: int, is_division: bool, machine: Machine, f: Fields) -> None:
    bits = 32 << f.z
    operands = [_operand(machine, number, bits) for number in (f.n, f.m, f.a)[:count]]
    if is_division:
        machine.divide(operands[0], operands[-1])
    _set(machine, f.d, machine.opaque(bits, *operands), bits)


def _inject_sign(machine: Machine, f: Fields) -> None:
    bits = 32 << f.z
    value, sign = _operand(machine, f.n, bits), sign_of(_operand(machine, f.m, bits), bits)
    sign = (sign, negate(sign), xor(sign, sign_of(value, bits)))[f.o]
    _set(machine, f.d, with_part(value, bits, bits - 1, sign, 1), bits)


def _test(count: int, bits: int, machine: Machine, f: Fields) -> None:
    operands = [_operand(machine, number, 32 << f.z) for number in (f.n, f.m)[:count]]
    set_integer(machine, f.d, resize(machine.opaque(bits, *operands), bits, 32), 32)


def _convert(machine: Machine, f: Fields) -> None:
    _set(machine, f.d, machine.opaque(32 << f.z, _operand(machine, f.n, 32 << f.y)), 32 << f.z)


def _to_integer(machine: Machine, f: Fields) -> None:
    bits = 32 << f.l
    set_integer(machine, f.d, machine.opaque(bits, _operand(machine, f.n, 32 << f.z)), bits)


def _from_integer(machine: Machine, f: Fields) -> None:
    _set(machine, f.d, machine.opaque(32 << f.z, integer(machine, f.n, 32 << f.l)), 32 << f.z)


def _move(machine: Machine, f: Fields) -> None:
    bits = 32 << f.z
    if f.t:
        _set(machine, f.d, integer(machine, f.n, bits), bits)
    else:
        set_integer(machine, f.d, _raw(machine, f.n, bits), bits)


def _rounds(f: Fields) -> bool:
    return f.r not in (5, 6)


def floats(is_wide: bool) -> Iterator[Encoding]:
    z, long = "zl" if is_wide else "00"
    two = partial(_arithmetic, 2, False)
    yield Encoding("flw fld fsw fsd", "iiiiiii mmmmm nnnnn 01z ddddd 0s00111", _load_or_store)
    for name, pattern, action, only_if in (
        ("fadd fsub fmul", "000oo 0z mmmmm nnnnn rrr", two, lambda f: f.o < 3 and _rounds(f)),
        ("fdiv", "00011 0z mmmmm nnnnn rrr", partial(_arithmetic, 2, True), _rounds),
        ("fsqrt", "01011 0z 00000 nnnnn rrr", partial(_arithmetic, 1, True), _rounds),
        ("fsgnj fsgnjn fsgnjx", "00100 0z mmmmm nnnnn 0oo", _inject_sign, lambda f: f.o < 3),
        ("fmin fmax", "00101 0z mmmmm nnnnn 00o", two, None),
        ("fle flt feq", "10100 0z mmmmm nnnnn 0oo", partial(_test, 2, 1), lambda f: f.o < 3),
        ("fclass", "11100 0z 00000 nnnnn 001", partial(_test, 1, 10), None),
        ("fcvt", "01000 0z 0000y nnnnn rrr", _convert, lambda f: f.y != f.z and _rounds(f)),
        ("fcvt", f"11000 0z 000{long}u nnnnn rrr", _to_integer, _rounds),
        ("fcvt", f"11010 0z 000{long}u nnnnn rrr", _from_integer, _rounds),
        ("fmv", f"111t0 0{z} 00000 nnnnn 000", _move, None),
    ):
        yield Encoding(name, f"{pattern} ddddd 1010011", action, only_if)
    pattern = "aaaaa 0z mmmmm nnnnn rrr ddddd 100oo11"
    yield Encoding("fmadd fmsub fnmsub fnmadd", pattern, partial(_arithmetic, 3, False), _rounds)
    if not is_wide:
        yield Encoding("c.flw c.fsw", "s11 iii nnn jh ddd 00", _NEAR)
        yield Encoding("c.flwsp", "011 i ddddd iijhh 10", _ON_STACK)
        yield Encoding("c.fswsp", "s11 iiijhh ddddd 10", _ON_STACK, lambda f: f.s)


def compressed_doubles() -> Iterator[Encoding]:
    yield Encoding("c.fld c.fsd", "s0z iii nnn hh ddd 00", _NEAR, lambda f: f.z)
    yield Encoding("c.fldsp", "00z i ddddd iihhh 10", _ON_STACK, lambda f: f.z)
    yield Encoding("c.fsdsp", "s0z iiihhh ddddd 10", _ON_STACK, lambda f: f.z and f.s)
