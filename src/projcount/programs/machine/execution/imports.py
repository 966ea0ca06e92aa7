"""Models of the imports that our runtime cannot write in C, called as the target's ABI says."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import cache, partial

from projcount.core.errors import printable
from projcount.programs.c_types import CType, Number
from projcount.programs.executor.deferred import Lazy, forced
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.heap import Heap
from projcount.programs.executor.objects import ADDRESS_BITS
from projcount.programs.executor.symbolic_values import Application
from projcount.programs.machine.abi.calling_conventions import UnsupportedPassingError, passing
from projcount.programs.machine.execution.flat_memory import FlatMemory
from projcount.programs.machine.execution.processor import dispatch_warning
from projcount.programs.machine.execution.register_access import RegisterAccess
from projcount.programs.machine.execution.soft_floats import soft_float_sizes
from projcount.programs.models import verifier
from projcount.programs.models.printing import (
    CONVERSION,
    PRINTING,
    Argument,
    pretend_to_print,
    text_at,
)
from projcount.programs.targets import Target
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import negate
from projcount.terms.slicing import extract, resize

Model = Callable[[RegisterAccess], None]
# The result's type and the parameters' of a function that a C file declares, if one does.
Declared = Callable[[str], tuple[CType | None, list[CType]] | None]
_INT = Number(4, signed=True)
_PRINTED_WORDS = {"puts": 1, "fputs": 2, "putchar": 1, "putc": 2, "fputc": 2, "fwrite": 4}
_PRINTED_WORDS |= {"perror": 1, "printf": 1, "fprintf": 2, "dprintf": 2}


class Imports:
    def __init__(
        self, executor: Executor, memory: FlatMemory, target: Target, declared: Declared
    ) -> None:
        self._executor, self._memory, self._target = executor, memory, target
        self._declared = declared
        self._word = word = Number(target.word_bytes)
        heap = Heap(executor, memory)
        # By name: the parameters, and what it does with them. Each returns a word.
        self._table: dict[str, tuple[list[CType], Callable[..., Value | None]]] = {
            "memcpy": ([word] * 3, self._copy),
            "memmove": ([word] * 3, self._copy),
            "memset": ([word, _INT, word], self._fill),
            "getauxval": ([], self._no_features),
            "__projcount_allocate": ([word, _INT], heap.allocate),
            "__projcount_size": ([word], heap.size),
            "__projcount_free": ([word], heap.free),
            "__projcount_refuse": ([word], self._refuse),
        }
        abort = partial(verifier.end_run, executor, verifier.ABORT)
        self._table |= dict.fromkeys((*verifier.ABORTS, "__stack_chk_fail"), ([], abort))
        self._table |= dict.fromkeys(
            verifier.EXITS, ([_INT], partial(verifier.exit_with, executor))
        )
        self._table |= dict.fromkeys(verifier.WITHOUT_EFFECT, ([], lambda: 0))
        self.model_of = cache(self._model)

    def _model(self, name: str) -> Model:
        try:
            if name in self._table:
                return self._on_words(*self._table[name])
            if name in (*verifier.ASSUMPTIONS, *verifier.ASSERTIONS):
                return self._on_a_condition(name)
            if name.startswith(verifier.NONDET) and (declared := self._declared(name)):
                return self._nondet(name, *declared)
            if sizes := soft_float_sizes(name):
                return self._soft_float(name, *sizes)
        except UnsupportedPassingError as error:
            cause = f"a call to {name} is not supported: {error}"
            return lambda _: self._executor.refuse(cause)
        plain = (
            name.removeprefix("__").removesuffix("_chk") if name.endswith("printf_chk") else name
        )
        if PRINTING.fullmatch(plain) and plain.removesuffix("_unlocked") in _PRINTED_WORDS:
            return partial(self._print, plain, plain != name)
        return lambda _: self._executor.refuse(verifier.without_a_body(name))

    def _on_words(self, parameters: list[CType], action: Callable[..., Value | None]) -> Model:
        call, memory = passing(self._target, parameters, self._word), self._memory
        given = list(zip(call.arguments, parameters, strict=True))

        def model(access: RegisterAccess) -> None:
            values = [(access.taken(passed, type_.size), type_) for passed, type_ in given]
            result = action(
                *(memory.widened(v) if t is self._word else forced(v) for v, t in values)
            )
            assert call.result
            access.give(call.result.pieces, extract(result or 0, 0, self._target.word_bits))

        return model

    def _copy(self, destination: Value, source: Value, length: Value) -> Value:
        self._memory.copy(destination, source, length)
        return destination

    def _fill(self, destination: Value, byte: Value, length: Value) -> Value:
        self._memory.fill(destination, extract(byte, 0, 8), length)
        return destination

    def _no_features(self) -> None:
        self._executor.warnings[dispatch_warning(self._target)] = None

    def _refuse(self, message: Value) -> None:
        assert isinstance(message, int)
        self._executor.refuse(printable(text_at(self._memory, message)[0].decode(errors="replace")))

    def _on_a_condition(self, name: str) -> Model:
        executor, declared = self._executor, self._declared(name)
        type_ = declared[1][0] if declared and declared[1] else _INT
        [passed] = passing(self._target, [type_], None).arguments

        def model(access: RegisterAccess) -> None:
            is_zero = equal(forced(access.taken(passed, type_.size)), 0, 8 * type_.size)
            if name in verifier.ASSERTIONS:
                verifier.assert_not(executor, is_zero)
            else:
                verifier.assume(executor, negate(is_zero))

        return model

    def _nondet(self, name: str, result: CType | None, parameters: list[CType]) -> Model:
        type_ = result or Number(0)
        passed = passing(self._target, [], result).result
        if passed and passed.is_indirect and self._target.architecture == "i386":
            raise UnsupportedPassingError("it returns a struct")  # and pops the pointer

        def model(access: RegisterAccess) -> None:
            takes_a_pointer = not all(isinstance(one, Number) for one in parameters)
            secret = verifier.nondet(self._executor, name, type_, takes_a_pointer)
            value = secret.bits(0, 8 * type_.size)
            assert passed
            if passed.is_indirect:
                self._memory.store(self._memory.widened(access.taken(passed, 0)), value, type_.size)
            else:
                access.give(passed.pieces, value)

        return model

    def _soft_float(self, name: str, sizes: list[int], result_size: int) -> Model:
        executor = self._executor
        call = passing(self._target, list(map(Number, sizes)), Number(result_size, signed=True))

        def model(access: RegisterAccess) -> None:
            operands = tuple(map(forced, map(access.taken, call.arguments, sizes)))
            if executor.trace:
                executor.trace.unmodelled_call(name, operands)
            application = Application(name, executor.place, operands)
            result: Lazy = executor.symbolic.uninterpreted(8 * result_size, application)
            assert call.result
            access.give(call.result.pieces, result)

        return model

    def _print(self, name: str, has_a_flag: bool, access: RegisterAccess) -> None:
        """`has_a_flag` if it is the fortified form, with one more argument before the format."""
        fixed = _PRINTED_WORDS[name.removesuffix("_unlocked")] + has_a_flag
        parameters: list[CType] = [self._word] * fixed
        if "printf" in name:
            parameters += self._converted(
                name, self._arguments(access, parameters, fixed)[-1].value
            )
        arguments = self._arguments(access, parameters, fixed)
        if has_a_flag:
            del arguments[fixed - 2]
        result = pretend_to_print(self._executor, self._memory, name, arguments, [], 32)
        passed = passing(self._target, [], _INT).result
        assert passed
        access.give(passed.pieces, result)

    def _arguments(
        self, access: RegisterAccess, types: Sequence[CType], fixed: int
    ) -> list[Argument]:
        arguments = []
        for passed, type_ in zip(
            passing(self._target, types, None, fixed).arguments, types, strict=True
        ):
            value, bits = forced(access.taken(passed, type_.size)), 8 * type_.size
            if type_ is self._word:
                value, bits = resize(value, bits, ADDRESS_BITS), ADDRESS_BITS
            arguments.append(Argument(value, bits, type_ is self._word))
        return arguments

    def _converted(self, name: str, format_: Value) -> list[CType]:
        """The types of the arguments that a format asks for."""
        text, last = text_at(self._memory, format_) if isinstance(format_, int) else (b"", 1)
        if last != 0 or b"$" in text or b"%L" in text:
            self._executor.refuse(f"this format of {name} is not supported in machine code")
        types: list[CType] = []
        for width, precision, length, kind in CONVERSION.findall(text):
            types += [_INT] * (width + precision).count(b"*")
            if kind in b"eEfFgGaA":
                types.append(Number(8, is_float=True))
            elif kind in b"sSpn":
                types.append(self._word)
            elif kind not in b"%m":
                is_long = length in (b"l", b"z", b"Z", b"t")
                size = 8 if length in (b"ll", b"q", b"j") else self._word.size if is_long else 4
                types.append(Number(size))
        return types
