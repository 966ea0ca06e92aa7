"""The register stack of x87, and the MMX registers that are its mantissas.

Values move when the top does, so st0 is always the top. The tag word moves with them: its lowest
two bits are 3 if st0 is empty, and 0 otherwise.
"""

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.terms.arithmetic import add
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import negate
from projcount.terms.slicing import concat, extract, with_part

STATUS, CONTROL, TAGS = "fpustatusword", "fpucontrolword", "fputagword"
ALL_EMPTY = 0xFFFF
_EMPTY, _TOP_POSITION = 3, 11


def set_field(machine: Machine, register: str, low: int, value: Value, bits: int) -> None:
    whole = machine.read(register)
    machine.write(register, with_part(whole, machine.bits_of(register), low, value, bits))


def is_empty(machine: Machine, number: int) -> Value:
    return extract(machine.read(TAGS), 2 * number, 1)


def read_stack(machine: Machine, number: int) -> Value:
    machine.forbid(is_empty(machine, number), "a read of an empty x87 register")
    return machine.read(f"st{number}")


def write_stack(machine: Machine, number: int, value: Value) -> None:
    machine.write(f"st{number}", value)
    set_field(machine, TAGS, 2 * number, 0, 2)


def free(machine: Machine, number: int) -> None:
    set_field(machine, TAGS, 2 * number, _EMPTY, 2)


def _top(machine: Machine) -> Value:
    return extract(machine.read(STATUS), _TOP_POSITION, 3)


def _turn(machine: Machine, steps: int) -> None:
    values, tags = [machine.read(f"st{number}") for number in range(8)], machine.read(TAGS)
    for number in range(8):
        machine.write(f"st{number}", values[(number + steps) % 8])
    cut, rest = 2 * steps, 16 - 2 * steps
    machine.write(TAGS, concat(extract(tags, 0, cut), cut, extract(tags, cut, rest), rest))
    set_field(machine, STATUS, _TOP_POSITION, add(_top(machine), steps, 3), 3)


def push(machine: Machine, value: Value) -> None:
    machine.forbid(negate(is_empty(machine, 7)), "an overflow of the x87 stack")
    _turn(machine, 7)
    write_stack(machine, 0, value)


def pop(machine: Machine) -> None:
    free(machine, 0)
    _turn(machine, 1)


def enter_mmx(machine: Machine, tags: int = 0) -> None:
    """MMX counts its registers from the bottom, which is the top between calls."""
    machine.forbid(negate(equal(_top(machine), 0, 3)), "MMX while the x87 stack is in use")
    set_field(machine, STATUS, _TOP_POSITION, 0, 3)
    machine.write(TAGS, tags)


def read_mmx(machine: Machine, number: int) -> Value:
    enter_mmx(machine)
    return extract(machine.read(f"st{number}"), 0, 64)


def write_mmx(machine: Machine, number: int, value: Value) -> None:
    enter_mmx(machine)
    machine.write(f"st{number}", concat(0xFFFF, 16, value, 64))
