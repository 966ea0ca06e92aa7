"""The interface between the executor and a front end: functions, program points, nodes, jumps.

A front end turns each function into a `Routine`: a list of nodes, ranked by `block_order`.
A node is a list of steps and an exit. A step is a Python function that does the work of one
instruction on the list of registers, and an exit says which node comes next.
"""

from collections.abc import Callable, Sequence
from functools import cached_property
from typing import Any, NamedTuple, Protocol

from projcount.programs.executor.state import Slots
from projcount.programs.place import Place
from projcount.terms.graph import Value

Step = Callable[[list[Any]], None]


class Function(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def is_library(self) -> bool:
        """Whether it belongs to our C runtime, and not to the user's program."""


class ProgramPoint(Protocol):
    """The position of one instruction."""

    @property
    def function(self) -> Function: ...

    @property
    def place(self) -> Place: ...

    @property
    def is_users(self) -> bool:
        """Whether it has a line in the user's own source."""

    def is_within(self, scope: str) -> bool:
        """Whether the variables of this lexical block are alive here. True if it is unknown."""


class Jump(NamedTuple):
    position: int  # of the node that it leads to
    results: tuple[int, ...] = ()  # the registers that the jump assigns, all at once
    sources: tuple[int, ...] = ()  # the registers that their values come from


Choice = list[tuple[Value, Jump]]  # for any input, exactly one of the conditions holds
Exit = Callable[[list[Any]], Jump | Choice]


class Node:
    """A block, the end of a loop's iteration, or the function's end, which has no code."""

    def __init__(
        self, live: Callable[[], Slots], code: Callable[[], tuple[list[Step], Exit]]
    ) -> None:
        self._live = live
        self._code = code

    @cached_property
    def live(self) -> Slots:
        """The registers that are needed from here on."""
        return self._live()

    @cached_property
    def code(self) -> tuple[list[Step], Exit]:
        return self._code()


class Routine(Protocol):
    """A function that is ready to run. Execution starts at node 0."""

    nodes: list[Node]
    end: int  # the position of the node at which it has returned
    template: list[Any]  # the registers at the start of a call; it may grow as nodes are made

    @property
    def ranks(self) -> Sequence[float]:
        """By position. They may change in place, as a computed jump finds more nodes."""
