"""The debug information: lines, scopes, and variables' names and C types."""

import re
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from projcount.core.errors import printable
from projcount.programs.c_types import BYTE, Array, CType, Field, Number, Pointer, Record
from projcount.programs.llvm.ir.tokens import name_in
from projcount.programs.place import Place

_NODE = re.compile(r"^(!\d+) = (?:distinct )?(.*)", re.MULTILINE)
_FIELD = re.compile(r'(\w+): ("[^"]*"|[^,)]+)')
_ITEM = re.compile(r"!\d+|null")


class Variable(NamedTuple):
    name: str
    type: CType
    place: Place
    scope: str
    position: int  # among the parameters, from 1; otherwise 0


class DebugInfo:
    """Metadata nodes are named by their references, such as "!12"."""

    def __init__(self, text: str, file: str) -> None:
        self._text = text
        self._file = file
        self._fields: dict[str | None, dict[str, str]] = {}
        self._types: dict[str, CType | None] = {}
        self._scopes: dict[str | None, frozenset[str]] = {None: frozenset()}

    @cached_property
    def nodes(self) -> dict[str, str]:
        return dict(_NODE.findall(self._text))

    def fields(self, node: str | None) -> dict[str, str]:
        if node not in self._fields:
            fields = dict(_FIELD.findall(self.nodes.get(node or "", "")))
            self._fields[node] = self.fields(fields["var"]) if "var" in fields else fields
        return self._fields[node]

    def items(self, node: str | None) -> list[str]:
        return _ITEM.findall(self.nodes.get(node or "", ""))

    def place_of(self, node: str | None, line: str = "line") -> Place:
        fields = inner = self.fields(node)
        while inner and "file" not in inner:
            inner = self.fields(inner.get("scope"))
        file = self.fields(inner.get("file")).get("filename")
        return Place(file_name(name_in(file)) if file else self._file, int(fields.get(line, 0)))

    def scopes_around(self, node: str | None) -> frozenset[str]:
        if node not in self._scopes:
            scope = self.fields(node).get("scope")
            self._scopes[node] = self.scopes_around(scope) | ({scope} if scope else set())
        return self._scopes[node]

    def variable(self, node: str | None) -> Variable | None:
        """None for one that the compiler made up."""
        fields = self.fields(node)
        is_artificial = "DIFlagArtificial" in fields.get("flags", "")
        if is_artificial or not ("name" in fields or "arg" in fields):
            return None
        name, position = name_in(fields.get("name", "")), int(fields.get("arg", 0))
        type_ = self.type(fields["type"]) or BYTE
        return Variable(name, type_, self.place_of(node), fields["scope"], position)

    def variables_of(self, function: str | None) -> Iterator[tuple[str, Variable]]:
        for node in self.items(self.fields(function).get("retainedNodes")):
            if self.nodes[node].startswith("!DILocalVariable") and (found := self.variable(node)):
                yield node, found

    def result_of(self, function: str | None) -> CType | None:
        types = self.items(self.fields(self.fields(function).get("type")).get("types"))
        return self.type(types[0]) if types else None

    def is_spelt_as_pointer(self, variable: str) -> bool:
        """Whether its type is a pointer under no other name."""
        fields = self.fields(self.fields(variable)["type"])
        while fields.get("tag") not in (None, "DW_TAG_typedef", "DW_TAG_pointer_type"):
            fields = self.fields(fields.get("baseType"))  # const and the like
        return fields.get("tag") == "DW_TAG_pointer_type"

    def type(self, node: str) -> CType | None:
        if node not in self._types:
            self._types[node] = self._new_type(self.fields(node))
        return self._types[node]

    def _new_type(self, fields: dict[str, str]) -> CType | None:
        tag, base = fields.get("tag", "").removeprefix("DW_TAG_"), fields.get("baseType", "null")
        size = int(fields.get("size", 0)) // 8
        if encoding := fields.get("encoding"):
            return Number(size, "_signed" in encoding, "boolean" in encoding, "float" in encoding)
        if tag == "pointer_type":
            return Pointer(lambda: self.type(base), self._is_const(base))
        elements = [self.fields(item) for item in self.items(fields.get("elements"))]
        if tag == "array_type":
            type_ = self.type(base) or BYTE
            for dimension in reversed(elements):
                count = dimension.get("count", "")
                type_ = Array(type_, int(count) if count.isdigit() else 0)
            return type_
        if tag in ("structure_type", "union_type"):
            members = [
                self._member(item) for item in elements if item.get("tag") == "DW_TAG_member"
            ]
            return Record(size, tag == "union_type", tuple(members))
        return self.type(base) if fields else None

    def _member(self, fields: dict[str, str]) -> Field:
        width = int(fields.get("size", 0)) if "DIFlagBitField" in fields.get("flags", "") else None
        type_ = self.type(fields["baseType"]) or BYTE
        return Field(name_in(fields.get("name", "")), type_, int(fields.get("offset", 0)), width)

    def _is_const(self, node: str) -> bool:
        fields = self.fields(node)
        if fields.get("tag") in (None, "DW_TAG_pointer_type"):
            return False
        return fields["tag"] == "DW_TAG_const_type" or self._is_const(fields.get("baseType", ""))


def file_name(path: str) -> str:
    """The path as errors show it."""
    return printable(path.removeprefix("./"))
