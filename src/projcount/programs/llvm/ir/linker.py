"""Finds the definition that a name refers to, as a linker does."""

import re
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator

from projcount.programs.llvm.ir.module import Module, Symbol
from projcount.programs.llvm.ir.tokens import NAME, name_in

_REFERENCE = re.compile(f"@{NAME}")
_PREFERENCE = ("strong", "weak", "inline")


class Linker:
    """`library` gives the runtime's module for a name that the program does not define."""

    def __init__(self, modules: list[Module], library: Callable[[str], Module | None]) -> None:
        self.modules = modules
        self._library = library

    def definitions(self) -> Iterator[Symbol]:
        """The symbols that the program defines, without the library's."""
        for module in self.modules:
            yield from (symbol for symbol in module.symbols.values() if symbol.is_defined)

    def named(self, name: str) -> list[Symbol]:
        """What a user can mean by the name: the visible definition, or else the static ones."""
        if visible := self._visible(name):
            return [self._unaliased(visible)]
        found = (module.symbols.get(name) for module in self.modules)
        return [self._unaliased(one) for one in found if one and one.linkage == "local"]

    def resolve(self, symbol: Symbol) -> Symbol:
        """The definition, or this declaration if there is none."""
        if symbol.linkage != "local":
            symbol = self._visible(symbol.name) or self.in_library(symbol.name) or symbol
        return self._unaliased(symbol)

    def reachable(self, starts: Iterable[Symbol]) -> set[Symbol]:
        """All that `starts` or a constructor refer to, directly or not, even in dead code."""
        shared = defaultdict(list)
        for module in self.modules:
            for symbol in module.symbols.values():
                if symbol.linkage != "local":
                    shared[symbol.name].append(symbol)
        pending = [*starts, *(m.symbols[n] for m in self.modules for _, n in m.constructors())]
        found = set()
        while pending:
            if (symbol := pending.pop()) not in found:
                found.add(symbol)
                names = map(name_in, _REFERENCE.findall(symbol.text))
                pending += filter(None, map(symbol.module.symbols.get, names))
                pending += () if symbol.linkage == "local" else shared[symbol.name]
        return found

    def in_library(self, name: str) -> Symbol | None:
        module = self._library(name)
        symbol = module.symbols.get(name) if module else None
        return symbol if symbol and symbol.linkage == "strong" else None

    def _visible(self, name: str) -> Symbol | None:
        found = [module.symbols[name] for module in self.modules if name in module.symbols]
        for linkage in _PREFERENCE:
            best = [symbol for symbol in found if symbol.linkage == linkage]
            if linkage == "strong" and best[1:]:
                file, line, _ = best[0].place
                raise best[1].place.error(f"{name} is also defined in {file}, line {line}")
            if best:
                return best[0]
        return None

    def _unaliased(self, symbol: Symbol) -> Symbol:
        while symbol.kind == "alias" and (target := symbol.initialiser()).kind == "global":
            symbol = symbol.module.symbols[target.data]
        return symbol
