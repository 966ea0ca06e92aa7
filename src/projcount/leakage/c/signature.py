"""The measured function as C declares it, and how the x86-64 ABI passes its values."""

from __future__ import annotations

import re
from collections.abc import Iterator
from functools import cached_property

from projcount.leakage.c.clang import AS_WRITTEN, EMIT_IR, run_on_c
from projcount.leakage.c.program import Unit
from projcount.leakage.llvm.ctype import Pointer, Record
from projcount.leakage.llvm.debug import Variable
from projcount.leakage.llvm.module import Module, Symbol
from projcount.leakage.llvm.syntax import Operand


class Signature:
    def __init__(self, function: Symbol, unit: Unit) -> None:
        self._function, self._unit = function, unit
        debug = function.module.debug
        self.name = function.name
        self.place = debug.place_of(function.debug, "scopeLine")
        self.result = debug.result_of(function.debug)
        self._nodes = {variable: node for node, variable in debug.variables_of(function.debug)}
        outermost = [variable for variable in self._nodes if variable.scope == function.debug]
        self.parameters = sorted((v for v in outermost if v.position), key=lambda v: v.position)
        self.locals = [variable for variable in outermost if not variable.position]

    @cached_property
    def lengths(self) -> dict[int, int | None]:
        """Of the pointer parameters, by position."""
        pointers = (p for p in self.parameters if isinstance(p.type, Pointer))
        return {pointer.position: self._declared_length(pointer) for pointer in pointers}

    def _declared_length(self, parameter: Variable) -> int | None:
        """The 16 of `uint8_t key[16]`. Only the syntax tree still has it."""
        assert isinstance(parameter.type, Pointer)
        text = self._declarations.get(parameter.name, "")
        after_name = re.split(rf"(?<![\w$]){re.escape(parameter.name)}(?![\w$])", text)[-1]
        if found := re.match(r"\)*\[(?:\w+ )*(\d+)\]", after_name):
            return int(found[1])
        element = parameter.type.target()
        is_typedef = not set(text) & set("*[") and self._function.module.debug.is_spelt_as_pointer(
            self._nodes[parameter]
        )
        if not (text and is_typedef and element and element.size):
            return None
        member = re.sub(r"\bregister ", "", text)
        probe = (
            f"struct {{ char __projcount; {member}; }} __attribute__((packed)) __projcount_size;"
        )
        output = run_on_c(self._unit.source, (*AS_WRITTEN, *EMIT_IR), probe)
        return (
            Module(output.text, "").symbols["__projcount_size"].type.size - 1
        ) // element.size or None

    @cached_property
    def _declarations(self) -> dict[str, str]:
        """Each parameter's, as clang prints them: with macros expanded and sizes computed."""
        printing = ("-ast-print", "-ast-dump-filter", self.name)
        flags = (*AS_WRITTEN, "-fsyntax-only", *(w for word in printing for w in ("-Xclang", word)))
        printed = run_on_c(self._unit.source, flags).text
        for text in re.split(r"(?m)^Printing ", printed):
            head, brace, _ = text.partition("{\n")
            start = re.search(rf"\n.*?(?<![\w$]){re.escape(self.name)}\)*\(", head)
            if brace and start and head.startswith(f"{self.name}:"):
                listed, rest = _split_list(head[start.end() :])
                texts = rest.split(";")[:-1] if ";" in rest else listed  # in the old style
                return {p.name: t.strip() for p, t in zip(self.parameters, texts, strict=False)}
        return {}


def _split_list(text: str) -> tuple[list[str], str]:
    """The items up to the closing bracket, and what follows it."""
    items, depth, start = [], 0, 0
    for index, character in enumerate(text):
        depth += (character in "([") - (character in ")]")
        if depth < 0 or (not depth and character == ","):
            items.append(text[start:index])
            start = index + 1
        if depth < 0:
            break
    return items, text[start:]


def carriers(parameters: list[Variable], passed: list[Operand]) -> Iterator[list[Operand]]:
    """For each parameter of C, those of the IR: a small struct is split into words of 8 bytes."""
    rest = iter(passed)
    for parameter in parameters:
        if isinstance(parameter.type, Record) and not parameter.type.size:
            yield []
            continue
        first = next(rest)
        yield [first, next(rest)] if first.data.endswith(".coerce0") else [first]
