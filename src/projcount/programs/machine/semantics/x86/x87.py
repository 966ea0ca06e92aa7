"""x87 as far as compilers use it. Most of it is opaque data flow.

Moves of 80 bits are exact. So are integers that are loaded and stored again, which is how gcc moves
64 bits atomically on i386.

The operands come from the bytes, because SLEIGH's text leaves out some that are implied.
"""

from functools import partial

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.lifting.pcode import leading_zeros
from projcount.programs.machine.semantics.lanes import absolute, ones, sign_of
from projcount.programs.machine.semantics.x86 import flags
from projcount.programs.machine.semantics.x86.encodings import split_prefixes
from projcount.programs.machine.semantics.x86.floats import (
    EXCEPTIONS,
    forbid_traps,
    write_comparison,
)
from projcount.programs.machine.semantics.x86.operands import Handler, Operands
from projcount.programs.machine.semantics.x86.x87_stack import (
    CONTROL,
    STATUS,
    free,
    is_empty,
    pop,
    push,
    read_stack,
    set_field,
    write_stack,
)
from projcount.terms.arithmetic import lshr, shl, sub
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import Binary, and_, any_of, choose, negate, or_, xor
from projcount.terms.slicing import extract, join, resize

_BITS, _SIGN, _ONE = 80, 1 << 79, 0x3FFF << 64 | 1 << 63
_EXPONENT_OF_INTEGERS = 0x3FFF + 63  # with it, the mantissa is the value
_C0, _C1, _C2, _C3 = 8, 9, 10, 14  # in the status word
_MEMORY_BITS = dict(zip(range(0xD8, 0xE0), (32, 32, 32, 32, 64, 64, 16, 16), strict=True))
_OTHER_MEMORY_BITS = {(0xDB, 5): 80, (0xDB, 7): 80, (0xDF, 5): 64, (0xDF, 7): 64}
_CONTROL_BITS, _CONTROL_ALWAYS_SET = 0x1F3F, 0x40


class _Form:
    def __init__(self, operands: Operands) -> None:
        _, rest = split_prefixes(operands.instruction.code, operands.word_bits)
        self.opcode, selector = rest[:2]
        self.register = selector & 7
        self.memory_bits = 0
        if selector < 0xC0:
            usual = _MEMORY_BITS[self.opcode]
            self.memory_bits = _OTHER_MEMORY_BITS.get((self.opcode, selector >> 3 & 7), usual)
        self._operands = operands

    def source(self) -> Value:
        if self.memory_bits:
            return self._operands.read(0, self.memory_bits)
        return read_stack(self._operands.machine, self.register)


def _computed(machine: Machine, bits: int, *inputs: Value) -> Value:
    """It may also raise exception flags, and C1 tells which way it rounded."""
    control, raised = machine.read(CONTROL), extract(machine.read(STATUS), 0, EXCEPTIONS)
    set_field(machine, STATUS, 0, machine.opaque(EXCEPTIONS, raised, control, *inputs), EXCEPTIONS)
    set_field(machine, STATUS, _C1, machine.opaque(1, control, *inputs), 1)
    return machine.opaque(bits, control, *inputs)


def _load(operands: Operands) -> None:
    machine, form = operands.machine, _Form(operands)
    value = form.source()
    set_field(machine, STATUS, _C1, 0, 1)
    push(machine, value if form.memory_bits in (0, _BITS) else _computed(machine, _BITS, value))


def _from_integer(value: Value, bits: int) -> Value:
    """It is exact, as the mantissa has 64 bits."""
    magnitude = resize(absolute(value, bits), bits, 64)
    shift = leading_zeros(magnitude, 64)
    exponent = sub(_EXPONENT_OF_INTEGERS, extract(shift, 0, 15), 15)
    exponent = choose(equal(value, 0, bits), 0, exponent, 15)
    return join(
        [(shl(magnitude, and_(shift, 63, 64), 64), 64), (exponent, 15), (sign_of(value, bits), 1)]
    )


def _to_integer(value: Value, bits: int) -> Value:
    """Right if the value is an integer of so many bits."""
    shift = resize(sub(_EXPONENT_OF_INTEGERS & 63, extract(value, 64, 6), 6), 6, 64)
    magnitude = extract(lshr(extract(value, 0, 64), shift, 64), 0, bits)
    return choose(sign_of(value, _BITS), sub(0, magnitude, bits), magnitude, bits)


def _load_integer(operands: Operands) -> None:
    machine, form = operands.machine, _Form(operands)
    set_field(machine, STATUS, _C1, 0, 1)
    push(machine, machine.apply(_from_integer, _BITS, form.source(), form.memory_bits))


def _store_integer(pops: bool, operands: Operands) -> None:
    machine, bits = operands.machine, _Form(operands).memory_bits
    value = read_stack(machine, 0)
    integer = machine.apply(_to_integer, bits, value, bits)
    is_exact = equal(machine.apply(_from_integer, _BITS, integer, bits), value, _BITS)
    operands.write(0, choose(is_exact, integer, _computed(machine, bits, value), bits), bits)
    if pops:
        pop(machine)


def _load_constant(value: int | None, operands: Operands) -> None:
    set_field(operands.machine, STATUS, _C1, 0, 1)
    push(operands.machine, _computed(operands.machine, _BITS) if value is None else value)


def _store(pops: bool, operands: Operands) -> None:
    machine, form = operands.machine, _Form(operands)
    value, bits = read_stack(machine, 0), form.memory_bits
    set_field(machine, STATUS, _C1, 0, 1)
    if bits:
        operands.write(0, value if bits == _BITS else _computed(machine, bits, value), bits)
    else:
        write_stack(machine, form.register, value)
    if pops:
        pop(machine)


def _arithmetic(name: str, operands: Operands) -> None:
    machine, form = operands.machine, _Form(operands)
    top, other = read_stack(machine, 0), form.source()
    is_into_other = not form.memory_bits and form.opcode != 0xD8
    if "div" in name:
        machine.divide(*((top, other) if is_into_other == ("divr" in name) else (other, top)))
    write_stack(machine, form.register * is_into_other, _computed(machine, _BITS, top, other))
    if name.endswith("p"):
        pop(machine)


def _unary(divides: bool, operands: Operands) -> None:
    value = read_stack(operands.machine, 0)
    if divides:
        operands.machine.divide(value, value)
    write_stack(operands.machine, 0, _computed(operands.machine, _BITS, value))


def _change_sign(operation: Binary, mask: int, operands: Operands) -> None:
    write_stack(operands.machine, 0, operation(read_stack(operands.machine, 0), mask, _BITS))
    set_field(operands.machine, STATUS, _C1, 0, 1)


def _exchange(operands: Operands) -> None:
    machine, form = operands.machine, _Form(operands)
    top, other = read_stack(machine, 0), form.source()
    write_stack(machine, 0, other)
    write_stack(machine, form.register, top)
    set_field(machine, STATUS, _C1, 0, 1)


def _set_conditions(machine: Machine, outcome: Value, positions: tuple[int, ...]) -> None:
    for at, position in enumerate(positions):
        set_field(machine, STATUS, position, extract(outcome, at, 1), 1)


def _compare(name: str, operands: Operands) -> None:
    machine, other = operands.machine, 0 if name == "ftst" else _Form(operands).source()
    old_c1 = extract(machine.read(STATUS), _C1, 1)  # AMD keeps it where the flags get the result
    outcome = _computed(machine, 3, read_stack(machine, 0), other, old_c1 if "comi" in name else 0)
    if "comi" in name:
        write_comparison(operands, outcome)
    else:
        _set_conditions(machine, outcome, (_C0, _C2, _C3))
    for _ in range(name.count("p")):
        pop(machine)


def _examine(operands: Operands) -> None:
    machine = operands.machine
    kind = machine.opaque(4, machine.read("st0"), is_empty(machine, 0))
    _set_conditions(machine, kind, (_C0, _C1, _C2, _C3))


def _move_if(tested: tuple[str, ...], is_negated: bool, operands: Operands) -> None:
    machine = operands.machine
    holds = any_of(flags.read_flag(machine, flag, 1) for flag in tested)
    holds = negate(holds) if is_negated else holds
    write_stack(machine, 0, choose(holds, _Form(operands).source(), read_stack(machine, 0), _BITS))


def _free(pops: bool, operands: Operands) -> None:
    free(operands.machine, _Form(operands).register)
    old_c1 = extract(operands.machine.read(STATUS), _C1, 1)
    set_field(operands.machine, STATUS, _C1, operands.machine.opaque(1, old_c1), 1)
    if pops:
        pop(operands.machine)


def _load_control(operands: Operands) -> None:
    control = or_(and_(operands.read(0, 16), _CONTROL_BITS, 16), _CONTROL_ALWAYS_SET, 16)
    forbid_traps(operands, operands.read(0, 16), 0)
    operands.machine.write(CONTROL, control)


def _store_word(register: str, operands: Operands) -> None:
    operands.write(0, operands.machine.read(register), 16)


_OPERATIONS = ("add", "sub", "subr", "mul", "div", "divr")
_ARITHMETIC = [form.format(name) for form in ("f{}", "f{}p", "fi{}") for name in _OPERATIONS]
_COMPARISONS = [f"f{kind}com{end}" for kind in ("", "u") for end in ("", "p", "pp", "i", "ip")]
_CONDITIONS = {"b": ("cf",), "e": ("zf",), "be": ("cf", "zf"), "u": ("pf",)}
X87: dict[str, Handler] = {
    "fld": _load,
    "fild": _load_integer,
    "fldz": partial(_load_constant, 0),
    "fld1": partial(_load_constant, _ONE),
    **dict.fromkeys(
        ("fldpi", "fldl2e", "fldl2t", "fldlg2", "fldln2"), partial(_load_constant, None)
    ),
    "fst": partial(_store, False),
    "fstp": partial(_store, True),
    "fist": partial(_store_integer, False),
    **dict.fromkeys(("fistp", "fisttp"), partial(_store_integer, True)),
    **{name: partial(_arithmetic, name) for name in _ARITHMETIC},
    "fsqrt": partial(_unary, True),
    "frndint": partial(_unary, False),
    "fchs": partial(_change_sign, xor, _SIGN),
    "fabs": partial(_change_sign, and_, ones(_BITS - 1)),
    "fxch": _exchange,
    **{name: partial(_compare, name) for name in (*_COMPARISONS, "ficom", "ficomp", "ftst")},
    "fxam": _examine,
    **{
        f"fcmov{negation}{name}": partial(_move_if, tested, bool(negation))
        for name, tested in _CONDITIONS.items()
        for negation in ("", "n")
    },
    "ffree": partial(_free, False),
    "ffreep": partial(_free, True),
    "fldcw": _load_control,
    **dict.fromkeys(("fstcw", "fnstcw"), partial(_store_word, CONTROL)),
    **dict.fromkeys(("fstsw", "fnstsw"), partial(_store_word, STATUS)),
}
