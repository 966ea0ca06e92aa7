"""Finds the instruction set of an architecture. Each is imported only when it is needed."""

from importlib import import_module

from projcount.programs.machine.lifting.instruction_set import InstructionSet
from projcount.programs.targets import Architecture

_HOMES = {
    "x86-64": ("x86.description", "X86_64"),
    "i386": ("x86.description", "I386"),
    "aarch64": ("aarch64.description", "AARCH64"),
    "arm": ("arm.description", "ARM"),
}


def instruction_set_of(architecture: Architecture, float_bytes: int = 8) -> InstructionSet:
    """`float_bytes` is that of the target's ABI."""
    if architecture in ("riscv32", "riscv64"):
        from projcount.programs.machine.semantics.riscv.description import described

        return described(int(architecture.removeprefix("riscv")), float_bytes)
    module, name = _HOMES[architecture]
    found: InstructionSet = getattr(import_module(f"{__package__}.{module}"), name)
    return found
