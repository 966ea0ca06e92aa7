"""RISC-V's registers by their numbers."""

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.terms.graph import Value
from projcount.terms.slicing import extract, sign_extend


def _named(*runs: tuple[str, int, int]) -> tuple[str, ...]:
    return tuple(f"{kind}{n}" for kind, start, stop in runs for n in range(start, stop))


INTEGER_NAMES: tuple[str, ...] = ("zero", "ra", "sp", "gp", "tp")
INTEGER_NAMES += _named(("t", 0, 3), ("s", 0, 2), ("a", 0, 8), ("s", 2, 12), ("t", 3, 7))
FLOAT_NAMES = _named(("ft", 0, 8), ("fs", 0, 2), ("fa", 0, 8), ("fs", 2, 12), ("ft", 8, 12))


def word_bits(machine: Machine) -> int:
    return machine.bits_of("sp")


def integer(machine: Machine, number: int, bits: int = 0) -> Value:
    """The low bits, or all."""
    if not number:
        return 0
    return extract(machine.read(INTEGER_NAMES[number]), 0, bits or word_bits(machine))


def set_integer(machine: Machine, number: int, value: Value, bits: int) -> None:
    """A narrower value is extended with its sign."""
    if number:
        machine.write(INTEGER_NAMES[number], sign_extend(value, bits, word_bits(machine)))
