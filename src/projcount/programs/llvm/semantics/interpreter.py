"""Interprets calls: finds the callee, passes the arguments, and ends its locals' lifetimes."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from functools import cache, partial

from projcount.programs.executor import allocation
from projcount.programs.executor.executor import Executor, Frame
from projcount.programs.executor.memory import Memory
from projcount.programs.executor.objects import ADDRESS_BITS
from projcount.programs.executor.unwinding import check_recursion
from projcount.programs.llvm.ir.linker import Linker
from projcount.programs.llvm.ir.module import Symbol
from projcount.programs.llvm.ir.syntax import POINTER, Instruction, Operand, Type
from projcount.programs.llvm.ir.tokens import UnreadableError
from projcount.programs.llvm.semantics.builtins import Builtins
from projcount.programs.llvm.semantics.functions import IrRoutine
from projcount.programs.llvm.semantics.points import IrPoint
from projcount.programs.llvm.semantics.registers import Tools
from projcount.programs.llvm.semantics.symbols import Symbols
from projcount.programs.llvm.semantics.value_instructions import Operation
from projcount.programs.models.verifier import without_a_body
from projcount.programs.place import BeyondTheIr
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value, mask_of
from projcount.terms.logic import and_, negate
from projcount.terms.slicing import resize


class Interpreter:
    def __init__(self, executor: Executor, linker: Linker, stand_ins: Mapping[str, Symbol]) -> None:
        self.executor = executor
        self.memory = Memory(executor)
        self.symbols = Symbols(executor, self.memory, linker)
        self.builtins = Builtins(executor, self.memory)
        self._linker = linker
        self._stand_ins = stand_ins
        tools = Tools(executor, self.memory, self.symbols, self._call_at)
        self._routine = cache(partial(IrRoutine, tools))

    def run_constructors(self) -> bool:
        """Returns whether there are any."""
        modules = self._linker.modules
        found = [(rank, m.symbols[name]) for m in modules for rank, name in m.constructors()]
        for _, symbol in sorted(found, key=lambda entry: entry[0]):
            call = Instruction("call", operands=[Operand(POINTER, "global")])
            self.executor.here = point = IrPoint(symbol, None)
            self._bound(symbol, call, point, False)()
        return bool(found)

    def run_entry(self, function: Symbol, arguments: list[Value], is_used: bool) -> Value:
        """Runs the measured function. Its locals stay alive, to be observed."""
        executor = self.executor
        frame = Frame(function, IrPoint(function, None), executor.state.guard, is_used, ())
        return self._run(function, frame, arguments, stays_alive=True)

    def _call_at(self, call: Instruction, point: IrPoint, is_used: bool) -> Operation:
        bound = cache(lambda symbol: self._bound(symbol, call, point, is_used))
        callee, executor = call.operands[-1], self.executor
        if callee.kind == "global":
            symbol = point.function.module.symbols[callee.data]
            return lambda *values: bound(symbol)(*values)

        def through_pointer(*values: Value) -> Value:
            cases = []
            for when, target, address, _ in self.memory.targets.of(values[-1]):
                if target and target.function:
                    is_start = equal(address, target.base, ADDRESS_BITS)
                    cause = "a call into the middle of a function is reachable"
                    executor.forbid(and_(when, negate(is_start)), cause)
                    cases.append((when, partial(enter, target.function, values[:-1])))
                elif target:
                    cause = f"a call through {target.name}, which has no body, is reachable"
                    executor.forbid(when, cause)
                else:
                    executor.forbid(when, self.memory.targets.fault(address, "a call"))
            return executor.by_cases(cases, call.type.bits)

        def enter(function: Symbol, arguments: Sequence[Value]) -> Value:
            executor.here = point
            return bound(function)(*arguments)

        return through_pointer

    def _bound(self, symbol: Symbol, call: Instruction, point: IrPoint, is_used: bool) -> Operation:
        """What this call does if it calls the symbol. A stand-in's own calls reach the original."""
        executor, function = self.executor, self._linker.resolve(symbol)
        stand_in = self._stand_ins.get(symbol.name) or self._stand_ins.get(function.name)
        if stand_in and stand_in is not point.function:
            function = stand_in
        name = function.name
        if function.kind == "function" and function.is_defined:
            return self._with_body(function, call, is_used)
        if function.is_defined:
            cause: str = BeyondTheIr(
                f"a call to {name}, which is an {function.kind}, is not supported"
            )
        elif builtin := self.builtins.find(function, call, is_used):
            return builtin
        elif name.startswith("llvm."):
            cause = BeyondTheIr(f"the built-in {name} is not supported")
        elif any("\nmodule asm " in module.text for module in self._linker.modules):
            cause = BeyondTheIr(without_a_body(name))  # the assembly may define it
        else:
            cause = without_a_body(name)
        return lambda *_: executor.refuse(cause)

    def _with_body(self, function: Symbol, call: Instruction, is_used: bool) -> Operation:
        executor, given = self.executor, call.operands[:-1]
        try:
            body = function.body
        except UnreadableError as error:
            cause = f"{error} in the head of {function.name} is not supported"
            return lambda *_: executor.refuse(cause)
        count = len(body.parameters)
        mismatch = f"this call does not fit the definition of {function.name}"
        is_result_right = _can_pass(body.result, call.type) and body.result.bits >= call.type.bits
        if (
            len(given) < count
            or (is_used and not is_result_right)
            or not all(
                _can_pass(one.type, other.type) and _passing(one) == _passing(other)
                for one, other in zip(given, body.parameters, strict=False)
            )
        ):
            return lambda *_: executor.refuse(mismatch)
        widths = [(a.type.bits, b.type.bits) for a, b in zip(given, body.parameters, strict=False)]
        unequal = [(index, *pair) for index, pair in enumerate(widths) if pair[0] != pair[1]]

        def enter(*values: Value) -> Value:
            arguments = list(values[:count])
            for index, bits, wanted in unequal:  # where there is no prototype
                if bits < wanted and mask_of(arguments[index]) >> bits - 1:
                    executor.refuse(mismatch)
                arguments[index] = resize(arguments[index], bits, wanted)
            further = (
                list(zip(given[count:], values[count:], strict=True)) if body.is_variadic else ()
            )
            frame = Frame(function, executor.here, executor.state.guard, is_used, further)
            result = self._run(function, frame, arguments)
            return resize(result, body.result.bits, call.type.bits) if is_used else 0

        return enter

    def _run(
        self, function: Symbol, frame: Frame, arguments: list[Value], stays_alive: bool = False
    ) -> Value:
        executor = self.executor
        if unsupported := function.module.unsupported_symbols.get(function.name):
            executor.refuse(*unsupported)
        check_recursion(executor, frame)
        caller = executor.frames[-1] if executor.frames else frame
        caller.waiting_at, frame.waiting_at = frame.called_at, None
        executor.frames.append(frame)
        try:
            for index, parameter in enumerate(function.body.parameters):
                if parameter.passing and parameter.passing[0] == "byval":
                    size = parameter.passing[1].size
                    copy = allocation.allocate_local(executor, self.memory, parameter.data, size)
                    self.memory.copy(copy.base, arguments[index], size)
                    arguments[index] = copy.base
            return self._routine(function).call(arguments)
        finally:
            executor.frames.pop()
            caller.waiting_at, executor.here = None, frame.called_at
            for target in () if stays_alive else frame.objects:
                executor.state.forget(target)
                target.end_lifetime()


def _can_pass(given: Type, wanted: Type) -> bool:
    """Whether the ABI passes both types in the same registers."""
    if given.kind in ("int", "ptr") and wanted.kind in ("int", "ptr"):
        return (given.bits > 64) == (wanted.bits > 64)
    return given == wanted


def _passing(operand: Operand) -> tuple[str, int] | None:
    return operand.passing and (operand.passing[0], operand.passing[1].size)
