"""Reasons to doubt that a function follows the target's C calling convention.

DWARF does not record attributes such as regparm, nor all that optimisers do to static functions.
So the places that it gives for the parameters on entry are compared with the convention's.
"""

import re
from collections.abc import Sequence
from typing import NamedTuple

from projcount.programs.c_types import CType, Number, Pointer
from projcount.programs.llvm.ir.debug import Variable
from projcount.programs.machine.abi.calling_conventions import (
    Call,
    Passed,
    UnsupportedPassingError,
    passing,
)
from projcount.programs.machine.abi.layout import is_float
from projcount.programs.machine.dwarf.address_ranges import location_on_entry
from projcount.programs.machine.dwarf.entries import Entry
from projcount.programs.machine.dwarf.sections import Cursor
from projcount.programs.targets import Target

_C = (0x01, 0x02, 0x0C, 0x1D, 0x2C, 0x3E)
_CPP = (0x04, 0x19, 0x1A, 0x21, 0x2A, 0x2B, 0x3A)
_RUST = 0x1C
_NORMAL, _NO_CALL = 1, 3
_REG0, _BREG0, _REGX, _FBREG, _PIECE = 0x50, 0x70, 0x90, 0x91, 0x93
_CALL_FRAME_CFA, _EBP = b"\x9c", b"\x55"
_OLD_LLVM = re.compile(r"clang version (1[0-7]|\d)\.|rustc version 1\.([1-6]\d|7[0-7])\.")
# No convention passes anything in these, but gcc names them for a value that is soon moved there.
_CALLEE_SAVED = {"x86-64": {3, 6, 12, 13, 14, 15}, "i386": {3, 5, 6, 7}}


def _numbered(prefix: str, count: int, first: int) -> dict[str, tuple[int, ...]]:
    return {f"{prefix}{index}": (first + index,) for index in range(count)}


_RISCV = _numbered("a", 8, 10) | _numbered("fa", 8, 42)
_DWARF_NUMBERS: dict[str, dict[str, tuple[int, ...]]] = {
    "x86-64": {"RDI": (5,), "RSI": (4,), "RDX": (1,), "RCX": (2,), "R8": (8,), "R9": (9,)}
    | _numbered("XMM", 8, 17),
    "aarch64": _numbered("x", 8, 0) | _numbered("s", 8, 64) | _numbered("d", 8, 64),
    # gcc counts in single registers, and clang in double ones.
    "arm": _numbered("r", 4, 0)
    | {f"s{index}": (64 + index, 256 + index // 2) for index in range(16)}
    | {f"d{index}": (64 + 2 * index, 65 + 2 * index, 256 + index) for index in range(8)},
    "riscv32": _RISCV,
    "riscv64": _RISCV,
}


class Parameter(NamedTuple):
    variable: Variable
    instance: Entry | None  # the entry that has its location in this copy of the function


def doubt_about(
    function: Entry,
    address: int,
    parameters: Sequence[Parameter],
    result: CType | None,
    is_variadic: bool,
    is_exported: bool,
    target: Target,
) -> str:
    types = [parameter.variable.type for parameter in parameters]
    if doubt := _doubt_from_declaration(function, types, result):
        return doubt
    try:
        # A floating-point result never moves the arguments.
        result = None if result and is_float(result) and not result.oddity else result
        call = passing(target, types, result, len(types) if is_variadic else None)
    except UnsupportedPassingError as error:
        return f"it takes or returns {error.cause}"
    if target.architecture == "x86-64" and _OLD_LLVM.search(function.unit.top.text("producer")):
        for type_, passed in zip(types, call.arguments, strict=True):
            if isinstance(type_, Number) and type_.size == 16 and not passed.pieces[0].register:
                return "its compiler has a way of its own to pass 128-bit integers on the stack"
    for parameter, passed in zip(parameters, call.arguments, strict=True):
        name, instance = parameter.variable.name, parameter.instance
        location = location_on_entry(instance, address) if instance else b""
        agrees = _agrees(location, function, parameter.variable.type, passed, target)
        if agrees is False and not _may_be_later(location, function, parameter, call, target):
            return f"its parameter {name} does not arrive where that convention puts it"
        is_plausible = agrees or (agrees is None and _is_in_frame(location, function, target))
        if not (is_exported or is_plausible):
            return f"it is static, and the optimiser may have changed its parameter {name}"
    return ""


def may_use_registers_unseen(
    function: Entry, address: int, parameters: Sequence[Parameter], target: Target
) -> bool:
    """On i386, a parameter that is copied into the frame may have come in a register.

    One that has stayed in its place on the stack shows that none before it did, nor then any other.
    """
    offsets = [
        _offset_in_arguments(location_on_entry(instance, address), function, target)
        for variable, instance in parameters
        if instance and target.architecture == "i386" and not is_float(variable.type)
    ]
    is_copied = [offset < 0 for offset in offsets if offset is not None]
    return bool(is_copied) and all(is_copied)


def _doubt_from_declaration(function: Entry, types: list[CType], result: CType | None) -> str:
    convention = function.holder_of("calling_convention").number("calling_convention")
    if convention == _NO_CALL:
        return "the optimiser has changed its parameters or its result"
    if convention not in (None, _NORMAL):
        return "it is declared with another calling convention"
    # Link-time optimisation describes the code in a unit of its own, and dwz shares declarations.
    languages = [entry.unit.top.number("language") for entry in function.origins()]
    language = next(filter(None, reversed(languages)), None)
    if language == _RUST:
        # Nothing tells `extern "C"` from Rust's own convention, not even an unmangled name.
        if not all(isinstance(type_, Number | Pointer | None) for type_ in (*types, result)):
            return "it is a Rust function that takes or returns more than numbers and thin pointers"
    elif language in _C:
        is_old_style = not function.holder_of("prototyped").number("prototyped")
        if is_old_style and any(is_float(type_) and type_.size < 8 for type_ in types):
            return "it is an old-style definition, whose floats arrive as doubles"
    elif language not in _CPP:
        return "it is written in a language other than C, C++ and Rust"
    return ""


def _agrees(
    location: bytes, function: Entry, type_: CType, passed: Passed, target: Target
) -> bool | None:
    """None if the location says nothing about how the value arrives."""
    if (offset := _offset_in_arguments(location, function, target)) is not None:
        first = passed.pieces[0]
        if offset >= 0:
            return_address = target.word_bytes if target.architecture in ("x86-64", "i386") else 0
            return not first.register and first.stack_offset == return_address + offset
        # Compilers leave a word where it is on the stack. So a copy of one came in a register.
        is_word = isinstance(type_, Number | Pointer) and type_.size == 4 and not is_float(type_)
        return False if target.architecture == "i386" and is_word else None
    numbers = _DWARF_NUMBERS.get(target.architecture, {})
    if passed.is_indirect and location[1:] == b"\0" and _BREG0 <= location[0] < _REGX:
        return location[0] - _BREG0 in numbers.get(passed.pieces[0].register, ()) or None
    registers = _registers_in(location) - _CALLEE_SAVED.get(target.architecture, set())
    if not registers:
        return None
    expected = {number for piece in passed.pieces for number in numbers.get(piece.register, ())}
    return not passed.is_indirect and registers <= expected


def _may_be_later(
    location: bytes, function: Entry, parameter: Parameter, call: Call, target: Target
) -> bool:
    """Whether it can be where the parameter is a moment after entry, which LLVM gives instead."""
    if function.unit.top.text("producer").startswith("GNU"):
        return False
    variable, instance = parameter
    has_one_location = instance is not None and instance.expression("location") is not None
    if has_one_location and target.architecture == "i386":
        return False  # regparm, too, puts a parameter in an earlier one's place
    if any(_agrees(location, function, variable.type, other, target) for other in call.arguments):
        return True  # after `a = b`, which takes no instruction
    is_loaded = not call.arguments[variable.position - 1].pieces[-1].register
    return is_loaded and has_one_location


def _is_in_frame(location: bytes, function: Entry, target: Target) -> bool:
    """Whether the parameter lives in the frame, as all do at -O0."""
    if target.architecture == "i386":
        return _offset_in_arguments(location, function, target) is not None
    return bool(location) and (location[0] == _FBREG or _BREG0 <= location[0] < _REGX)


def _offset_in_arguments(location: bytes, function: Entry, target: Target) -> int | None:
    """From the first argument on the stack, if it is a slot whose distance from that is known."""
    if not location or location[0] != _FBREG:
        return None
    cursor, base = Cursor(location, 1), function.expression("frame_base")
    offset = cursor.leb128(signed=True)
    if cursor.position < len(location):
        return None
    if base == _EBP and target.architecture == "i386":
        return offset - 8
    return offset if base == _CALL_FRAME_CFA else None


def _registers_in(location: bytes) -> set[int]:
    """As far as it is only registers and pieces. clang gets the pieces' offsets wrong on ARM."""
    cursor, registers = Cursor(location), set()
    while cursor.position < len(location):
        operation = cursor.byte()
        if operation == _PIECE:
            cursor.leb128()
        elif operation == _REGX:
            registers.add(cursor.leb128())
        elif _REG0 <= operation < _BREG0:
            registers.add(operation - _REG0)
        else:
            break
    return registers
