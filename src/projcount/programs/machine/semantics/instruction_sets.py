"""Finds the instruction set of an architecture. Each is imported only when it is needed."""

from importlib import import_module

from projcount.programs.machine.lifting.instruction_set import InstructionSet
from projcount.programs.targets import Architecture

_HOMES = {
    "x86-64": ("x86.description", "X86_64"),
    "i386": ("x86.description", "I386"),
    "aarch64": ("aarch64.description", "AARCH64"),
    "arm": ("arm.description", "ARM"),
    "riscv32": ("riscv.description", "RISCV32"),
    "riscv64": ("riscv.description", "RISCV64"),
}


def instruction_set_of(architecture: Architecture) -> InstructionSet:
    module, name = _HOMES[architecture]
    found: InstructionSet = getattr(import_module(f"{__package__}.{module}"), name)
    return found
