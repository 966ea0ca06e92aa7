"""The integer arithmetic and logic of x86. SLEIGH's never sets AF, which `lahf` can show."""

from functools import partial

from projcount.programs.machine.semantics.lanes import extend, full_product, ones
from projcount.programs.machine.semantics.x86 import flags
from projcount.programs.machine.semantics.x86.operands import Handler, Operands, accumulators
from projcount.terms.arithmetic import add, ashr, mul, sdiv, srem, udiv, urem
from projcount.terms.comparisons import below, equal
from projcount.terms.graph import Value
from projcount.terms.logic import Binary, and_, choose, negate, or_, xor
from projcount.terms.slicing import concat, extract

_UNDEFINED_BY_PRODUCTS = ("sf", "zf", "af", "pf")


def _both(operands: Operands) -> tuple[Value, Value, int]:
    bits = operands.bits_of(0)
    return operands.read(0, bits), operands.read(1, bits), bits


def _add_or_subtract(subtracts: bool, uses_carry: bool, operands: Operands) -> None:
    left, right, bits = _both(operands)
    carry = flags.read_flag(operands.machine, "cf", bits) if uses_carry else 0
    operation = flags.subtract_with_flags if subtracts else flags.add_with_flags
    operands.write(0, operation(operands.machine, left, right, bits, carry), bits)


def _compare(operands: Operands) -> None:
    flags.subtract_with_flags(operands.machine, *_both(operands), 0)


def _step(subtracts: bool, operands: Operands) -> None:
    bits = operands.bits_of(0)
    operation = flags.subtract_with_flags if subtracts else flags.add_with_flags
    result = operation(operands.machine, operands.read(0, bits), 1, bits, 0, sets_carry=False)
    operands.write(0, result, bits)


def _negate(operands: Operands) -> None:
    bits = operands.bits_of(0)
    result = flags.subtract_with_flags(operands.machine, 0, operands.read(0, bits), bits, 0)
    operands.write(0, result, bits)


def _logic(operation: Binary, writes: bool, operands: Operands) -> None:
    left, right, bits = _both(operands)
    result = operation(left, right, bits)
    flags.set_from_result(operands.machine, result, bits)
    flags.clear(operands.machine, "cf", "of", "af")  # AF is undefined, but Intel and AMD clear it
    if writes:
        operands.write(0, result, bits)


def _add_in_chain(flag: str, operands: Operands) -> None:
    left, right, bits = _both(operands)
    carry = flags.read_flag(operands.machine, flag, bits)
    operands.machine.set_flag(flag, lambda: flags.carry_of(left, right, carry, bits))
    operands.write(0, add(add(left, right, bits), carry, bits), bits)


def _does_not_fit(value: Value, bits: int, is_signed: bool) -> Value:
    """Whether a value of twice the bits needs more than its lower half."""
    if not is_signed:
        return negate(equal(extract(value, bits, bits), 0, bits))
    return negate(equal(value, extend(extract(value, 0, bits), bits, 2 * bits, True), 2 * bits))


def _multiply(is_signed: bool, operands: Operands) -> None:
    machine, bits = operands.machine, operands.bits_of(0)
    if len(operands.all) == 1:
        low, high = accumulators(bits)
        left, right = machine.read(low), operands.read(0, bits)
        product = machine.apply(full_product, 2 * bits, left, right, bits, is_signed)
        operands.write_register(low, extract(product, 0, bits))
        operands.write_register(high, extract(product, bits, bits))
    else:
        left, right = operands.read(-2, bits), operands.read(-1, bits)
        operands.write(0, mul(left, right, bits), bits)

    def overflows() -> Value:
        return _does_not_fit(full_product(left, right, bits, is_signed), bits, is_signed)

    machine.set_flag("cf", overflows)
    machine.set_flag("of", overflows)
    flags.leave_undefined(machine, _UNDEFINED_BY_PRODUCTS, left, right)


def _multiply_without_flags(operands: Operands) -> None:
    machine, bits = operands.machine, operands.bits_of(0)
    left, right = machine.read(accumulators(bits)[1]), operands.read(2, bits)
    product = machine.apply(full_product, 2 * bits, left, right, bits, False)
    operands.write(1, extract(product, 0, bits), bits)
    operands.write(0, extract(product, bits, bits), bits)


def _spread_sign(bits: int, operands: Operands) -> None:
    """In the form that `_is_narrow` looks for."""
    low, high = accumulators(bits)
    operands.write_register(high, ashr(operands.machine.read(low), bits - 1, bits))


def _is_narrow(high: Value, low: Value, bits: int, is_signed: bool) -> bool:
    """A divider's size is quadratic, and most dividends are only extended to twice the bits."""
    return high == (ashr(low, bits - 1, bits) if is_signed else 0)


def _divided(
    operation: Binary, high: Value, low: Value, divisor: Value, bits: int, is_signed: bool
) -> Value:
    if _is_narrow(high, low, bits, is_signed):
        return operation(low, divisor, bits)
    wide_divisor = extend(divisor, bits, 2 * bits, is_signed)
    return extract(operation(concat(high, bits, low, bits), wide_divisor, 2 * bits), 0, bits)


def _quotient_overflows(
    high: Value, low: Value, divisor: Value, bits: int, is_signed: bool
) -> Value:
    if _is_narrow(high, low, bits, is_signed):
        is_least = equal(low, 1 << bits - 1, bits) if is_signed else 0
        return and_(is_least, equal(divisor, ones(bits), bits))
    if not is_signed:
        return negate(below(high, divisor, bits))
    wide_divisor = extend(divisor, bits, 2 * bits, True)
    return _does_not_fit(sdiv(concat(high, bits, low, bits), wide_divisor, 2 * bits), bits, True)


def _divide(is_signed: bool, operands: Operands) -> None:
    machine, bits = operands.machine, operands.bits_of(0)
    registers = accumulators(bits)
    low, high = map(machine.read, registers)
    divisor = operands.read(0, bits)
    arguments = high, low, divisor, bits, is_signed
    machine.forbid(equal(divisor, 0, bits), "a division by zero")
    machine.forbid(machine.apply(_quotient_overflows, 1, *arguments), "a quotient that overflows")
    machine.divide(concat(high, bits, low, bits), divisor)
    operations = (sdiv, srem) if is_signed else (udiv, urem)
    for register, operation in zip(registers, operations, strict=True):
        result = machine.apply(partial(_divided, operation), bits, *arguments)
        operands.write_register(register, result)
    flags.leave_undefined(machine, flags.STATUS_FLAGS, high, low, divisor)


def _exchange(operands: Operands) -> None:
    left, right, bits = _both(operands)
    operands.write(0, right, bits)
    operands.write(1, left, bits)


def _exchange_and_add(operands: Operands) -> None:
    left, right, bits = _both(operands)
    operands.write(1, left, bits)
    operands.write(0, flags.add_with_flags(operands.machine, left, right, bits, 0), bits)


def _compare_and_exchange(operands: Operands) -> None:
    """Memory is written either way, but a register that is not keeps its upper half."""
    found, new, bits = _both(operands)
    accumulator = accumulators(bits)[0]
    expected = operands.machine.read(accumulator)
    flags.subtract_with_flags(operands.machine, expected, found, bits, 0)
    matches = equal(expected, found, bits)
    if isinstance(target := operands.all[0], str):
        operands.write_register_if(matches, target, new)
    else:
        operands.write(0, choose(matches, new, found, bits), bits)
    operands.write_register_if(negate(matches), accumulator, found)


def _compare_and_exchange_pair(bits: int, operands: Operands) -> None:
    machine, prefix = operands.machine, "r" if bits == 64 else "e"
    a, b, c, d = (machine.read(f"{prefix}{letter}x") for letter in "abcd")
    found = operands.read(0, 2 * bits)
    matches = equal(found, concat(d, bits, a, bits), 2 * bits)
    operands.write(0, choose(matches, concat(c, bits, b, bits), found, 2 * bits), 2 * bits)
    for register, low in zip(accumulators(bits), (0, bits), strict=True):
        operands.write_register_if(negate(matches), register, extract(found, low, bits))
    flags.write_flag(machine, "zf", matches)


ARITHMETIC: dict[str, Handler] = {
    "add": partial(_add_or_subtract, False, False),
    "adc": partial(_add_or_subtract, False, True),
    "sub": partial(_add_or_subtract, True, False),
    "sbb": partial(_add_or_subtract, True, True),
    "cmp": _compare,
    "inc": partial(_step, False),
    "dec": partial(_step, True),
    "neg": _negate,
    "and": partial(_logic, and_, True),
    "or": partial(_logic, or_, True),
    "xor": partial(_logic, xor, True),
    "test": partial(_logic, and_, False),
    "adcx": partial(_add_in_chain, "cf"),
    "adox": partial(_add_in_chain, "of"),
    "mul": partial(_multiply, False),
    "imul": partial(_multiply, True),
    "mulx": _multiply_without_flags,
    "cwd": partial(_spread_sign, 16),
    "cdq": partial(_spread_sign, 32),
    "cqo": partial(_spread_sign, 64),
    "div": partial(_divide, False),
    "idiv": partial(_divide, True),
    "xchg": _exchange,  # with memory, SLEIGH's keeps the upper half of the register
    "xadd": _exchange_and_add,
    "cmpxchg": _compare_and_exchange,
    "cmpxchg8b": partial(_compare_and_exchange_pair, 32),
    "cmpxchg16b": partial(_compare_and_exchange_pair, 64),
}
