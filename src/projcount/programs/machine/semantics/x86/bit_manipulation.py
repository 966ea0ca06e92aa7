"""Bit tests, bit scans and counts, byte swaps, and the extensions BMI1 and BMI2."""

from collections.abc import Callable
from functools import partial

from projcount.programs.machine.lifting.instruction_set import NotUnderstoodError
from projcount.programs.machine.lifting.pcode import count_ones, leading_zeros, truth
from projcount.programs.machine.semantics.lanes import join_lanes, ones, reverse_lanes, split
from projcount.programs.machine.semantics.x86 import flags
from projcount.programs.machine.semantics.x86.operands import Handler, Operands
from projcount.terms.arithmetic import add, ashr, lshr, mul, shl, sub
from projcount.terms.comparisons import below, equal
from projcount.terms.graph import Value
from projcount.terms.logic import Binary, and_, choose, or_, xor
from projcount.terms.slicing import concat, extract, resize, sign_extend


def and_not(inverted: Value, other: Value, bits: int) -> Value:
    return and_(xor(inverted, ones(bits), bits), other, bits)


def _test_bit(change: Binary | None, operands: Operands) -> None:
    """`change` gets the bit's mask and the word."""
    machine, word_bits, is_constant = operands.machine, operands.word_bits, operands.is_constant(1)
    bits = operands.bits_of(0 if is_constant else 1)
    offset, address = operands.read(1, bits), None
    if operands.is_memory(0) and not is_constant:  # the offset may reach beyond the operand
        words = sign_extend(ashr(offset, bits.bit_length() - 1, bits), bits, word_bits)
        address = add(operands.address(), mul(words, bits // 8, word_bits), word_bits)
    value = operands.read(0, bits) if address is None else machine.load(address, bits // 8)
    position = and_(offset, bits - 1, bits)
    machine.set_flag("cf", lambda: extract(lshr(value, position, bits), 0, 1))
    flags.leave_undefined(machine, ("of", "sf", "af", "pf"), value, offset)
    if change:
        result = change(shl(1, position, bits), value, bits)
        if address is None:
            operands.write(0, result, bits)
        else:
            machine.store(address, result, bits // 8)


def _trailing_zeros(value: Value, bits: int) -> Value:
    if isinstance(value, int):
        return (value & -value).bit_length() - 1 if value else bits
    return leading_zeros(reverse_lanes(value, bits, 1), bits)


def _highest_one(value: Value, bits: int) -> Value:
    return and_(xor(leading_zeros(value, bits), bits - 1, bits), bits - 1, bits)


def _scan(find: Callable[[Value, int], Value], operands: Operands) -> None:
    """Processors keep the destination if the source is zero, and some code relies on that."""
    machine, bits = operands.machine, operands.bits_of(0)
    value = operands.read(1, bits)
    found = machine.apply(find, bits, value, bits)
    operands.write_register_if(truth(value, bits), str(operands.all[0]), found)
    machine.set_flag("zf", lambda: equal(value, 0, bits))
    flags.leave_undefined(machine, ("cf", "of", "sf", "af", "pf"), value)


def _count_zeros(count: Callable[[Value, int], Value], operands: Operands) -> None:
    machine, bits = operands.machine, operands.bits_of(0)
    value = operands.read(1, bits)
    operands.write(0, result := machine.apply(count, bits, value, bits), bits)
    machine.set_flag("cf", lambda: equal(value, 0, bits))
    machine.set_flag("zf", lambda: equal(result, 0, bits))
    flags.leave_undefined(machine, ("of", "sf", "af", "pf"), value)


def _count_ones(operands: Operands) -> None:
    machine, bits = operands.machine, operands.bits_of(0)
    value = operands.read(1, bits)
    operands.write(0, machine.apply(count_ones, bits, value, bits), bits)
    flags.clear(machine, *flags.STATUS_FLAGS)
    machine.set_flag("zf", lambda: equal(value, 0, bits))


def _swap_bytes(source: int, operands: Operands) -> None:
    bits = operands.bits_of(0)
    if bits == 16 and not source:
        raise NotUnderstoodError("its result is undefined")
    swapped = operands.machine.apply(reverse_lanes, bits, operands.read(source, bits), bits, 8)
    operands.write(0, swapped, bits)


def _bmi(compute: Callable[..., tuple[Value, Value]], has_sign: bool, operands: Operands) -> None:
    """`compute` gives the result and the carry."""
    machine, bits = operands.machine, operands.bits_of(0)
    sources = [operands.read(index, bits) for index in range(1, len(operands.all))]
    result, carry = compute(*sources, bits)
    operands.write(0, result, bits)
    flags.leave_undefined(machine, ("af", "pf") if has_sign else ("af", "pf", "sf"), *sources)
    if has_sign:
        flags.set_zero_and_sign(machine, result, bits)
    else:
        machine.set_flag("zf", lambda: equal(result, 0, bits))
    flags.write_flag(machine, "cf", carry)
    flags.clear(machine, "of")


def _byte(value: Value, number: int, bits: int) -> Value:
    return resize(extract(value, 8 * number, 8), 8, bits)


def _low_bits(value: Value, count: Value, bits: int) -> Value:
    return and_not(shl(ones(bits), count, bits), value, bits)


def _zero_high_bits(value: Value, control: Value, bits: int) -> tuple[Value, Value]:
    count = _byte(control, 0, bits)
    return _low_bits(value, count, bits), below(bits - 1, count, bits)


def _extract_field(value: Value, control: Value, bits: int) -> tuple[Value, Value]:
    return _low_bits(lshr(value, _byte(control, 0, bits), bits), _byte(control, 1, bits), bits), 0


def _with_predecessor(operation: Binary, value: Value, bits: int) -> tuple[Value, Value]:
    return operation(value, sub(value, 1, bits), bits), equal(value, 0, bits)


def _lowest_one(value: Value, bits: int) -> tuple[Value, Value]:
    return and_(value, sub(0, value, bits), bits), truth(value, bits)


def _deposited(value: Value, mask: Value, bits: int) -> Value:
    result = []
    for is_set in split(mask, bits, 1):
        result.append(and_(is_set, extract(value, 0, 1)))
        value = choose(is_set, lshr(value, 1, bits), value, bits)
    return join_lanes(result, 1)


def _extracted(value: Value, mask: Value, bits: int) -> Value:
    result: Value = 0
    for at in reversed(range(bits)):
        longer = concat(extract(result, 0, bits - 1), bits - 1, extract(value, at, 1), 1)
        result = choose(extract(mask, at, 1), longer, result, bits)
    return result


def _by_mask(move: Binary, operands: Operands) -> None:
    bits = operands.bits_of(0)
    value, mask = operands.read(1, bits), operands.read(2, bits)
    operands.write(0, operands.machine.apply(move, bits, value, mask, bits), bits)


BIT_MANIPULATION: dict[str, Handler] = {
    "bt": partial(_test_bit, None),
    "bts": partial(_test_bit, or_),
    "btr": partial(_test_bit, and_not),
    "btc": partial(_test_bit, xor),
    "bsf": partial(_scan, _trailing_zeros),
    "bsr": partial(_scan, _highest_one),
    "tzcnt": partial(_count_zeros, _trailing_zeros),
    "lzcnt": partial(_count_zeros, leading_zeros),
    "popcnt": _count_ones,
    "bswap": partial(_swap_bytes, 0),
    "movbe": partial(_swap_bytes, 1),
    "andn": partial(_bmi, lambda left, right, bits: (and_not(left, right, bits), 0), True),
    "bextr": partial(_bmi, _extract_field, False),
    "bzhi": partial(_bmi, _zero_high_bits, True),
    "blsi": partial(_bmi, _lowest_one, True),
    "blsr": partial(_bmi, partial(_with_predecessor, and_), True),
    "blsmsk": partial(_bmi, partial(_with_predecessor, xor), True),
    "pdep": partial(_by_mask, _deposited),
    "pext": partial(_by_mask, _extracted),
}
