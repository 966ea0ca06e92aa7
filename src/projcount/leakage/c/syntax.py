"""The program as plain Python objects, and the errors that point into it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any

from projcount.errors import InputError, located
from projcount.leakage.c.ctype import VOID, CType


@dataclass(eq=False)
class Node:
    """A statement or an expression. `reader.py` shows each kind's children and value."""

    kind: str
    file: str
    line: int
    type: CType = VOID
    children: list[Node] = field(default_factory=list)
    value: Any = None
    labels: frozenset[Node] = frozenset()  # the labels and cases within

    def error(self, cause: str) -> InputError:
        return located(self.file, self.line, cause)

    def refusal(self, what: str) -> InputError:
        return self.error(f"{what} is not supported")

    def unwrapped(self) -> Node:
        """Without the conversions that the compiler added."""
        return self.children[0].unwrapped() if self.kind == "implicit" else self


@dataclass(eq=False)
class Variable:
    name: str
    type: CType
    place: Node
    is_static: bool  # globals too
    is_const: bool  # of a pointer parameter: what it points to
    initialiser: Node | None = None
    is_defined: bool = True
    written_type: CType = VOID  # of a parameter, before an array decays to a pointer


@dataclass(eq=False)
class Function:
    name: str
    parameters: list[Variable]
    result: CType
    body: Node
