"""Models of printf and its kin. They print nothing, and warn if a secret may reach them."""

import re
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from projcount.programs.executor.executor import Executor
from projcount.programs.executor.memory import Memory, overruns
from projcount.programs.executor.objects import ADDRESS_BITS, Object
from projcount.programs.executor.symbolic_values import OPAQUE, Origin
from projcount.terms import intervals
from projcount.terms.arithmetic import mul, sub
from projcount.terms.channel import has_secret
from projcount.terms.comparisons import below, equal
from projcount.terms.graph import Term, Value, as_signed, interval_of
from projcount.terms.logic import all_of, and_, negate, or_
from projcount.terms.slicing import resize

PRINTING = re.compile(r"v?[fd]?printf|(f?puts|f?putc|putchar|fwrite)(_unlocked)?|perror")
CONVERSION = re.compile(rb"%([-+ #0-9'I$*]*)(?:\.([0-9$*]*))?([hlLqjzZt]*)(.)", re.DOTALL)
_WIDE_CHARACTER = 4


class Argument(NamedTuple):
    value: Value
    bits: int
    is_pointer: bool


def pretend_to_print(
    executor: Executor,
    memory: Memory,
    name: str,
    arguments: list[Argument],
    listed: list[Argument],
    result_bits: int,
) -> Value:
    """`listed` are all that a va_list may hold. `result_bits` is 0 if the result is not used."""
    printed = _Printed(executor, memory, name, listed)
    printed.read(arguments)
    shown = [executor.state.guard.whole, *printed.values]
    if any(has_secret(executor.without_blanks(value)) for value in shown):
        executor.warn(f"a secret reaches {name}, and what it prints is not observed")
    if executor.trace:
        executor.trace.unmodelled_call(name, printed.values)
    for target in printed.overrun:
        text = f"{name} can read beyond {target.name}, where a secret may be{target.advice}"
        executor.warn(text)
        if executor.trace:
            executor.trace.caveat(text)
    if not result_bits:
        return 0
    cause = f"the result of {name} is used, and it is not known, as nothing is printed"
    return executor.symbolic.new(OPAQUE, result_bits, Origin(cause, place=executor.place))


class _Printed:
    """An over-approximation of what a printing call reads."""

    def __init__(
        self, executor: Executor, memory: Memory, name: str, listed: list[Argument]
    ) -> None:
        self._executor, self._memory, self._name, self._listed = executor, memory, name, listed
        self.values: list[Value] = []
        self.overrun: list[Object] = []

    def read(self, arguments: list[Argument]) -> None:
        name = self._name
        self.values += [one.value for one in arguments]
        if "fwrite" in name and arguments[2:]:
            size, count = (resize(one.value, one.bits, ADDRESS_BITS) for one in arguments[1:3])
            self._bytes(arguments[0].value, self._executor.narrowed(mul(size, count, ADDRESS_BITS)))
        elif "printf" in name:
            self._formatted(arguments[name.removeprefix("v")[0] in "fd" :])
        elif ("puts" in name or name == "perror") and arguments:
            self._string(arguments[0].value)

    def _formatted(self, arguments: list[Argument]) -> None:
        if not arguments:
            return
        (address, _, _), *rest = arguments
        self._string(address)
        is_listed = self._name[0] == "v"
        if is_listed:  # its va_list is that of one of the callers
            rest = self._listed
            self.values += [one.value for one in rest]
        pointers = [one.value for one in rest if one.is_pointer]
        for text in self._formats(address):
            conversions = CONVERSION.findall(text or b"")
            if any(kind == b"n" for *_, kind in conversions):
                self._executor.refuse(f"%n in {self._name} is not supported")
            if text is None and pointers and not self._are_constants(pointers):
                self._executor.refuse(
                    f"the format of {self._name} is not fixed, so it may write through a pointer "
                    "with %n, which is not supported"
                )
            if text is None or is_listed or b"$" in text:
                is_wide = any(_is_wide(length, kind) for _, _, length, kind in conversions)
                for pointer in pointers:
                    self._string(pointer, is_wide=is_wide)
            else:
                self._converted(conversions, iter([one.value for one in rest]))

    def _converted(self, conversions: Sequence[tuple[bytes, ...]], rest: Iterator[Value]) -> None:
        for width, precision, length, kind in conversions:
            if b"*" in width:
                next(rest, 0)
            given = next(rest, 0) if precision == b"*" else int(precision or b"-1")
            most = as_signed(given & 0xFFFFFFFF, 32) if isinstance(given, int) else -1
            value = 0 if kind in b"%m" else next(rest, 0)
            if kind in b"sS" and (isinstance(value, int) or value.bits == ADDRESS_BITS):
                is_wide = _is_wide(length, kind)
                self._string(value, None if most < 0 or is_wide else most, is_wide)

    def _formats(self, address: Value) -> Iterator[bytes | None]:
        """Each format string that the address can point to. None stands for any string."""
        for _, target, there, _ in self._memory.targets.of(address):
            text, last = text_at(self._memory, there) if isinstance(there, int) else (b"", 1)
            yield text if target and last == 0 else None

    def _are_constants(self, pointers: list[Value]) -> bool:
        targets = (target for p in pointers for _, target, *_ in self._memory.targets.of(p))
        return all(target and target.is_read_only for target in targets)

    def _places(self, address: Value) -> Iterator[tuple[Value, Object, Value, int, int]]:
        """For each target: the condition, the object, the offset, and the offset's bounds."""
        for when, target, there, _ in self._memory.targets.of(address):
            if target:
                if target.prepare:
                    target.prepare()
                offset = sub(there, target.base, ADDRESS_BITS)
                low, high, _ = intervals.signed(interval_of(offset), ADDRESS_BITS)
                yield when, target, offset, max(low, 0), min(high, target.size - 1)

    def _bytes(self, address: Value, length: Value) -> None:
        for when, target, offset, first, last in self._places(address) if length != 0 else ():
            end = last + self._memory.longest(length, target.size - last)
            self.values += [self._memory.value_at(target, at, 1) for at in range(first, end)]
            leaves = overruns(target, offset, length)
            self._note_overrun(target, when, and_(leaves, negate(equal(length, 0, ADDRESS_BITS))))

    def _string(self, address: Value, most: int | None = None, is_wide: bool = False) -> None:
        """Reads from every possible start up to the first character that is 0 for every input."""
        unit = _WIDE_CHARACTER if is_wide else 1
        for when, target, offset, first, last in self._places(address) if most != 0 else ():
            end = target.size if most is None else min(target.size, last + most)
            goes_on: list[Value] = [int(most is None or last + most > target.size)]
            for at in range(first, end - unit + 1, unit):
                self.values.append(character := self._memory.value_at(target, at, unit))
                if at >= last:
                    goes_on.append(negate(equal(character, 0, 8 * unit)))
                    if character == 0:
                        break
            is_outside = negate(below(offset, target.length, ADDRESS_BITS))
            self._note_overrun(target, when, or_(is_outside, all_of(goes_on)))

    def _note_overrun(self, target: Object, when: Value, leaves: Value) -> None:
        executor = self._executor
        condition = and_(when, or_(executor.without_blanks(leaves), target.ended))
        if not executor.checks.is_plainly_unreachable(and_(executor.state.guard.whole, condition)):
            self.overrun.append(target)


def _is_wide(length: bytes, kind: bytes) -> bool:
    return kind == b"S" or (kind == b"s" and b"l" in length)


def text_at(memory: Memory, address: int) -> tuple[bytes, Value]:
    """The constant bytes from here on, and the byte that ends them. Nothing is checked."""
    [(_, target, *_)] = memory.targets.of(address)
    text = bytearray()
    if target and address >= target.base:
        if target.prepare:
            target.prepare()
        for offset in range(address - target.base, target.size):
            byte = memory.value_at(target, offset, 1)
            if isinstance(byte, Term) or not byte:
                return bytes(text), byte
            text.append(byte)
    return bytes(text), 0
