"""The status flags of x86, and the instructions that move them."""

from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.lifting.pcode import carry, signed_borrow, signed_carry
from projcount.programs.machine.semantics.lanes import join_lanes
from projcount.programs.machine.semantics.x86.operands import Handler, Operands
from projcount.terms.arithmetic import add, lshr, sub
from projcount.terms.comparisons import below, equal, less
from projcount.terms.graph import Value
from projcount.terms.logic import any_of, negate, or_, xor
from projcount.terms.slicing import extract, resize

STATUS_FLAGS = ("cf", "pf", "af", "zf", "sf", "of")
POSITIONS = {"cf": 0, "pf": 2, "af": 4, "zf": 6, "sf": 7, "df": 10, "of": 11, "id": 21}
_ALWAYS_SET = (1, 9)  # a reserved bit, and that of interrupts
_TRAPPING = (8, 14, 18)  # single steps, a nested task, and alignment checks


def clear(machine: Machine, *flags: str) -> None:
    for flag in flags:
        machine.write(flag, 0)


def undefined(machine: Machine, flag: str, *sources: Value) -> Value:
    """The flag's position keeps two undefined flags from being taken as equal."""
    return machine.opaque(1, POSITIONS[flag], *sources)


def leave_undefined(machine: Machine, flags: tuple[str, ...], *operands: Value) -> None:
    """Some processors compute such a flag from the operands, and others keep it."""
    for flag in flags:
        machine.set_flag(flag, partial(undefined, machine, flag, *operands), flag)


def _is_even(byte: Value) -> Value:
    if isinstance(byte, int):
        return ~byte.bit_count() & 1
    for distance in (4, 2, 1):
        byte = xor(byte, lshr(byte, distance, 8), 8)
    return negate(extract(byte, 0, 1))


def parity(machine: Machine, result: Value) -> Value:
    return machine.apply(_is_even, 1, extract(result, 0, 8))


def set_zero_and_sign(machine: Machine, result: Value, bits: int) -> None:
    machine.set_flag("zf", lambda: equal(result, 0, bits))
    machine.set_flag("sf", lambda: less(result, 0, bits))


def set_from_result(machine: Machine, result: Value, bits: int) -> None:
    set_zero_and_sign(machine, result, bits)
    machine.set_flag("pf", lambda: parity(machine, result))


def _carry_into_bit_four(left: Value, right: Value, result: Value) -> Value:
    return xor(xor(extract(left, 4, 1), extract(right, 4, 1)), extract(result, 4, 1))


def set_auxiliary(machine: Machine, left: Value, right: Value, result: Value) -> None:
    machine.set_flag("af", lambda: machine.apply(_carry_into_bit_four, 1, left, right, result))


def carry_of(left: Value, right: Value, carry_in: Value, bits: int) -> Value:
    return or_(carry(left, right, bits), carry(add(left, right, bits), carry_in, bits))


def add_with_flags(
    machine: Machine, left: Value, right: Value, bits: int, carry_in: Value, sets_carry: bool = True
) -> Value:
    """`carry_in` is as wide as the operands."""
    total = add(left, right, bits)
    result = add(total, carry_in, bits)
    if sets_carry:
        machine.set_flag("cf", lambda: carry_of(left, right, carry_in, bits))
    machine.set_flag(
        "of", lambda: xor(signed_carry(left, right, bits), signed_carry(total, carry_in, bits))
    )
    set_auxiliary(machine, left, right, result)
    set_from_result(machine, result, bits)
    return result


def subtract_with_flags(
    machine: Machine, left: Value, right: Value, bits: int, borrow: Value, sets_carry: bool = True
) -> Value:
    """`borrow` is as wide as the operands."""
    rest = sub(left, right, bits)
    result = sub(rest, borrow, bits)
    if sets_carry:
        machine.set_flag("cf", lambda: or_(below(left, right, bits), below(rest, borrow, bits)))
    machine.set_flag(
        "of", lambda: xor(signed_borrow(left, right, bits), signed_borrow(rest, borrow, bits))
    )
    set_auxiliary(machine, left, right, result)
    set_from_result(machine, result, bits)
    if borrow == 0:
        machine.set_flag("zf", lambda: equal(left, right, bits))
    return result


def read_flag(machine: Machine, flag: str, bits: int) -> Value:
    return resize(extract(machine.read(flag), 0, 1), 1, bits)


def write_flag(machine: Machine, flag: str, value: Value) -> None:
    machine.write(flag, resize(value, 1, 8))


def _packed(machine: Machine, bits: int) -> Value:
    places: dict[int, Value] = dict.fromkeys(_ALWAYS_SET, 1)
    places |= {at: read_flag(machine, flag, 1) for flag, at in POSITIONS.items() if at < bits}
    return join_lanes([places.get(at, 0) for at in range(bits)], 1)


def _unpack(machine: Machine, value: Value, bits: int) -> None:
    for flag, at in POSITIONS.items():
        if at < bits:
            write_flag(machine, flag, extract(value, at, 1))


def _push_flags(operands: Operands) -> None:
    machine, bits = operands.machine, operands.word_bits
    pointer = operands.cleared_by("esp")
    top = sub(machine.read(pointer), bits // 8, bits)
    machine.store(top, _packed(machine, bits), bits // 8)
    machine.write(pointer, top)


def _pop_flags(operands: Operands) -> None:
    machine, bits = operands.machine, operands.word_bits
    pointer = operands.cleared_by("esp")
    value = machine.load(top := machine.read(pointer), bits // 8)
    machine.forbid(any_of(extract(value, at, 1) for at in _TRAPPING), "a flag that enables traps")
    _unpack(machine, value, bits)
    machine.write(pointer, add(top, bits // 8, bits))


FLAG_MOVES: dict[str, Handler] = {
    "lahf": lambda operands: operands.machine.write("ah", _packed(operands.machine, 8)),
    "sahf": lambda operands: _unpack(operands.machine, operands.machine.read("ah"), 8),
    **dict.fromkeys(("pushfd", "pushfq"), _push_flags),
    **dict.fromkeys(("popfd", "popfq"), _pop_flags),
}
