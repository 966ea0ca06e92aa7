"""The arguments of the measured function: secret, fixed, or an output buffer."""

from __future__ import annotations

import re
from collections.abc import Iterable

from projcount.errors import InputError, quoted
from projcount.leakage.c import terms
from projcount.leakage.c.builtins import check_all_integers
from projcount.leakage.c.cells import Cell
from projcount.leakage.c.ctype import (
    BYTE,
    Array,
    CType,
    Field,
    Integer,
    PointerTo,
    Record,
    Void,
    leaves,
)
from projcount.leakage.c.machine import Machine, Place, Value, check_supported
from projcount.leakage.c.pointers import Object, Pointer
from projcount.leakage.c.secrets import Group, Unknown
from projcount.leakage.c.syntax import Function, Variable
from projcount.leakage.request import Request, Setting

_NUMBER = re.compile(r"([+-]?)(0[xX][0-9a-fA-F]{1,40}|0[bB][01]{1,130}|0|[1-9][0-9]{0,40})[uUlL]*")
_WORDS = {"true": 1, "false": 0}


class Arguments:
    def __init__(self, machine: Machine, function: Function, request: Request) -> None:
        self._machine = machine
        self._request = request
        self.buffers: dict[str, Object] = {}  # what the pointer parameters point to
        self._outputs: dict[str, Group] = {}
        by_name = {parameter.name: parameter for parameter in function.parameters}
        for name in (*request.fixed, *request.lengths):
            if name not in by_name:
                raise function.body.error(
                    f"{function.name} has no parameter {quoted(name)}; "
                    f"it has {', '.join(by_name) or 'none'}"
                )
            if name in request.lengths and not isinstance(by_name[name].type, PointerTo):
                raise by_name[name].place.error(f"{name} is no pointer, so it has no length")
        self.values = [self._value(parameter) for parameter in function.parameters]

    def warnings(self) -> list[str]:
        return [
            f"the output buffer {name} is read before it is written, and starts as zeros; "
            "to make its first content secret, measure a function that copies a const input into it"
            for name, group in self._outputs.items()
            if group.is_read
        ]

    def _value(self, parameter: Variable) -> Value:
        machine, name, place = self._machine, parameter.name, parameter.place
        type_ = parameter.type
        is_pointer = isinstance(type_, PointerTo)
        setting = self._request.fixed.get(name)
        numbers = None if setting is None else _numbers(setting, name, _takes_text(type_))
        stored_type = self._buffer_type(parameter, numbers) if is_pointer else type_
        target = machine.new_object(name, stored_type, place)
        if numbers is not None:
            self._fix(target, numbers, parameter)
        elif is_pointer and name in self._request.observe and not parameter.is_const:
            group = self._outputs[name] = Group(is_read=False)
            zero = Unknown(name, 8, False, group, 0)
            zero.term = 0  # no secret, but it notices being read
            target.initial = [Cell(zero, 0, 1)] * stored_type.size
        else:
            check_all_integers(Field(name, stored_type, 0), place, "a secret")
            target.initial = machine.unknown_cells(name, stored_type, is_read=True)
        if not is_pointer:
            return machine.load(Place.of(target), place)
        self.buffers[name] = target
        if name not in self._request.lengths and not _declared_length(parameter):
            target.advice = f"; give its length with --length {name}=N"
        return Value(type_, Pointer.to(target))

    def _buffer_type(self, parameter: Variable, numbers: list[int] | None) -> CType:
        assert isinstance(parameter.type, PointerTo)
        name, element = parameter.name, parameter.type.target
        check_supported(element, parameter.place)
        length = self._request.lengths.get(name) or _declared_length(parameter)
        if length is None and isinstance(element, Record):
            return element
        if length is None and numbers is not None:
            is_text = (
                isinstance(self._request.fixed[name], str)
                and _parsed(self._request.fixed[name]) is None
            )
            length = len(numbers) + is_text
        if length is None and name in self._request.observe:
            raise parameter.place.error(
                f"give the length of the pointer {name} with --length {name}=N"
            )
        # Without a length it is empty, which is right as long as it is not accessed.
        return Array(BYTE if isinstance(element, Void) else element, length or 0)

    def _fix(self, target: Object, numbers: list[int], parameter: Variable) -> None:
        """As in a C initialiser, values fill the scalars in order, and the rest is zero."""
        whole = Field(target.name, target.type, 0)
        check_all_integers(whole, parameter.place, "a fixed value")
        parts = list(leaves(whole))
        if len(numbers) > len(parts):
            raise InputError(
                f"--set {target.name}: {len(numbers)} values, but it holds {len(parts)}"
            )
        for part, number in zip(parts, numbers, strict=False):
            assert isinstance(part.type, Integer)
            bits = 1 if part.type.is_bool else part.width or part.type.bits
            if not -(1 << bits - 1) * (bits > 1 or part.type.signed) <= number < 1 << bits:
                raise InputError(
                    f"--set {target.name}: the value does not fit the {bits} bits of {part.name}"
                )
            value = Value(part.type, terms.extract(number, 0, part.type.bits))
            self._machine.store(Place.of(target).part(part), value, parameter.place)


def _declared_length(parameter: Variable) -> int | None:
    return parameter.written_type.length if isinstance(parameter.written_type, Array) else None


def _takes_text(type_: CType) -> bool:
    return isinstance(type_, PointerTo) and type_.target.size == 1


def _numbers(setting: Setting, name: str, takes_text: bool) -> list[int]:
    if isinstance(setting, int):
        return [int(setting)]
    if not isinstance(setting, str):
        if isinstance(setting, Iterable):
            items = list(setting)
            if all(isinstance(item, int) for item in items):
                return items
        raise InputError(f"the value of {name} must be an integer, a list of them, or text")
    numbers = _parsed(setting)
    if numbers is not None:
        return numbers
    is_quoted = len(setting) > 1 and setting[0] == setting[-1] == '"'
    if takes_text and (
        is_quoted or not re.fullmatch(r"[{\[]?[-+0-9][-+0-9a-fA-FxX, ]*[}\]]?", setting)
    ):
        return list((setting[1:-1] if is_quoted else setting).encode(errors="surrogateescape"))
    raise InputError(
        f"--set {name}: expected decimal or 0x numbers without leading zeros, or text in double "
        f"quotes for a char array, not {quoted(setting)}"
    )


def _parsed(setting: Setting) -> list[int] | None:
    numbers = []
    for item in re.sub(r"^[{\[](.*)[}\]]$", r"\1", str(setting).strip()).split(","):
        item = item.strip()
        if match := _NUMBER.fullmatch(item):
            numbers.append(int(match[1] + match[2], 0))
        elif item in _WORDS or re.fullmatch(r"'[ -\[\]-~]'", item):
            numbers.append(_WORDS[item] if item in _WORDS else ord(item[1]))
        else:
            return None
    return numbers
