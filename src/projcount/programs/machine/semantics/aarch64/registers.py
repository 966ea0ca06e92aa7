"""AArch64's registers by their numbers. A write clears the rest of the register."""

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.terms.graph import Value
from projcount.terms.slicing import extract, join, resize, with_part

FLAGS = ("ov", "cy", "zr", "ng")  # from the lowest bit of NZCV


def integer(machine: Machine, number: int, bits: int = 64) -> Value:
    return 0 if number == 31 else extract(machine.read(f"x{number}"), 0, bits)


def set_integer(machine: Machine, number: int, value: Value, bits: int = 64) -> None:
    if number != 31:
        machine.write(f"x{number}", resize(value, bits, 64))


def base_name(number: int) -> str:
    return "sp" if number == 31 else f"x{number}"


def vector(machine: Machine, number: int, bits: int = 128, index: int = 0) -> Value:
    return extract(machine.read(f"q{number % 32}"), index * bits, bits)


def set_vector(machine: Machine, number: int, value: Value, bits: int = 128) -> None:
    machine.write(f"q{number % 32}", resize(value, bits, 128))


def flags(machine: Machine) -> Value:
    return join([(extract(machine.read(name), 0, 1), 1) for name in FLAGS])


def set_flags(machine: Machine, value: Value) -> None:
    for bit, name in enumerate(FLAGS):
        machine.write(name, resize(extract(value, bit, 1), 1, 8))


def set_lane(machine: Machine, number: int, value: Value, bits: int, index: int) -> None:
    """It keeps the other lanes."""
    set_vector(machine, number, with_part(vector(machine, number), 128, index * bits, value, bits))


def set_half(machine: Machine, number: int, value: Value, is_upper: int) -> None:
    """The result of an operation that narrows."""
    if is_upper:
        set_lane(machine, number, value, 64, 1)
    else:
        set_vector(machine, number, value, 64)
