"""RISC-V's integer instructions: I and C from SLEIGH, and M, A, Zba and Zbb of our own."""

from collections.abc import Iterator
from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.lifting.pcode import count_ones, leading_zeros
from projcount.programs.machine.semantics.encodings import Encoding, Fields, do_nothing
from projcount.programs.machine.semantics.lanes import (
    full_product,
    maximum,
    minimum,
    ones,
    reverse_lanes,
    sign_of,
)
from projcount.programs.machine.semantics.riscv.registers import integer, set_integer, word_bits
from projcount.terms.arithmetic import add, ashr, lshr, mul, sdiv, shl, srem, sub, udiv, urem
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value, as_signed
from projcount.terms.logic import Binary, and_, choose, or_, xor
from projcount.terms.slicing import extract, resize


def _binary(operation: Binary, machine: Machine, f: Fields) -> None:
    """The field w marks the forms on 32 bits."""
    bits = 32 if f.w else word_bits(machine)
    left, right = integer(machine, f.n, bits), integer(machine, f.m, bits)
    set_integer(machine, f.d, operation(left, right, bits), bits)


def _with_count(operation: Binary, machine: Machine, f: Fields) -> None:
    bits = 32 if f.w else word_bits(machine)
    set_integer(machine, f.d, operation(integer(machine, f.n, bits), f.i, bits), bits)


def _division(operation: Binary, machine: Machine, f: Fields) -> None:
    bits = 32 if f.w else word_bits(machine)
    machine.divide(integer(machine, f.n, bits), integer(machine, f.m, bits))
    _binary(operation, machine, f)


def _signed_quotient(left: Value, right: Value, bits: int) -> Value:
    return choose(equal(right, 0, bits), ones(bits), sdiv(left, right, bits), bits)


def _high_product(is_signed: bool, left: Value, right: Value, bits: int) -> Value:
    return extract(full_product(left, right, bits, is_signed), bits, bits)


def _mixed_high_product(left: Value, right: Value, bits: int) -> Value:
    excess = choose(sign_of(left, bits), right, 0, bits)
    return sub(_high_product(False, left, right, bits), excess, bits)


def _modulo_width(shift: Binary) -> Binary:
    return lambda value, count, bits: shift(value, and_(count, bits - 1, bits), bits)


def _rotate_right(value: Value, count: Value, bits: int) -> Value:
    high = _modulo_width(shl)(value, sub(0, count, bits), bits)
    return or_(high, _modulo_width(lshr)(value, count, bits), bits)


def _inverting(operation: Binary) -> Binary:
    return lambda left, right, bits: operation(left, xor(right, ones(bits), bits), bits)


def _shift_and_add(machine: Machine, f: Fields) -> None:
    bits = word_bits(machine)
    index = resize(integer(machine, f.n, 32), 32, bits) if f.w else integer(machine, f.n)
    set_integer(machine, f.d, add(shl(index, f.s, bits), integer(machine, f.m), bits), bits)


def _shift_unsigned_word(machine: Machine, f: Fields) -> None:
    set_integer(machine, f.d, shl(resize(integer(machine, f.n, 32), 32, 64), f.i, 64), 64)


def _trailing_zeros(value: Value, bits: int) -> Value:
    return leading_zeros(reverse_lanes(value, bits, 1), bits)


def _count(machine: Machine, f: Fields) -> None:
    bits, count = 32 if f.w else word_bits(machine), (leading_zeros, _trailing_zeros, count_ones)
    set_integer(
        machine, f.d, machine.apply(count[f.o], bits, integer(machine, f.n, bits), bits), bits
    )


def _extend_sign(machine: Machine, f: Fields) -> None:
    set_integer(machine, f.d, integer(machine, f.n, 8 << f.h), 8 << f.h)


def _extend_half(machine: Machine, f: Fields) -> None:
    set_integer(machine, f.d, resize(integer(machine, f.n, 16), 16, 32), 32)


def _reverse_bytes(machine: Machine, f: Fields) -> None:
    bits = word_bits(machine)
    set_integer(machine, f.d, reverse_lanes(integer(machine, f.n), bits, 8), bits)


def _prefetch(machine: Machine, f: Fields) -> None:
    bits = word_bits(machine)
    machine.touch(add(integer(machine, f.n), as_signed(f.i << 5, 12) & ones(bits), bits))


def _load_reserved(machine: Machine, f: Fields) -> None:
    set_integer(machine, f.d, machine.load(integer(machine, f.n), 4 << f.z), 32 << f.z)


def _store_conditional(machine: Machine, f: Fields) -> None:
    """With one thread, it always succeeds."""
    machine.store(integer(machine, f.n), integer(machine, f.m, 32 << f.z), 4 << f.z)
    set_integer(machine, f.d, 0, 32)


def _atomic(operation: Binary, machine: Machine, f: Fields) -> None:
    address, size, bits = integer(machine, f.n), 4 << f.z, 32 << f.z
    old = machine.load(address, size)
    machine.store(address, operation(old, integer(machine, f.m, bits), bits), size)
    set_integer(machine, f.d, old, bits)


_LEAST, _MOST = (partial(pick, is_signed=True) for pick in (minimum, maximum))
_LEAST_UNSIGNED, _MOST_UNSIGNED = (partial(pick, is_signed=False) for pick in (minimum, maximum))
# The name, funct7, funct3, whether there is a form on 32 bits, and the operation.
_REGISTER_FORMS: tuple[tuple[str, int, int, bool, Binary], ...] = (
    ("add", 0, 0, True, add),
    ("sub", 32, 0, True, sub),
    ("sll", 0, 1, True, _modulo_width(shl)),
    ("srl", 0, 5, True, _modulo_width(lshr)),
    ("sra", 32, 5, True, _modulo_width(ashr)),
    ("mul", 1, 0, True, mul),
    ("mulh", 1, 1, False, partial(_high_product, True)),
    ("mulhsu", 1, 2, False, _mixed_high_product),
    ("mulhu", 1, 3, False, partial(_high_product, False)),
    ("xnor", 32, 4, False, _inverting(xor)),
    ("orn", 32, 6, False, _inverting(or_)),
    ("andn", 32, 7, False, _inverting(and_)),
    ("min", 5, 4, False, _LEAST),
    ("minu", 5, 5, False, _LEAST_UNSIGNED),
    ("max", 5, 6, False, _MOST),
    ("maxu", 5, 7, False, _MOST_UNSIGNED),
    ("rol", 48, 1, True, lambda value, n, bits: _rotate_right(value, sub(0, n, bits), bits)),
    ("ror", 48, 5, True, _rotate_right),
)
_DIVISIONS = {"div": _signed_quotient, "divu": udiv, "rem": srem, "remu": urem}
_SHIFTS = (("slli", 0, 1, shl), ("srli", 0, 5, lshr), ("srai", 16, 5, ashr))
_ATOMICS: dict[str, tuple[int, Binary]] = {
    "amoadd": (0, add),
    "amoswap": (1, lambda old, given, bits: given),
    "amoxor": (4, xor),
    "amoor": (8, or_),
    "amoand": (12, and_),
    "amomin": (16, _LEAST),
    "amomax": (20, _MOST),
    "amominu": (24, _LEAST_UNSIGNED),
    "amomaxu": (28, _MOST_UNSIGNED),
}


def integers(is_wide: bool) -> Iterator[Encoding]:
    w, z, i = "wzi" if is_wide else "000"  # bits that only RV64 may set
    loads = (0, 1, 2, 3, 4, 5, 6) if is_wide else (0, 1, 2, 4, 5)
    yield from (
        Encoding("lui auipc", "iiiiiiiiiiiiiiiiiiii ddddd 0o10111"),
        Encoding("jal", "iiiiiiiiiiiiiiiiiiii ddddd 1101111"),
        Encoding("jalr", "iiiiiiiiiiii nnnnn 000 ddddd 1100111"),
        Encoding("beq bne", "iiiiiii mmmmm nnnnn 00o iiiii 1100011"),
        Encoding("blt bge bltu bgeu", "iiiiiii mmmmm nnnnn 1oo iiiii 1100011"),
        Encoding(
            "lb lh lw ld", "iiiiiiiiiiii nnnnn ooo ddddd 0000011", None, lambda f: f.o in loads
        ),
        Encoding(
            "sb sh sw sd",
            "iiiiiii mmmmm nnnnn 0oo iiiii 0100011",
            None,
            lambda f: f.o < 3 + is_wide,
        ),
        Encoding("addi", f"iiiiiiiiiiii nnnnn 000 ddddd 001{w}011"),
        Encoding("prefetch", "iiiiiii 000oo nnnnn 110 00000 0010011", _prefetch),  # ori into x0
        Encoding("slti sltiu ori andi", "iiiiiiiiiiii nnnnn o1o ddddd 0010011"),
        Encoding("xori", "iiiiiiiiiiii nnnnn 100 ddddd 0010011"),
        Encoding("slt sltu or and", "0000000 mmmmm nnnnn o1o ddddd 0110011"),
        Encoding("xor", "0000000 mmmmm nnnnn 100 ddddd 0110011"),
        Encoding("fence", "0000 pppp ssss 00000 000 00000 0001111", do_nothing),
        Encoding("lr", f"00010 ar 00000 nnnnn 01{z} ddddd 0101111", _load_reserved),
        Encoding("sc", f"00011 ar mmmmm nnnnn 01{z} ddddd 0101111", _store_conditional),
        Encoding(
            "sh1add sh2add sh3add",
            f"0010000 mmmmm nnnnn ss0 ddddd 011{w}011",
            _shift_and_add,
            lambda f: f.s,
        ),
        Encoding(
            "clz ctz cpop", f"0110000 000oo nnnnn 001 ddddd 001{w}011", _count, lambda f: f.o < 3
        ),
        Encoding("sext.b sext.h", "0110000 0010h nnnnn 001 ddddd 0010011", _extend_sign),
        Encoding("zext.h", f"0000100 00000 nnnnn 100 ddddd 011{is_wide:b}011", _extend_half),
        Encoding("rev8", f"011010{is_wide:b} 11000 nnnnn 101 ddddd 0010011", _reverse_bytes),
    )
    if is_wide:
        yield Encoding(
            "add.uw", "0000100 mmmmm nnnnn 000 ddddd 011w011", _shift_and_add, lambda f: f.w
        )
        yield Encoding("slli.uw", "000010 iiiiii nnnnn 001 ddddd 0011011", _shift_unsigned_word)
    for name, high, low, has_word_form, operation in _REGISTER_FORMS:
        pattern = f"{high:07b} mmmmm nnnnn {low:03b} ddddd 011{w if has_word_form else 0}011"
        yield Encoding(name, pattern, partial(_binary, operation))
    for low, (name, operation) in enumerate(_DIVISIONS.items(), 4):
        pattern = f"0000001 mmmmm nnnnn {low:03b} ddddd 011{w}011"
        yield Encoding(name, pattern, partial(_division, operation))
    for name, high, low, operation in (*_SHIFTS, ("rori", 24, 5, _rotate_right)):
        pattern = f"{high:06b} {i}iiiii nnnnn {low:03b} ddddd 001{w}011"
        yield Encoding(name, pattern, partial(_with_count, operation), lambda f: f.i << f.w < 64)
    for name, (code, operation) in _ATOMICS.items():
        pattern = f"{code:05b} ar mmmmm nnnnn 01{z} ddddd 0101111"
        yield Encoding(name, pattern, partial(_atomic, operation))


def compressed(is_wide: bool) -> Iterator[Encoding]:
    z, i = "zi" if is_wide else "00"
    yield from (
        Encoding("c.addi4spn", "000 iiiiiiii ddd 00", None, lambda f: f.i),
        Encoding("c.lw c.ld c.sw c.sd", f"s1{z} iii nnn ii ddd 00"),
        Encoding("c.addi c.li c.nop", "0o0 i ddddd iiiii 01"),
        Encoding("c.lui c.addi16sp", "011 i ddddd iiiii 01", None, lambda f: f.i and f.d),
        Encoding("c.srli c.srai", f"100 {i} 0o ddd iiiii 01", None, lambda f: f.i),
        Encoding("c.andi", "100 i 10 ddd iiiii 01"),
        Encoding("c.sub c.xor c.or c.and", "100 0 11 ddd oo mmm 01"),
        Encoding("c.j", "101 iiiiiiiiiii 01"),
        Encoding("c.beqz c.bnez", "11o iii nnn iiiii 01"),
        Encoding("c.slli", f"000 {i} ddddd iiiii 10", None, lambda f: f.i),
        Encoding("c.lwsp c.ldsp", f"01{z} i ddddd iiiii 10", None, lambda f: f.d),
        Encoding("c.swsp c.sdsp", f"11{z} iiiiii mmmmm 10"),
        Encoding("c.jr c.jalr", "100 l nnnnn 00000 10", None, lambda f: f.n),
        Encoding("c.mv c.add", "100 o ddddd mmmmm 10", None, lambda f: f.d and f.m),
    )
    if is_wide:
        yield Encoding("c.addiw", "001 i ddddd iiiii 01", None, lambda f: f.d)
        yield Encoding("c.subw c.addw", "100 1 11 ddd 0o mmm 01")
    else:
        yield Encoding("c.jal", "001 iiiiiiiiiii 01")
