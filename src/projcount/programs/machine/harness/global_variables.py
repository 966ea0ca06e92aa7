"""The globals that the options name, and those that a run has used.

A global lies inside a segment, where the harness wants an object. So each has an object of its own,
whose content is copied in before the run and out after it.
"""

import os
from collections.abc import Iterator
from typing import NamedTuple

from projcount.core.errors import printable, quoted, some_of
from projcount.programs.c.harness.inputs import Observed
from projcount.programs.c.harness.names import RETURN, OptionSpec, follow
from projcount.programs.c_types import BYTE, Array, CType, Field, Number, Pointer
from projcount.programs.executor.cells import joined
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.memory import put
from projcount.programs.executor.objects import MAX_OBJECT_BYTES, PAGE_BITS, Object
from projcount.programs.machine.elf.image import Symbol
from projcount.programs.machine.execution.flat_memory import FlatMemory
from projcount.programs.machine.execution.points import Sources
from projcount.programs.machine.harness.declaration import MeasuredFunction

_DATA = ("variable", "thread-local")


class Global(NamedTuple):
    symbol: Symbol
    type: CType
    function: str  # that declares it, if any
    files: tuple[str, ...]
    is_described: bool  # whether the debug information says that the variable is there, whole

    def is_in(self, owner: str) -> bool:
        if self.function:
            return owner == self.function
        ending = f"/{os.path.normpath(owner)}"
        return any(f"/{os.path.normpath(file)}".endswith(ending) for file in self.files)


class GlobalVariables:
    def __init__(
        self, sources: Sources, function: MeasuredFunction, specs: list[OptionSpec]
    ) -> None:
        self._sources, self._image, self._function = sources, sources.image, function
        self._parameters = {parameter.name: parameter for parameter in function.parameters}
        self.named: dict[str, Global] = {}  # by the root that `specs` have for it
        self.caveats: list[str] = []  # the warnings after which no gate is decided
        self._copies: dict[Object, Symbol] = {}
        self.specs = list(map(self._resolved, specs))

    def objects(self, executor: Executor, memory: FlatMemory) -> Iterator[Observed]:
        for name, (symbol, type_, *_) in self.named.items():
            segment, copy = memory.object_at(symbol.address), memory.allocate(name, symbol.size)
            if copy.refusal or not segment:
                raise self._function.place.error(f"{name} is too large, or lies in no segment")
            for spec in self.specs:
                if segment.is_read_only and spec.root == name and spec.option != "observe":
                    cause = "it is a constant, so its compiler may have put its value into the code"
                    self.caveats.append(str(spec.error(cause)))
            self._copies[copy] = symbol
            _transfer(executor, memory, symbol.address, copy.base, symbol.size)
            yield Observed(copy, Field(name, type_))

    def copy_in(self, executor: Executor, memory: FlatMemory) -> None:
        for copy, symbol in self._copies.items():
            _transfer(executor, memory, copy.base, symbol.address, copy.size)

    def copy_out(self, executor: Executor, memory: FlatMemory) -> None:
        for copy, symbol in self._copies.items():
            _transfer(executor, memory, symbol.address, copy.base, copy.size)

    def in_use(self, executor: Executor, memory: FlatMemory) -> dict[Symbol, list[int]]:
        """The user's variables that were read or written, each with its written addresses."""
        written = [
            address
            for key, page in executor.state.pages.items()
            if memory.object_at(key << PAGE_BITS) in memory.segments
            for address, cell in enumerate(page, key << PAGE_BITS)
            if cell
        ]
        found: dict[Symbol, list[int]] = {}
        for is_written, addresses in enumerate((sorted(memory.read_unwritten), sorted(written))):
            for address in addresses:
                if (symbol := self._image.symbol_at(address)) and symbol.kind in _DATA:
                    found.setdefault(symbol, []).extend([address] * is_written)
        return {
            symbol: addresses
            for symbol, addresses in found.items()
            if not self._image.locate(symbol.address).is_runtime and symbol.name[:2] != ".L"
        }

    def unnamed(
        self, executor: Executor, memory: FlatMemory, used: dict[Symbol, list[int]]
    ) -> Iterator[tuple[Object, Field]]:
        """An object for each used variable that no option names, with what was written to it."""
        named = {variable.symbol.address for variable in self.named.values()}
        for symbol, written in used.items():
            if symbol.address not in named and symbol.size <= MAX_OBJECT_BYTES:
                segment, name = memory.object_at(symbol.address), printable(symbol.name)
                assert segment
                copy = memory.allocate(name, symbol.size)
                copy.is_read_only = segment.is_read_only
                for address in written:
                    [(byte, _)] = memory.pieces_at(segment, address - segment.base, 1)
                    put(executor.state, copy, address - symbol.address, byte, 1)
                yield copy, Field(name, Number(symbol.size))

    def check_unambiguous(self, used: dict[Symbol, list[int]]) -> None:
        """Taking a parameter where a global is meant as secret or observed could pass a gate."""
        for spec in self.specs:
            is_parameter = spec.root in self._parameters and not spec.owner
            if is_parameter and spec.option in ("secret", "observe"):
                rivals = [s for s in self._image.symbols_named(spec.root) if s in used]
                if rivals:
                    own = f"{self._function.name}::{spec.root}"
                    raise spec.error(_ambiguous(spec, [own], list(map(self._global, rivals))))

    def _resolved(self, spec: OptionSpec) -> OptionSpec:
        function = self._function
        if spec.option == "observe" and (spec.owner, spec.root) == ("", RETURN) and function.result:
            return spec
        is_own = spec.owner in ("", function.name)
        if is_own and (parameter := self._parameters.get(spec.root)):
            part = follow(Field(parameter.name, parameter.type), spec)[0]
            if spec.option == "observe" and not isinstance(part.type, Pointer):
                raise spec.error(_is_gone(spec.root))
            return spec
        symbols = [s for s in self._image.symbols_named(spec.root) if s.kind in _DATA and s.size]
        found = list(map(self._global, symbols))
        found = [variable for variable in found if not spec.owner or variable.is_in(spec.owner)]
        is_a_local = is_own and spec.root in function.locals
        if is_a_local and not any(variable.function == function.name for variable in found):
            raise spec.error(_is_gone(spec.root))
        if not found:
            raise function.place.error(self._unknown(spec))
        if any(map(self._may_be_a_part, found)):
            cause = (
                f"{spec.root} is static, and no debug information shows it whole, so its compiler "
                "may have split or re-encoded it; build it with -g, or make it extern"
            )
            if found[1:] and len({one.files for one in found}) == 1:
                raise spec.error(cause)
            self.caveats.append(str(spec.error(cause)))
        if found[1:]:
            raise spec.error(_ambiguous(spec, [], found))
        names = (name for name, other in self.named.items() if other.symbol == found[0].symbol)
        is_taken = spec.root in self._parameters or spec.root in self.named
        name = next(names, f"{spec.owner}::{spec.root}" if is_taken else spec.root)
        self.named[name] = found[0]
        return spec._replace(root=name)

    def _global(self, symbol: Symbol) -> Global:
        debug = self._sources.debug_at(symbol.address)
        variable = debug and debug[0].variable_at(debug[1], symbol.name)
        files: tuple[str, ...]
        files = symbol.source or self._image.locate(symbol.address).file, symbol.file.name
        if variable and variable.type.size == symbol.size:
            files = variable.place.file, *files
            return Global(symbol, variable.type, variable.scope, files, True)
        return Global(symbol, Array(BYTE, symbol.size), "", files, False)

    def _may_be_a_part(self, variable: Global) -> bool:
        """clang splits a static variable, or keeps only a flag for whether it has been written."""
        symbol = variable.symbol
        is_ours = self._image.locate(symbol.address).is_compiled_here
        return symbol.is_local and not (variable.is_described or is_ours)

    def _unknown(self, spec: OptionSpec) -> str:
        name = quoted(f"{spec.owner}::{spec.root}" if spec.owner else spec.root)
        problem = f"has no parameter {name}, and no variable's symbol has that name"
        if spec.root == RETURN:
            problem = "returns nothing"
        return f"{self._function.name} {problem}; its parameters are {some_of(self._parameters)}"


def _is_gone(name: str) -> str:
    return f"{name} is a local, which machine code does not keep; return it, or use --code ir"


def _ambiguous(spec: OptionSpec, names: list[str], others: list[Global]) -> str:
    names += [f"{one.function or os.path.basename(one.files[0])}::{spec.root}" for one in others]
    return f"{spec.root} is ambiguous; write one of these, or each that is meant: {some_of(names)}"


def _transfer(executor: Executor, memory: FlatMemory, source: int, to: int, size: int) -> None:
    """Writes only what differs, so that what the program has left alone counts as unwritten."""
    origin, target = memory.object_at(source), memory.object_at(to)
    assert origin and target
    offset = to - target.base
    for value, length in memory.pieces_at(origin, source - origin.base, size):
        if joined(memory.pieces_at(target, offset, length)) != value:
            put(executor.state, target, offset, value, length)
        offset += length
