"""Gives globals and functions their addresses, and constants their values."""

from collections.abc import Iterator

from projcount.programs.c_types import Field
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.memory import Memory, put
from projcount.programs.executor.objects import Object
from projcount.programs.executor.state import State
from projcount.programs.llvm.ir.linker import Linker
from projcount.programs.llvm.ir.module import Module, Symbol
from projcount.programs.llvm.ir.syntax import Operand
from projcount.programs.llvm.ir.tokens import UnreadableError
from projcount.programs.llvm.semantics.value_instructions import operation_of


class Symbols:
    def __init__(self, executor: Executor, memory: Memory, linker: Linker) -> None:
        self._executor = executor
        self._memory = memory
        self._linker = linker
        self._objects: dict[Symbol | str, Object] = {}
        self._addresses: dict[Symbol, int] = {}

    def object_of(self, symbol: Symbol, size: int | None = None) -> Object:
        """The symbol must be resolved. Given a size, one that nothing defines starts as zeros."""
        key = symbol if symbol.is_defined else symbol.name
        if key not in self._objects:
            self._objects[key] = self._new_object(symbol, size)
        return self._objects[key]

    def variables_in_use(self) -> list[tuple[Object, Field]]:
        """The user's globals and statics that have been accessed so far, or were named."""
        return [
            (target, Field(variable.name, variable.type))
            for symbol, target in self._objects.items()
            if isinstance(symbol, Symbol)
            and not (target.function or target.prepare or target.refusal)
            and not (symbol.module.is_library or symbol.place.is_in_a_system_header)
            and (variable := symbol.module.debug.variable(symbol.debug))
        ]

    def _new_object(self, symbol: Symbol, size: int | None) -> Object:
        variable = symbol.kind != "function" and symbol.module.debug.variable(symbol.debug)
        name = variable.name if variable else symbol.name
        if name.startswith(".str"):
            name = "string"
        is_data = symbol.kind in ("global", "constant")
        if size is not None and not symbol.is_defined:
            return self._memory.allocate(name, size)
        target = self._memory.allocate(name, symbol.type.size if is_data else 0)
        target.function = None if is_data else symbol
        target.is_read_only = symbol.kind == "constant"
        if is_data and not symbol.is_defined:
            target.make_unusable(
                f"an extern variable with no definition ({name}) is not supported; "
                "add the file that defines it, or name it in --secret or --set"
            )
        elif unsupported := is_data and symbol.module.unsupported_symbols.get(symbol.name):
            target.make_unusable(*unsupported)
        elif is_data and not target.refusal:
            target.plain_size = -1
            target.prepare = lambda: self._initialise(target, symbol)
        return target

    def _initialise(self, target: Object, symbol: Symbol) -> None:
        target.prepare, target.plain_size = None, target.size
        start = State(self._executor.state.store, self._executor.state.guard, {})
        try:
            for offset, value, size in self._values(symbol.module, symbol.initialiser(), 0):
                put(start, target, offset, value, size)
        except UnreadableError as error:
            target.make_unusable(f"{error} in the initial value of {target.name} is not supported")
        start.store.initial.update(start.pages)

    def _values(self, module: Module, operand: Operand, at: int) -> Iterator[tuple[int, int, int]]:
        """Offset, value and size of each scalar that is not in a run of zeros."""
        type_ = operand.type
        if operand.kind == "bytes":
            yield from ((at + index, byte, 1) for index, byte in enumerate(operand.data))
        elif type_.kind not in ("array", "struct"):
            yield at, self.constant(module, operand), type_.stored_size
        elif operand.kind == "parts":
            for index, part in enumerate(operand.data):
                yield from self._values(module, part, at + type_.part(index)[0] // 8)

    def constant(self, module: Module, operand: Operand) -> int:
        kind, data = operand.kind, operand.data
        if kind == "number":
            return int(data)
        if kind == "global":
            return self._address(module.symbols[data])
        if kind == "bytes":
            return int.from_bytes(data, "little")
        if kind == "parts":
            return sum(
                self.constant(module, part) << operand.type.part(index)[0]
                for index, part in enumerate(data)
            )
        if kind == "block":
            return self.label_address(module.symbols[data[0]], data[1])
        if kind == "expression":
            values = [self.constant(module, part) for part in data.operands]
            result = operation_of(data, self._executor)(*values)
            assert isinstance(result, int)
            return result
        return 0  # poison: see undefined_behaviour.py

    def label_address(self, function: Symbol, label: str) -> int:
        return self.object_of(function).base + 1 + list(function.body.blocks).index(label)

    def _address(self, symbol: Symbol) -> int:
        if symbol not in self._addresses:
            found = self._linker.resolve(symbol)
            is_absent = found.linkage == "optional" and found.name not in self._objects
            self._addresses[symbol] = 0 if is_absent else self.object_of(found).base
        return self._addresses[symbol]
