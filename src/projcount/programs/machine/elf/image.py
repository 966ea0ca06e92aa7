"""The program in memory, relocated and ready to run, with the names of what lies where."""

import re
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Container
from functools import cached_property
from itertools import accumulate
from typing import NamedTuple

from projcount.core.errors import printable
from projcount.programs.machine.elf.constructors import constructors_of, loading_order
from projcount.programs.machine.elf.link_map import RUNTIME
from projcount.programs.machine.elf.loaded_file import LoadedFile, Symbol
from projcount.programs.machine.elf.relocation import Relocator
from projcount.programs.machine.elf.relocation_kinds import KINDS, Kind
from projcount.programs.machine.elf.scope import Scope
from projcount.programs.machine.elf.segments import Segment
from projcount.programs.machine.elf.thread_storage import ThreadStorage
from projcount.programs.targets import Target

__all__ = ["Image", "LoadedFile", "Location", "Segment", "Symbol"]

# gcc calls a function's static variable `name.3`, and clang `function.name`.
_STATIC_VARIABLE = re.compile(r"(?:[\w$]+\.(?!\d|llvm\.))?([\w$]+)(?:(?:\.llvm|\.lto_priv)?\.\d+)?")
_DATA = ("variable", "thread-local")


class Location(NamedTuple):
    file: str
    address: int  # as objdump shows it for that file
    label: str
    is_runtime: bool
    is_compiled_here: bool


class Image:
    """Addresses of Thumb code have bit 0 set, as function pointers do. Those of imports do not."""

    def __init__(
        self,
        target: Target,
        linked: LoadedFile,
        scope: Scope,
        imports: dict[int, str],
        thread_pointer: int,
    ) -> None:
        self.target = target
        self.files = [linked, *scope.files]
        self.imports = imports  # what nothing defines, each at an address that is in no segment
        self.thread_pointer = thread_pointer
        storage = ThreadStorage(self.files, target, thread_pointer)
        relocator = Relocator(linked, scope, thread_pointer)
        order = loading_order(self.files)
        for file in sorted(order, key=lambda file: (file.is_executable, file is not linked)):
            relocator.relocate(file)
        self.resolvers = relocator.resolvers  # a word, and the IFUNC resolver that gives its value
        self.caveats = relocator.caveats
        self.constructors = constructors_of(order)
        segments = [segment for file in self.files for segment in file.memory.segments(file.bias)]
        self.segments = sorted([*segments, storage.segment()], key=lambda s: s.address)
        self._symbols = [symbol for file in self.files for symbol in file.symbols]

    @cached_property
    def function_starts(self) -> Container[int]:
        return {symbol.address for symbol in self._symbols if _is_function(symbol)}

    def function_names(self) -> list[str]:
        functions = (s for s in self._symbols if _is_function(s) and not _is_runtime(s))
        return list(dict.fromkeys(printable(symbol.name) for symbol in functions))

    def symbols_named(self, name: str) -> list[Symbol]:
        """The user's definitions, global ones first, or else the runtime's."""
        found = sorted(self._by_name.get(name, ()), key=lambda symbol: symbol.is_local)
        found = [s for s in found if not _is_runtime(s)] or [s for s in found if not s.is_local]
        if found and not found[0].is_local:
            found[1:] = [other for other in found[1:] if not _hides(found[0], other)]
        return list({symbol.address: symbol for symbol in reversed(found)}.values())[::-1]

    def symbol_at(self, address: int) -> Symbol | None:
        """The symbol with a size that covers the address."""
        address = self._without_thumb_bit(address)
        starts, furthest_ends, symbols = self._sized
        index = bisect_right(starts, address) - 1
        while index >= 0 and address < furthest_ends[index]:
            if address < starts[index] + symbols[index].size:
                return symbols[index]
            index -= 1
        return None

    def file_at(self, address: int) -> LoadedFile | None:
        return next((file for file in self.files if file.memory.covers(address - file.bias)), None)

    def is_in_a_plt(self, address: int) -> bool:
        return any(address in table for table in self._plts)

    def locate(self, address: int) -> Location:
        address = self._without_thumb_bit(address)
        if (file := self.file_at(address)) is None:
            label = self.imports.get(address) or self.imports.get(address & ~1) or f"{address:#x}"
            return Location(self.files[0].name, address, label, False, False)
        name, base, is_runtime, is_compiled_here = file.name, file.bias, False, False
        if file.link_map:
            piece = file.link_map.piece_at(address)
            name, is_runtime, is_compiled_here = piece.origin if piece else RUNTIME
            base = piece.address if piece else 0
        label = f"{address - base:#x}"
        if symbol := self.symbol_at(address) or self._label_before(address, file, base):
            label = f"{printable(symbol.name)}+{address - self._start_of(symbol):#x}"
        return Location(name, address - base, label, is_runtime, is_compiled_here)

    def _label_before(self, address: int, file: LoadedFile, base: int) -> Symbol | None:
        """In a stripped file, the nearest symbol usually belongs to another function."""
        index = bisect_right(self._in_order, address, key=self._start_of) - 1
        if index < 0 or not file.raw.symbols:
            return None
        symbol = self._in_order[index]
        start = self._start_of(symbol)
        is_in_one_section = file.section_at(start) is file.section_at(address)
        is_near = symbol.file is file and start >= base and is_in_one_section
        return symbol if is_near and not symbol.size else None

    def _without_thumb_bit(self, address: int) -> int:
        file = self.file_at(address) if self.target.architecture == "arm" and address & 1 else None
        return address - 1 if file and file.is_code(address) else address

    def _start_of(self, symbol: Symbol) -> int:
        is_code = self.target.architecture == "arm" and symbol.kind not in _DATA
        return symbol.address & ~1 if is_code else symbol.address

    @cached_property
    def _plts(self) -> list[range]:
        return [
            range(file.bias + section.address, file.bias + section.address + section.size)
            for file in self.files
            for name in (".plt", ".plt.sec", ".plt.got", ".iplt")
            for section in file.raw.sections_named(name)
        ]

    @cached_property
    def _in_order(self) -> list[Symbol]:
        """Of those that start at one address, the best name comes last."""
        return sorted(
            self._symbols, key=lambda s: (self._start_of(s), not s.is_local, -len(s.name))
        )

    @cached_property
    def _sized(self) -> tuple[list[int], list[int], list[Symbol]]:
        symbols = [symbol for symbol in self._in_order if symbol.size]
        starts = list(map(self._start_of, symbols))
        ends = (start + symbol.size for start, symbol in zip(starts, symbols, strict=True))
        return starts, list(accumulate(ends, max)), symbols

    @cached_property
    def _by_name(self) -> dict[str, list[Symbol]]:
        found = defaultdict(list)
        for symbol in self._symbols:
            found[symbol.name].append(symbol)
            if "." in symbol.name and symbol.kind in _DATA:
                variant = _STATIC_VARIABLE.fullmatch(symbol.name)
                if variant and not symbol.name.startswith("__func__."):
                    found[variant[1]].append(symbol)
        return found


def _is_function(symbol: Symbol) -> bool:
    if symbol.kind == "label" and not symbol.is_local:
        return symbol.file.is_code(symbol.address)
    return symbol.kind in ("function", "ifunc")


def _is_runtime(symbol: Symbol) -> bool:
    return symbol.file.is_runtime(symbol.address)


def _hides(first: Symbol, other: Symbol) -> bool:
    """A harness's main hides an executable's, and a copy hides the variable that it is made of."""
    if other.is_local:
        return False
    kinds = KINDS[first.file.raw.architecture]
    return first.name == "main" or any(
        kinds[relocation.type] is Kind.COPY
        for relocation in first.file.dynamic.relocations
        if first.file.bias + relocation.address == first.address
    )
