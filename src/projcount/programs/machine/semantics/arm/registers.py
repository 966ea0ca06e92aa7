"""ARM's registers by their numbers, and patterns whose registers cannot be the program counter."""

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.encodings import Action, Encoding, Fields, Test
from projcount.terms.graph import Value
from projcount.terms.slicing import extract, resize, with_part

INTEGER_NAMES = (*(f"r{number}" for number in range(13)), "sp", "lr")
SP, PC = 13, 15
THREAD_POINTER = "cr13"  # SLEIGH has no register for TPIDRURO, and no use for this one


def integer(machine: Machine, number: int) -> Value:
    return machine.read(INTEGER_NAMES[number])


def set_integer(machine: Machine, number: int, value: Value) -> None:
    machine.write(INTEGER_NAMES[number], value)


def aligned_pc(f: Fields) -> int:
    """What the offset of a literal is added to."""
    return f.address + (4 if f.is_thumb else 8) & ~3


def set_flag(machine: Machine, name: str, condition: Value) -> None:
    machine.write(name, resize(condition, 1, 8))


def scalar(
    name: str, pattern: str, action: Action | None = None, only_if: Test | None = None
) -> Encoding:
    """A field in capitals is a register other than pc, and the field c is not 15 either."""
    limited = {letter for letter in pattern if letter.isupper() or letter == "c"}

    def allows(f: Fields) -> object:
        return all(getattr(f, one) != PC for one in limited) and (not only_if or only_if(f))

    return Encoding(name, pattern, action, allows)


def vector(machine: Machine, number: int, bits: int = 64) -> Value:
    """A register of 128 bits has the number of its lower half."""
    return machine.read(_vector_name(number, bits))


def set_vector(machine: Machine, number: int, value: Value, bits: int = 64) -> None:
    machine.write(_vector_name(number, bits), value)


def _vector_name(number: int, bits: int) -> str:
    return {32: f"s{number}", 64: f"d{number}", 128: f"q{number // 2}"}[bits]


def lane_of(machine: Machine, number: int, bits: int, index: int) -> Value:
    return extract(vector(machine, number), index * bits, bits)


def set_lane(machine: Machine, number: int, value: Value, bits: int, index: int) -> None:
    set_vector(machine, number, with_part(vector(machine, number), 64, index * bits, value, bits))


def first_number(f: Fields) -> int:
    """The highest bit of n lies below the others, so it is a field of its own."""
    return f.y << 4 | f.n


def are_whole(f: Fields) -> bool:
    """Whether the registers are even, if q makes them pairs."""
    return not f.q & (f.d | f.n | f.m)


def scalar_operand(machine: Machine, f: Fields) -> Value:
    """The lane that the field m names, in the forms that multiply by one."""
    index, number = divmod(f.m, 4 << f.z)
    return lane_of(machine, number, 8 << f.z, index)
