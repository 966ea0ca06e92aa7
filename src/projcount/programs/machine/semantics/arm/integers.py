"""The integer instructions of A32 and Thumb whose P-code is wrong or missing."""

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.arm.registers import (
    PC,
    THREAD_POINTER,
    aligned_pc,
    integer,
    set_flag,
    set_integer,
)
from projcount.programs.machine.semantics.encodings import Fields
from projcount.programs.machine.semantics.lanes import extend, ones, reverse_lanes, sign_of
from projcount.terms.arithmetic import add, ashr, lshr, sdiv, shl, sub, udiv
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import and_, choose, or_, xor
from projcount.terms.slicing import concat, extract


def rotated(value: Value, count: int) -> Value:
    return (
        concat(extract(value, 0, count), count, extract(value, count, 32 - count), 32 - count)
        if count
        else value
    )


def shifted(machine: Machine, value: Value, kind: int, count: int) -> tuple[Value, Value | None]:
    """The barrel shifter's result for an encoded count, and its carry unless that stays."""
    if kind == 0:
        return shl(value, count, 32), extract(value, 32 - count, 1) if count else None
    if kind < 3:
        count = count or 32
        return (lshr if kind == 1 else ashr)(value, count, 32), extract(value, count - 1, 1)
    if count:
        return rotated(value, count), extract(value, count - 1, 1)
    carry = extract(machine.read("cy"), 0, 1)
    return concat(carry, 1, extract(value, 1, 31), 31), extract(value, 0, 1)


def _logic(machine: Machine, f: Fields, right: Value, carry: Value | None) -> None:
    """Thumb's and, bic, orr, orn and eor. With pc as an operand they move, or only test."""
    left = 0 if f.n == PC else integer(machine, f.n)
    result = (and_, or_, xor)[f.o >> 1](left, xor(right, ones(32) * (f.o & 1), 32), 32)
    if f.d != PC:
        set_integer(machine, f.d, result)
    if f.f:
        set_flag(machine, "ng", sign_of(result, 32))
        set_flag(machine, "zr", equal(result, 0, 32))
        if carry is not None:
            set_flag(machine, "cy", carry)


def logic_with_register(machine: Machine, f: Fields) -> None:
    _logic(machine, f, *shifted(machine, integer(machine, f.M), f.h, f.i))


def logic_with_constant(machine: Machine, f: Fields) -> None:
    if f.i >> 10:
        constant = rotated(0x80 | f.i & 0x7F, f.i >> 7)
        _logic(machine, f, constant, sign_of(constant, 32))
    else:
        _logic(machine, f, (f.i & 0xFF) * (1, 0x10001, 0x1000100, 0x1010101)[f.i >> 8], None)


def divide(machine: Machine, f: Fields) -> None:
    left, right = integer(machine, f.N), integer(machine, f.M)
    machine.divide(left, right)
    quotient = (udiv if f.u else sdiv)(left, right, 32)
    set_integer(machine, f.D, choose(equal(right, 0, 32), 0, quotient, 32))


def reverse_bits(machine: Machine, f: Fields) -> None:
    set_integer(machine, f.D, machine.apply(reverse_lanes, 32, integer(machine, f.M), 32, 1))


def read_thread_pointer(machine: Machine, f: Fields) -> None:
    set_integer(machine, f.T, machine.read(THREAD_POINTER))


def prefetch(machine: Machine, f: Fields) -> None:
    machine.touch((add if f.u else sub)(integer(machine, f.N), f.i, 32))


def prefetch_by_register(machine: Machine, f: Fields) -> None:
    offset, _ = shifted(machine, integer(machine, f.M), f.h, f.i)
    machine.touch((add if vars(f).get("u", 1) else sub)(integer(machine, f.N), offset, 32))


def load_literal(size: int, is_signed: bool, machine: Machine, f: Fields) -> None:
    """SLEIGH takes some literals for pointers, swaps a pair, and ignores the offset's sign."""
    address = (add if f.u else sub)(aligned_pc(f), f.i << 2 * (size == 8 and f.is_thumb), 32)
    _set_loaded(machine, f, machine.load(address, size), size, is_signed)


def load_ordered(size: int, machine: Machine, f: Fields) -> None:
    address = add(integer(machine, f.N), 4 * f.i, 32)
    _set_loaded(machine, f, machine.load(address, size), size, False)


def store_ordered(size: int, machine: Machine, f: Fields) -> None:
    value = extract(integer(machine, f.T), 0, min(32, 8 * size))
    if size == 8:
        value = concat(integer(machine, _second(f)), 32, value, 32)
    machine.store(add(integer(machine, f.N), 4 * f.i, 32), value, size)


def store_exclusive(size: int, machine: Machine, f: Fields) -> None:
    """With one thread, it always succeeds."""
    store_ordered(size, machine, f)
    set_integer(machine, f.D, 0)


def _second(f: Fields) -> int:
    """Only Thumb names the second register."""
    return f.U if f.is_thumb else f.T + 1


def _set_loaded(machine: Machine, f: Fields, value: Value, size: int, is_signed: bool) -> None:
    set_integer(machine, f.T, extend(value, 8 * size, 32, is_signed))
    if size == 8:
        set_integer(machine, _second(f), extract(value, 32, 32))
