"""Models of the functions that cannot be written in C: assume, assert, nondet_, exit, memcpy."""

from collections.abc import Callable
from functools import partial

from projcount.core.errors import printable
from projcount.programs.c_types import Number, Pointer
from projcount.programs.executor.allocation import allocate_local
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.heap import Heap
from projcount.programs.executor.memory import Memory
from projcount.programs.executor.objects import ADDRESS_BITS
from projcount.programs.llvm.ir.module import Symbol
from projcount.programs.llvm.ir.syntax import Instruction, aligned
from projcount.programs.llvm.semantics.intrinsics import intrinsic, plain_name
from projcount.programs.llvm.semantics.value_instructions import Operation
from projcount.programs.models import verifier
from projcount.programs.models.printing import PRINTING, Argument, pretend_to_print, text_at
from projcount.terms.arithmetic import add
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import negate
from projcount.terms.slicing import resize

_SIGNALS = dict.fromkeys(verifier.ABORTS, verifier.ABORT)
_SIGNALS |= dict.fromkeys(("llvm.trap", "llvm.ubsantrap"), verifier.TRAP)
_SIGNALS["llvm.debugtrap"] = verifier.BREAKPOINT
_WITHOUT_EFFECT = set(verifier.WITHOUT_EFFECT)
_WITHOUT_EFFECT |= {"llvm.lifetime.start", "llvm.lifetime.end", "llvm.va_end", "llvm.is.constant"}
_WITHOUT_EFFECT |= {"llvm.stacksave", "llvm.stackrestore", "llvm.var.annotation"}
_WITHOUT_EFFECT |= {"llvm.experimental.noalias.scope.decl", "llvm.fake.use"}
_FIRST_ARGUMENT = ("llvm.expect", "llvm.expect.with.probability", "llvm.threadlocal.address")
WATCH = "projcount.watch"


class Builtins:
    def __init__(self, executor: Executor, memory: Memory) -> None:
        self._executor = executor
        self._memory = memory
        self.watched: list[Value] = []  # the addresses of the observed locals
        heap = Heap(executor, memory)
        # By name: how many arguments it needs, and what it does with them.
        self._table: dict[str, tuple[int, Callable[..., Value | None]]] = {
            "llvm.memcpy": (3, memory.copy),
            "llvm.memcpy.inline": (3, memory.copy),
            "llvm.memmove": (3, memory.copy),
            "llvm.memset": (3, memory.fill),
            "llvm.memset.inline": (3, memory.fill),
            "llvm.va_start": (1, self._start_arguments),
            "llvm.va_copy": (2, lambda copy, original: memory.copy(copy, original, 24)),
            "llvm.objectsize": (2, lambda _, wants_least: 0 if wants_least else (1 << 64) - 1),
            "llvm.prefetch": (1, executor.touch),
            "llvm.assume": (1, self._promise),
            "__projcount_allocate": (2, heap.allocate),
            "__projcount_size": (1, heap.size),
            "__projcount_free": (1, heap.free),
            "__projcount_refuse": (1, self._refuse),
        }

    def find(self, function: Symbol, call: Instruction, is_used: bool) -> Operation | None:
        executor, name = self._executor, function.name
        name = plain_name(name) if name.startswith("llvm.") else name
        widths = [operand.type.bits for operand in call.operands[:-1]]
        if name in self._table and len(widths) >= self._table[name][0]:
            count, action = self._table[name]
            return lambda *values: action(*values[:count]) or 0
        if name in _WITHOUT_EFFECT:
            return lambda *_: 0
        if name in _FIRST_ARGUMENT:
            return lambda first, *_: first
        if name in _SIGNALS:
            return lambda *_: verifier.end_run(executor, _SIGNALS[name])
        if name in verifier.EXITS and widths:
            return lambda status, *_: verifier.exit_with(executor, resize(status, widths[0], 8))
        if name in verifier.ASSUMPTIONS and widths and call.operands[0].type.kind in ("int", "ptr"):
            return lambda value, *_: verifier.assume(executor, negate(equal(value, 0, widths[0])))
        if name in verifier.ASSERTIONS and widths:
            return lambda value, *_: verifier.assert_not(executor, equal(value, 0, widths[0]))
        if name.startswith(verifier.NONDET):
            return partial(self._nondet, function, call)
        if PRINTING.fullmatch(name):
            return partial(self._print, name, call, is_used)
        if name == WATCH:
            return self._watch
        return intrinsic(name, call, executor)

    def _watch(self, *addresses: Value) -> Value:
        if len(self._executor.frames) == 1:
            self.watched = list(addresses)
        return 0

    def _print(self, name: str, call: Instruction, is_used: bool, *values: Value) -> Value:
        executor, given = self._executor, zip(call.operands[:-1], values, strict=False)
        listed = (one for frame in executor.frames for one in frame.further_arguments)
        own, callers = (
            [Argument(value, one.type.bits, one.type.kind == "ptr") for one, value in pairs]
            for pairs in (given, listed)
        )
        return pretend_to_print(
            executor, self._memory, name, own, callers, call.type.bits * is_used
        )

    def _promise(self, condition: Value) -> None:
        if not self._executor.is_optimised:
            self._executor.forbid(negate(condition), "a false __builtin_assume is reachable")

    def _nondet(self, function: Symbol, call: Instruction, *values: Value) -> Value:
        executor, debug = self._executor, function.module.debug
        is_in_memory = call.operands[0].is_for_result
        takes_a_pointer = any(one.type.kind == "ptr" for one in call.operands[is_in_memory:-1])
        if "DIFlagArtificial" in debug.fields(function.debug).get("flags", ""):
            executor.warn(f"{function.name} is not declared, so it returns an int")
        type_ = debug.result_of(function.debug) or Number(call.type.size, True, call.type.bits == 1)
        type_ = Pointer(lambda: None) if call.type.kind == "ptr" else type_
        image = verifier.nondet(executor, function.name, type_, takes_a_pointer)
        if not is_in_memory:
            return image.bits(0, call.type.bits)
        self._memory.store(values[0], image.bits(0, 8 * type_.size), type_.size)
        return 0

    def _refuse(self, message: Value) -> None:
        assert isinstance(message, int)
        self._executor.refuse(printable(text_at(self._memory, message)[0].decode(errors="replace")))

    def _start_arguments(self, va_list: Value) -> None:
        """va_start: puts all arguments in the overflow area, and marks the registers as used up."""
        executor, memory = self._executor, self._memory
        arguments = executor.frames[-1].further_arguments
        starts, end = [], 0
        for operand, _ in arguments:
            type_ = operand.passing[1] if operand.passing else operand.type
            starts.append(aligned(end, max(8, type_.alignment)))
            end = starts[-1] + type_.size
        area = allocate_local(executor, memory, "the variadic arguments", aligned(end, 8))
        for start, (operand, value) in zip(starts, arguments, strict=True):
            if operand.passing:
                memory.copy(area.base + start, value, operand.passing[1].size)
            else:
                memory.store(area.base + start, value, operand.type.stored_size)
        for offset, value, size in ((0, 48, 4), (4, 176, 4), (8, area.base, 8), (16, 0, 8)):
            memory.store(add(va_list, offset, ADDRESS_BITS), value, size)
