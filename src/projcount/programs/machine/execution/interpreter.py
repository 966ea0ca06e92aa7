"""Interprets calls in machine code: finds the callee, or its stand-in or model, and runs it."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from contextlib import suppress
from functools import cache, partial
from typing import Any, NamedTuple

from projcount.core.errors import InputError
from projcount.programs.c_types import Field, Number
from projcount.programs.executor.deferred import Deferred, Lazy, forced
from projcount.programs.executor.executor import Executor, Frame, PathEndsError
from projcount.programs.executor.memory import put
from projcount.programs.executor.scheduling import run
from projcount.programs.executor.state import Slots, merge
from projcount.programs.executor.unwinding import check_recursion
from projcount.programs.machine.abi.calling_conventions import passing
from projcount.programs.machine.elf.image import Image
from projcount.programs.machine.execution.blocks import Blocks
from projcount.programs.machine.execution.effects import Effects
from projcount.programs.machine.execution.flat_memory import FlatMemory
from projcount.programs.machine.execution.imports import Declared, Imports
from projcount.programs.machine.execution.jump_targets import jump_targets
from projcount.programs.machine.execution.points import MachinePoint, Sources
from projcount.programs.machine.execution.register_access import RegisterAccess
from projcount.programs.machine.execution.routine import RETURN_SLOT, Activation, MachineRoutine
from projcount.programs.machine.lifting.decoder import Decoder
from projcount.programs.machine.lifting.lifter import Lifter
from projcount.programs.machine.semantics.instruction_sets import instruction_set_of
from projcount.terms.comparisons import equal
from projcount.terms.graph import Value
from projcount.terms.logic import negate

_OUTSIDE = 0x7FFF_F000  # what the outermost call returns to
_STACK_ALIGNMENT = 64
_RUNTIME_MODELS = ("memcpy", "memmove", "memset")


class StandIn(NamedTuple):
    address: int
    result_registers: tuple[str, ...] | None  # None if its type is not known


class Interpreter:
    """`stand_ins` has the function to call in the place of another, by their addresses."""

    def __init__(
        self,
        new_executor: Callable[[MachinePoint], Executor],
        sources: Sources,
        entry: int,
        stand_ins: Mapping[int, StandIn],
        declared: Declared,
    ) -> None:
        self._image = image = sources.image
        self._isa = isa = instruction_set_of(image.target.architecture, image.target.float_bytes)
        self._has_thumb = len(isa.languages) > 1
        self.decoder = Decoder(isa, partial(_code_at, image), bool(entry & self._has_thumb))
        lifter = Lifter(isa, self.decoder)
        self._file = lifter.file
        self.executor = executor = new_executor(MachinePoint(sources, self.decoder.at(entry)))
        self.memory = FlatMemory(executor, image)
        self.blocks = Blocks(lifter, Effects(executor, self.memory, image.target), sources)
        widths = [*(slot.bits for slot in self._file.slots), image.target.word_bits]
        self.slots: Slots = list(enumerate(widths))
        self.activations: list[Activation] = []
        self._called_stand_ins: set[StandIn] = set()
        self.runtime: dict[str, None] = {}  # our own functions that the user's code has called
        self._imports = Imports(executor, self.memory, image.target, declared)
        self._stand_ins = {self._plain(address): other for address, other in stand_ins.items()}
        self._routine = cache(partial(MachineRoutine, self))
        self._running: list[int] = []  # the entries of the routines in `activations`
        self._is_stub = cache(self._only_passes_on)

    def new_registers(self, stack_bytes: int = 0) -> RegisterAccess:
        """The registers for a call from outside, with room on the stack for its arguments."""
        isa, stack = self._isa, self.memory.stack
        registers: list[Any] = [
            Deferred((self._uninitialised, slot.name, slot.bits)) for slot in self._file.slots
        ]
        access = RegisterAccess(isa, self._file, self.memory, [*registers, 0])
        for name, value in isa.initial.items():
            access.set(name, value)
        access.set(
            isa.stack_pointer, stack.base + stack.size - stack_bytes - 256 & -_STACK_ALIGNMENT
        )
        if isa.thread_pointer:
            access.set(isa.thread_pointer, self._image.thread_pointer)
        if self._image.target.architecture.startswith("riscv"):
            for symbol in self._image.symbols_named("__global_pointer$")[:1]:
                access.set("gp", symbol.address)
        access.push_return_address(_OUTSIDE)
        return access

    def run_from_outside(self, function: int, access: RegisterAccess) -> None:
        executor = self.executor
        executor.here = point = self.blocks.point_of(self.decoder.at(function))
        self._run(function, access.registers, point, Activation(_OUTSIDE, None))
        strays = negate(equal(forced(access.registers[RETURN_SLOT]), _OUTSIDE, self.slots[-1][1]))
        executor.forbid(strays, f"{point.name} can return to another place than it was called from")

    def start_up(self) -> None:
        """Does what a loader does before main: it resolves the IFUNCs, and runs constructors."""
        executor, memory = self.executor, self.memory
        result = {"x86-64": "rax", "i386": "eax", "aarch64": "x0", "arm": "r0"}
        architecture = self._image.target.architecture
        for slot, resolver in self._image.resolvers:
            access = self._without_arguments()
            try:
                self.run_from_outside(resolver, access)
            except InputError as error:
                raise InputError(f"{error} (in the resolver of an IFUNC)") from None
            target = memory.object_at(slot)
            assert target
            address = forced(access.get(result.get(architecture, "a0")))
            if isinstance(address, int) and self._plain(resolver) in self._stand_ins:
                self._stand_ins[self._plain(address)] = self._stand_ins[self._plain(resolver)]
            put(executor.state, target, slot - target.base, address, memory.pointer_bytes)
        for constructor in self._image.constructors:
            try:
                self.run_from_outside(constructor, self._without_arguments())
            except InputError as error:
                raise InputError(f"{error} (in a constructor)") from None

    def check_code_unchanged(self) -> None:
        """Instructions are decoded as the files have them."""
        writes = self.memory.writes_near_code()
        for instruction in map(self.decoder.at, sorted(self.blocks.executed)) if writes else ():
            start, end = instruction.address, instruction.address + len(instruction.code)
            if any(written.start < end and start < written.stop for written in writes):
                place = self.blocks.point_of(instruction).place
                raise place.error("code that the program overwrites is not supported")

    def is_replaced(self, addresses: Iterable[int]) -> bool:
        """Whether the stand-in of one of these functions has been called."""
        return any(self._stand_ins[self._plain(at)] in self._called_stand_ins for at in addresses)

    def is_other_function(self, entry: int, position: int) -> bool:
        """Whether a jump to the position, from the function at `entry`, is a tail call."""
        plain = self._plain(position)
        if self._image.is_in_a_plt(plain) and not self._image.is_in_a_plt(entry):
            return True
        is_known = plain in self._image.imports or plain in self._stand_ins
        return is_known or position in self._image.function_starts or not self._has_code(position)

    def call(
        self, target: Lazy, registers: list[Any], point: MachinePoint, returns_to: int | None
    ) -> None:
        executor, outer, running = self.executor, self.activations[-1], self._running[-1]
        caller: int | None = running
        if returns_to is None and self._is_stub(running):
            caller, called_at = outer.caller, executor.frames[-1].called_at
            assert isinstance(called_at, MachinePoint)
            point = called_at
        returns_to = outer.returns_to if returns_to is None else returns_to
        executor.here = point
        if type(target) is int:
            self._call(target, registers, point, Activation(returns_to, caller))
            return
        cases, arrivals = jump_targets(executor, forced(target)), []
        for state, (_, callee) in zip(executor.split([w for w, _ in cases]), cases, strict=True):
            if state:
                executor.enter(state)
                executor.here = point
                with suppress(PathEndsError):
                    self._call(
                        callee, own := registers.copy(), point, Activation(returns_to, caller)
                    )
                    arrivals.append((executor.state, own))
        if not arrivals:
            raise PathEndsError
        state, registers[:] = merge(arrivals, self.slots)
        executor.enter(state)

    def _call(
        self, callee: int, registers: list[Any], point: MachinePoint, activation: Activation
    ) -> None:
        """A stand-in's own calls reach the original."""
        stand_in = self._stand_ins.get(self._plain(callee))
        if stand_in is None or stand_in.address == activation.caller:
            self._enter(callee, registers, point, activation)
            return
        self._called_stand_ins.add(stand_in)
        before = registers.copy()
        self._enter(stand_in.address, registers, point, activation)
        if stand_in.result_registers is not None:
            # gcc keeps values in any register that it knows the original to leave alone.
            access = RegisterAccess(self._isa, self._file, self.memory, registers)
            access.restore(before, but=stand_in.result_registers)

    def _enter(
        self, callee: int, registers: list[Any], point: MachinePoint, activation: Activation
    ) -> None:
        if name := self._image.imports.get(self._plain(callee)):
            if name in _RUNTIME_MODELS and not self._is_ours(activation.caller):
                self.runtime[name] = None
            access = RegisterAccess(self._isa, self._file, self.memory, registers)
            self._imports.model_of(name)(access)
            registers[RETURN_SLOT] = access.pop_return_address()
            return
        if not self._has_code(callee):
            what = f"{callee:#x}, where there is no code," if callee else "a null pointer"
            self.executor.refuse(f"a call or a jump to {what} is reachable")
        is_ours = self._is_ours(callee) and not self._is_stub(callee)
        if is_ours and not self._is_ours(activation.caller):
            self.runtime[self._routine(callee).name] = None
        self._run(callee, registers, point, activation)

    def _run(
        self, callee: int, registers: list[Any], point: MachinePoint, activation: Activation
    ) -> None:
        executor, routine = self.executor, self._routine(callee)
        frame = Frame(routine, point, executor.state.guard, True, ())
        check_recursion(executor, frame)
        executor.frames.append(frame)
        self.activations.append(activation)
        self._running.append(callee)
        try:
            registers[:] = run(executor, routine, registers)
        finally:
            executor.frames.pop()
            self.activations.pop()
            self._running.pop()
            executor.here = point

    def _is_ours(self, function: int | None) -> bool:
        return function is not None and self._routine(function).is_library

    def _only_passes_on(self, position: int) -> bool:
        """Whether it is an entry of a PLT or a linker's thunk: a few instructions, and a jump."""
        symbol = self._image.symbol_at(self._plain(position))
        if symbol and "Thunk" not in symbol.name and not symbol.name.endswith("_veneer"):
            return False
        for _ in range(6):
            if (instruction := self.decoder.at(position)).flow != "next":
                break
            position = instruction.following
        return instruction.flow not in ("next", "branch")

    def _has_code(self, position: int) -> bool:
        return bool(_code_at(self._image, self._plain(position) & (1 << 64) - 1, 1))

    def _plain(self, address: int) -> int:
        return address & ~1 if self._has_thumb else address

    def _without_arguments(self) -> RegisterAccess:
        """Loaders pass the hardware's capabilities, or main's arguments. We pass zeros."""
        access = self.new_registers()
        word = Number(self._isa.word_bytes)
        for passed in passing(self._image.target, [word] * 3, None).arguments:
            access.give(passed.pieces, 0)
        return access

    def _uninitialised(self, name: str, bits: int) -> Value:
        whole = Field(f"register {name}", Number((bits + 7) // 8), width=bits)
        return self.executor.symbolic.uninitialised(whole).leaf(whole)


def _code_at(image: Image, address: int, size: int) -> bytes:
    for segment in image.segments:
        if segment.is_executable and 0 <= (offset := address - segment.address) < segment.size:
            return segment.data[offset : offset + size]
    return b""
