"""The measured function as C declares it, and how the x86-64 ABI passes its values."""

import re
from collections.abc import Iterator
from functools import cached_property

from projcount.core.errors import InputError
from projcount.programs.c.compiler.clang import AS_WRITTEN, EMIT_IR, run_on_c
from projcount.programs.c.compiler.program import Unit
from projcount.programs.c_types import Array, Pointer, Record
from projcount.programs.llvm.ir.debug import Variable
from projcount.programs.llvm.ir.module import Module, Symbol
from projcount.programs.llvm.ir.syntax import Operand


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
        """The declared length of each pointer parameter, by position."""
        pointers = (p for p in self.parameters if isinstance(p.type, Pointer))
        return {pointer.position: self._declared_length(pointer) for pointer in pointers}

    @property
    def has_indirect_array(self) -> bool:
        """Whether a parameter points to an array, or is a pointer under another name."""
        return any(
            isinstance(parameter.type.target(), Array)
            or not self._function.module.debug.is_spelt_as_pointer(self._nodes[parameter])
            for parameter in self.parameters
            if isinstance(parameter.type, Pointer)
        )

    def _declared_length(self, parameter: Variable) -> int | None:
        """The 16 of `uint8_t key[16]`. Only the syntax tree still has it."""
        assert isinstance(parameter.type, Pointer)
        text, element = self._declarations.get(parameter.name, ""), parameter.type.target()
        *heads, after = re.split(rf"(?<![\w$]){re.escape(parameter.name)}(?![\w$])", text)
        before = parameter.name.join(heads).rstrip()
        while before.endswith("(") and after.startswith(")"):  # but `(*p)[4]` is a pointer
            before, after = before[:-1].rstrip(), after[1:]
        if after.startswith("["):
            found = re.match(r"\[(?:\w+ )*(\d+)\]", after)
            return int(found[1]) if found else None
        if not (text and element and element.size):
            return None
        has_star = re.search(r"\*[\w ]*$", before)
        debug, length = self._function.module.debug, None
        if not has_star and debug.is_spelt_as_pointer(self._nodes[parameter]):
            length = self._size_if_an_array(text, parameter.name) // element.size
        # A pointer to an array leads to one array, as a pointer to a struct leads to one struct.
        return length or (1 if isinstance(element, Array) else None)

    def _size_if_an_array(self, declaration: str, name: str) -> int:
        """For a typedef or a typeof. Probes a struct member, whose array type does not decay."""
        member = f"((struct __projcount *)0)->{name}"
        probe = (
            f"struct __projcount {{ char __projcount; {declaration.replace('register ', '')}; }};"
            "char __projcount_size[1 + "
            f"!__builtin_types_compatible_p(__typeof__({member}), __typeof__(&*{member})) * "
            f"(sizeof(struct __attribute__((packed)) {{ char a; __typeof__({member}) b; }}) - 1)];"
        )
        try:
            output = run_on_c(self._unit.source, (*AS_WRITTEN, *EMIT_IR), probe)
        except InputError:  # it refers to another parameter, so --length must say
            return 0
        return Module(output.text, "").symbols["__projcount_size"].type.size - 1

    @cached_property
    def _declarations(self) -> dict[str, str]:
        """Each parameter's declaration as clang prints it: macros expanded, sizes computed."""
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
