"""Where an LLVM instruction stands in the source, by its debug information."""

from functools import cached_property

from projcount.programs.llvm.ir.module import Symbol
from projcount.programs.place import Place


class IrPoint:
    """A `ProgramPoint`. `location` is a node of the debug information, such as "!12"."""

    def __init__(self, function: Symbol, location: str | None) -> None:
        self.function = function
        self.location = location

    @cached_property
    def place(self) -> Place:
        debug, node = self.function.module.debug, self.location
        while debug.place_of(node).is_in_a_system_header and "inlinedAt" in debug.fields(node):
            node = debug.fields(node)["inlinedAt"]
        place = debug.place_of(node)
        return place if place.line else self.function.place

    @property
    def is_users(self) -> bool:
        is_library = self.function.module.is_library or self.place.is_in_a_system_header
        return bool(self.place.line) and not is_library

    @cached_property
    def _scopes(self) -> frozenset[str]:
        return self.function.module.debug.scopes_around(self.location)

    def is_within(self, scope: str) -> bool:
        return not self.location or scope in self._scopes
