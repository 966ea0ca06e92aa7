"""ARM's registers by their numbers, and patterns whose registers cannot be the program counter."""

from projcount.programs.machine.lifting.instruction_set import Machine
from projcount.programs.machine.semantics.encodings import Action, Encoding, Fields, Test
from projcount.terms.graph import Value
from projcount.terms.slicing import resize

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
