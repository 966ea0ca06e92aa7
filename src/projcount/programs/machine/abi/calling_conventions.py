"""Calling conventions: the registers and stack slots of a call's arguments and result."""

from collections.abc import Sequence
from typing import Literal, NamedTuple

from projcount.programs.c_types import CType, Number, Pointer, Record
from projcount.programs.machine.abi import layout
from projcount.programs.machine.abi.layout import UnsupportedPassingError, is_float, round_up
from projcount.programs.targets import Target

__all__ = ["Call", "Passed", "Piece", "UnsupportedPassingError", "passing"]

Extension = Literal["zero", "sign", "ones"]


class Piece(NamedTuple):
    offset: int  # in the value, in bytes
    size: int
    register: str  # as SLEIGH names it, or "" for the stack
    stack_offset: int = 0  # from the stack pointer at the callee's first instruction
    extension: Extension = "zero"  # how the caller fills the rest of the register or word


class Passed(NamedTuple):
    pieces: list[Piece]
    is_indirect: bool = False  # the pieces then carry a pointer to the value


class Call(NamedTuple):
    arguments: list[Passed]
    result: Passed | None  # if it is indirect, where the caller puts the pointer
    stack_bytes: int  # of the arguments, without a return address


def passing(
    target: Target, parameters: Sequence[CType], result: CType | None, fixed: int | None = None
) -> Call:
    """`fixed` is the number of named parameters of a variadic function."""
    for type_ in (*parameters, result):
        if type_ is not None:
            layout.check_is_ordinary(type_, target)
    convention = _CONVENTIONS[target.architecture](target, is_variadic=fixed is not None)
    returned = None if result is None else convention.result(result)
    arguments = [
        convention.argument(type_, is_named=fixed is None or index < fixed)
        for index, type_ in enumerate(parameters)
    ]
    return Call(arguments, returned, convention.stack_bytes)


class _Convention:
    """Hands out the registers and the stack of one call, from the first argument to the last."""

    integer_registers: tuple[str, ...] = ()
    float_registers: tuple[str, ...] = ()
    return_address_bytes = 0

    def __init__(self, target: Target, is_variadic: bool) -> None:
        self.target = target
        self.is_variadic = is_variadic
        self.word = target.word_bytes
        self.pointer = Pointer(lambda: None, size=self.word)
        self.integers = list(self.integer_registers)
        self.floats = list(self.float_registers) if target.float_bytes else []
        self.stack_bytes = 0

    def argument(self, type_: CType, is_named: bool = True) -> Passed:
        raise NotImplementedError

    def result(self, type_: CType) -> Passed:
        raise NotImplementedError

    def as_first_argument(self, type_: CType) -> Passed:
        return type(self)(self.target, self.is_variadic).argument(type_)

    def by_reference(self) -> Passed:
        return Passed(self.argument(self.pointer).pieces, is_indirect=True)

    def extension(self, type_: CType) -> Extension:
        return "sign" if isinstance(type_, Number) and type_.signed else "zero"

    def in_words(self, type_: CType, registers: list[str]) -> Passed:
        """Takes a register for each word. What finds none goes on the stack."""
        pieces: list[Piece] = []
        for offset in range(0, type_.size, self.word):
            if not registers:
                return Passed(pieces + self.on_stack(type_, offset).pieces)
            size = min(self.word, type_.size - offset)
            pieces.append(Piece(offset, size, registers.pop(0), 0, self.extension(type_)))
        return Passed(pieces)

    def on_stack(self, type_: CType, offset: int = 0) -> Passed:
        if not offset and self.stack_bytes % (alignment := layout.alignment_of(type_, self.target)):
            self.rely_on_alignment(type_)
            self.stack_bytes = round_up(self.stack_bytes, alignment)
        size, start = type_.size - offset, self.return_address_bytes + self.stack_bytes
        self.stack_bytes += round_up(size, self.word)
        return Passed([Piece(offset, size, "", start, self.extension(type_))])

    def start_at_even_register(self, type_: CType) -> None:
        if len(self.integers) % 2 and layout.alignment_of(type_, self.target) > self.word:
            self.rely_on_alignment(type_)
            del self.integers[0]

    def rely_on_alignment(self, type_: CType) -> None:
        if layout.may_be_packed(type_, self.target):
            raise UnsupportedPassingError("a struct whose place depends on whether it is packed")


class _Cdecl(_Convention):
    return_address_bytes = 4

    def argument(self, type_: CType, is_named: bool = True) -> Passed:
        return self.on_stack(type_)

    def result(self, type_: CType) -> Passed:
        if is_float(type_):
            raise UnsupportedPassingError("a floating-point result in an x87 register")
        if isinstance(type_, Record):
            return self.by_reference()
        return self.in_words(type_, ["EAX", "EDX"])


class _SystemV(_Convention):
    integer_registers = ("RDI", "RSI", "RDX", "RCX", "R8", "R9")
    float_registers = tuple(f"XMM{number}" for number in range(8))
    return_address_bytes = 8

    def argument(self, type_: CType, is_named: bool = True) -> Passed:
        return self._in_registers(type_, self.integers, self.floats) or self.on_stack(type_)

    def result(self, type_: CType) -> Passed:
        return self._in_registers(type_, ["RAX", "RDX"], ["XMM0", "XMM1"]) or self.by_reference()

    def _in_registers(self, type_: CType, integers: list[str], floats: list[str]) -> Passed | None:
        if type_.size > 16:
            return None
        offsets = range(0, type_.size, 8)
        integer_offsets = {
            bit // 64 * 8
            for scalar in layout.scalars_of(type_)
            if not is_float(scalar.type)
            for bit in (scalar.start, scalar.end - 1)
        }
        if len(integer_offsets) > len(integers) or len(offsets) - len(integer_offsets) > len(
            floats
        ):
            return None
        pieces = []
        for offset in offsets:
            register = (integers if offset in integer_offsets else floats).pop(0)
            size = min(8, type_.size - offset)
            pieces.append(Piece(offset, size, register, 0, self.extension(type_)))
        return Passed(pieces)


class _Aapcs64(_Convention):
    integer_registers = tuple(f"x{number}" for number in range(8))
    float_registers = tuple("01234567")  # the width gives the letter

    def argument(self, type_: CType, is_named: bool = True) -> Passed:
        if size := layout.homogeneous_float_size(type_):
            if type_.size <= size * len(self.floats):
                letter, offsets = "s" if size == 4 else "d", range(0, type_.size, size)
                return Passed([Piece(at, size, letter + self.floats.pop(0)) for at in offsets])
            self.floats.clear()
            return self.on_stack(type_)
        if type_.size > 16:
            return self.by_reference()
        if type_.size > 8 * len(self.integers):
            self.integers.clear()
        self.start_at_even_register(type_)
        return self.in_words(type_, self.integers)

    def result(self, type_: CType) -> Passed:
        passed = self.as_first_argument(type_)
        return Passed([Piece(0, 8, "x8")], is_indirect=True) if passed.is_indirect else passed


class _Aapcs32(_Convention):
    integer_registers = ("r0", "r1", "r2", "r3")
    float_registers = tuple(f"s{number}" for number in range(16))

    def argument(self, type_: CType, is_named: bool = True) -> Passed:
        if size := self._float_size(type_):
            return self._in_float_registers(type_, size) or self.on_stack(type_)
        self.start_at_even_register(type_)
        if self.stack_bytes and type_.size > 4 * len(self.integers):
            self.integers.clear()  # only the first value on the stack may be split
        return self.in_words(type_, self.integers)

    def result(self, type_: CType) -> Passed:
        if isinstance(type_, Record) and type_.size > 4 and not self._float_size(type_):
            return self.by_reference()
        return self.as_first_argument(type_)

    def _float_size(self, type_: CType) -> int:
        has_registers = self.target.float_bytes and not self.is_variadic
        return layout.homogeneous_float_size(type_) if has_registers else 0

    def _in_float_registers(self, type_: CType, size: int) -> Passed | None:
        """Takes the first free run, so a float fills the gap that a double has left."""
        letter = "s" if size == 4 else "d"
        for first in range(0, 64, size):
            run = {f"s{byte // 4}" for byte in range(first, first + type_.size, 4)}
            if run.issubset(self.floats):
                self.floats = [register for register in self.floats if register not in run]
                offsets = range(0, type_.size, size)
                return Passed(
                    [Piece(at, size, f"{letter}{(first + at) // size}") for at in offsets]
                )
        self.floats.clear()
        return None


class _RiscV(_Convention):
    integer_registers = tuple(f"a{number}" for number in range(8))
    float_registers = tuple(f"fa{number}" for number in range(8))

    def argument(self, type_: CType, is_named: bool = True) -> Passed:
        if is_named and (passed := self._with_float_registers(type_)):
            return passed
        if type_.size > 2 * self.word:
            return self.by_reference()
        if not is_named:
            self.start_at_even_register(type_)
        return self.in_words(type_, self.integers)

    def result(self, type_: CType) -> Passed:
        passed = self.as_first_argument(type_)
        return self.by_reference() if passed.is_indirect else passed

    def extension(self, type_: CType) -> Extension:
        is_int = isinstance(type_, Number) and type_.size == 4 and not type_.is_float
        return "sign" if is_int and self.word == 8 else super().extension(type_)

    def _with_float_registers(self, type_: CType) -> Passed | None:
        """One float, two floats, or a float and an integer, however structs nest them."""
        if type_.size > 16 or layout.holds_a_union(type_):
            return None
        scalars = list(layout.scalars_of(type_))
        floats = [scalar for scalar in scalars if is_float(scalar.type)]
        others = [scalar for scalar in scalars if not is_float(scalar.type)]
        if len(scalars) > 2 or not 0 < len(floats) <= len(self.floats):
            return None
        if any(scalar.type.size > self.target.float_bytes for scalar in floats):
            return None
        for other in others:
            if other.width is not None:
                raise UnsupportedPassingError("a struct of a float and a bit-field")
            if isinstance(other.type, Pointer) or other.type.size > self.word or not self.integers:
                return None
        return Passed(
            [
                Piece(scalar.start // 8, scalar.type.size, self.floats.pop(0), 0, "ones")
                if is_float(scalar.type)
                else Piece(scalar.start // 8, scalar.type.size, self.integers.pop(0))
                for scalar in scalars
            ]
        )


_CONVENTIONS: dict[str, type[_Convention]] = {
    "x86-64": _SystemV,
    "i386": _Cdecl,
    "aarch64": _Aapcs64,
    "arm": _Aapcs32,
    "riscv32": _RiscV,
    "riscv64": _RiscV,
}
