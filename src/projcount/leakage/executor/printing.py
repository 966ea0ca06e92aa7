"""printf and its kin. They print nothing, and warn if a secret reaches them."""

from __future__ import annotations

import re

from projcount.leakage.channel import has_secret
from projcount.leakage.executor.machine import Machine
from projcount.leakage.executor.memory import Memory
from projcount.leakage.executor.unknowns import OPAQUE, Origin
from projcount.leakage.llvm.syntax import Instruction
from projcount.leakage.terms.graph import Term, Value

PRINTING = re.compile(r"v?[fd]?printf|(f?puts|f?putc|putchar|fwrite)(_unlocked)?|perror")
_WRITES_A_COUNT = re.compile(rb"%[-+ #0-9.*$hlLqjzt]*n")


def pretend_to_print(
    machine: Machine, memory: Memory, name: str, call: Instruction, is_used: bool, *values: Value
) -> Value:
    arguments = list(zip(call.operands, values, strict=False))
    if name[0] == "v":  # its va_list is that of one of the callers
        arguments += [argument for frame in machine.frames for argument in frame.further_arguments]
    shown = [machine.state.guard.whole]
    for operand, value in arguments:
        shown.append(value)
        if operand.type.kind == "ptr" and isinstance(value, int):
            text, secret = text_at(memory, value, ends_at_zero="fwrite" not in name)
            shown.append(secret)
            if "printf" in name and _WRITES_A_COUNT.search(text.replace(b"%%", b"")):
                machine.refuse(f"%n in {name} is not supported")
    if any(has_secret(machine.without_blanks(value)) for value in shown):
        machine.warn(f"a secret reaches {name}, and what it prints is not observed")
    if machine.trace:
        machine.trace.printing(name, shown[1:])
    if not is_used:
        return 0
    cause = f"the result of {name} is used, and it is not known, as nothing is printed"
    return machine.unknowns.new(OPAQUE, call.type.bits, Origin(cause, place=machine.place))


def text_at(memory: Memory, address: int, ends_at_zero: bool = True) -> tuple[bytes, Value]:
    """The constant bytes from here on, and the byte that ends them. Nothing is checked."""
    [(_, target, _)] = memory.targets.of(address)
    text = bytearray()
    if target and address >= target.base:
        if target.prepare:
            target.prepare()
        for offset in range(address - target.base, target.size):
            byte = memory.value_at(target, offset, 1)
            if isinstance(byte, Term) or (ends_at_zero and not byte):
                return bytes(text), byte
            text.append(byte)
    return bytes(text), 0
