"""What a compiled block calls: memory, the side channel, faults, and the processor's features."""

from projcount.programs.executor.deferred import Lazy, forced
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.symbolic_values import Application
from projcount.programs.machine.execution.flat_memory import FlatMemory
from projcount.programs.machine.execution.points import MachinePoint
from projcount.programs.machine.execution.processor import HAS_SUBLEAVES, cpuid, dispatch_warning
from projcount.programs.targets import Target
from projcount.terms.graph import Value


class Effects:
    def __init__(self, executor: Executor, memory: FlatMemory, target: Target) -> None:
        self._executor, self._memory, self._target = executor, memory, target
        self.load, self.store = memory.read, memory.write

    def load_if(self, when: Lazy, address: Lazy, size: int, point: MachinePoint) -> Lazy:
        if isinstance(holds := self._decided(when, point), int):
            return self.load(address, size, point) if holds else 0
        return self._memory.read_if(holds, address, size)

    def store_if(
        self, when: Lazy, address: Lazy, value: Lazy, size: int, point: MachinePoint
    ) -> None:
        if (holds := self._decided(when, point)) == 1:
            self.store(address, value, size, point)
        elif holds != 0:
            self._memory.write_if(holds, address, value, size)

    def touch(self, when: Lazy, address: Lazy, point: MachinePoint) -> None:
        if self._executor.trace and (holds := self._decided(when, point)) != 0:
            self._executor.touch(self._memory.widened(address), 1, holds)

    def divide(self, when: Lazy, left: Lazy, right: Lazy, point: MachinePoint) -> None:
        trace, refine = self._executor.trace, self._executor.facts.refine
        if trace and trace.sees_divisions and (holds := self._decided(when, point)) != 0:
            trace.division(holds, refine(forced(left)), refine(forced(right)))

    def forbid(self, condition: Lazy, cause: str, point: MachinePoint) -> None:
        if condition != 0:
            self._executor.here = point
            self._executor.forbid(forced(condition), cause)

    def refuse(self, detail: str, point: MachinePoint) -> None:
        self._executor.here, instruction, location = point, point.instruction, point.location
        what = f"the instruction '{point.text}'"
        if not instruction.mnemonic:
            what = f"an instruction that cannot be decoded ({instruction.operands or 'no code'})"
        where = f"{location.address:#x} in {location.file}"
        self._executor.refuse(f"{what} at {where} is not supported{detail and f': {detail}'}")

    def opaque(self, point: MachinePoint, bits: int, *operands: Value) -> Value:
        application = Application(point.instruction.mnemonic, point.place, operands)
        return self._executor.symbolic.uninterpreted(bits, application)

    def cpuid(self, register: int, leaf: Lazy, subleaf: Lazy, point: MachinePoint) -> int:
        executor = self._executor
        executor.here, asked = point, executor.narrowed(forced(leaf))
        further = executor.narrowed(forced(subleaf)) if asked in HAS_SUBLEAVES else 0
        if not (isinstance(asked, int) and isinstance(further, int)):
            executor.refuse("cpuid with a leaf that is not a constant is not supported")
        executor.warnings[dispatch_warning(self._target)] = None
        return cpuid(self._target, asked, further)[register]

    def _decided(self, condition: Lazy, point: MachinePoint) -> Value:
        self._executor.here = point
        return self._executor.facts.decide(self._executor.settled(forced(condition)))
