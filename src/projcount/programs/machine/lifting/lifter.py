"""Lifts a run of instructions to a `Block`, by symbolic execution of their P-code.

Branches inside one instruction are no branches of the program. They become choices between values.
"""

from collections.abc import Sequence

from projcount.programs.executor.deferred import Deferred, Lazy, forced
from projcount.programs.machine.lifting.block import Block
from projcount.programs.machine.lifting.decoder import Decoder, is_skip
from projcount.programs.machine.lifting.instruction_set import (
    Instruction,
    InstructionSet,
    NotUnderstoodError,
    Operation,
    Semantics,
)
from projcount.programs.machine.lifting.pcode import COUNTS, DIVISIONS, PURE, truth
from projcount.programs.machine.lifting.registers import Contents, RegisterFile
from projcount.terms.graph import Value, as_signed
from projcount.terms.logic import and_, negate, or_
from projcount.terms.slicing import resize, with_part

_MOST_TURNS = 300  # of a loop inside one instruction
_Path = tuple[Value, Contents]


class Lifter:
    def __init__(self, isa: InstructionSet, decoder: Decoder) -> None:
        self._isa, self.decoder = isa, decoder
        self.file = RegisterFile(isa, decoder.registers)

    def lift(self, positions: Sequence[int]) -> Block:
        """An instruction that is not understood becomes a fault, and nothing after it is lifted."""
        block = Block(self.file, self.decoder.at(positions[0]))
        for position in positions:
            instruction = self.decoder.at(position)
            block.begin(instruction)
            try:
                self._instruction(block, instruction)
                if instruction.target is None and instruction.flow in ("jump", "call", "return"):
                    block.exit_value = self._with_mode(block, self.decoder.mode_of(position))
            except NotUnderstoodError as error:
                block.refuse(str(error))
                break
        return block

    def _instruction(self, block: Block, instruction: Instruction) -> None:
        operations, flow = instruction.operations, instruction.flow
        own = self._isa.semantics_of(instruction) if flow == "next" else None
        if flow == "refused" or (operations is None and not own and flow != "trap"):
            raise NotUnderstoodError
        if flow == "trap":
            return
        if own:
            operations = self._condition_of(instruction)
        elif flow != "next":
            assert operations
            *operations, last = operations
        assert operations is not None
        self._run(block, operations, own)
        if flow == "branch":
            block.exit_value = truth(forced(block.value_of(last.inputs[1])))
        elif flow != "next" and instruction.target is None:
            block.exit_value = forced(block.value_of(last.inputs[0]))

    def _condition_of(self, instruction: Instruction) -> Sequence[Operation]:
        """The P-code that skips an ARM instruction whose condition fails."""
        if len(self._isa.languages) == 1:
            return ()
        if instruction.operations is None:
            raise NotUnderstoodError  # it may have a condition
        end = instruction.address + len(instruction.code)
        for index, operation in enumerate(instruction.operations):
            if is_skip(operation, end):
                return instruction.operations[: index + 1]
        return ()

    def _with_mode(self, block: Block, mode: int) -> Value:
        """A computed target as a position. ARM's P-code moves its lowest bit to a register."""
        if len(self._isa.languages) == 1:
            return block.exit_value
        written = block.contents.read(self.file.varnode("tb"))
        thumb = mode if written is None else truth(forced(written))
        return with_part(block.exit_value, 32, 0, thumb, 1)

    def _run(self, block: Block, operations: Sequence[Operation], own: Semantics | None) -> None:
        """`own` follows the operations. The path that is furthest behind goes on first."""
        end, index, turns = len(operations) + bool(own), 0, 0
        waiting: dict[int, list[_Path]] = {}
        while True:
            if index in waiting:
                for when, contents in waiting.pop(index):
                    block.contents.merge(when, contents)
                    block.when = or_(block.when, when)
            if index == end:
                break
            if own and index == len(operations):
                own(block, block.instruction)
            elif operations[index].name in ("BRANCH", "CBRANCH"):
                operation = operations[index]
                space, offset, size = operation.inputs[0]
                target = index + as_signed(offset % (1 << 8 * size), 8 * size)
                target = target if space == "const" else end
                if (turns := turns + (target <= index)) > _MOST_TURNS or not 0 <= target <= end:
                    raise NotUnderstoodError("its P-code has a loop")
                taken: Value = 1
                if operation.inputs[1:]:
                    taken = truth(forced(block.value_of(operation.inputs[1])))
                for there, when in ((target, taken), (index + 1, negate(taken))):
                    if (when := and_(block.when, when)) != 0:
                        waiting.setdefault(there, []).append((when, block.contents.copy()))
                index = min(waiting)
                block.when, block.contents = waiting[index].pop()
                continue
            else:
                self._operation(block, operations[index])
            index += 1
        block.when = 1

    def _operation(self, block: Block, operation: Operation) -> None:
        name, output, inputs, is_user_defined = operation
        bits = 8 * output.size if output else 0
        if is_user_defined and name not in self._isa.user_operations:
            raise NotUnderstoodError(f"it uses the operation {name}")
        values = [block.value_of(node) for node in inputs]
        result: Lazy | None
        if name in DIVISIONS:
            block.divide(forced(values[0]), forced(values[-1]))
        if is_user_defined:
            given = [(forced(v), 8 * node.size) for v, node in zip(values, inputs, strict=True)]
            result = self._isa.user_operations[name](block, given, bits)
        elif name == "COPY":
            result = values[0]
        elif name in PURE:
            call = (PURE[name], bits, 8 * inputs[0].size, 8 * inputs[-1].size, *values)
            result = Deferred(call)
            if type(values[0]) is int and type(values[-1]) is int:
                result = forced(result)
        elif name == "LOAD":
            result = block.load(self._address(values[0], inputs[0].size), bits // 8)
        elif name == "STORE":
            address = self._address(values[0], inputs[0].size)
            block.store(address, forced(values[1]), inputs[1].size)
            return
        elif name in COUNTS:
            result = Deferred((_counted, block, name, values[0], 8 * inputs[0].size, bits))
        elif name.startswith("FLOAT_"):
            is_test = name.endswith(("EQUAL", "LESS", "NAN"))
            width = 1 if is_test else bits
            result = resize(block.opaque(width, *map(forced, values)), width, bits)
        else:
            raise NotUnderstoodError(f"it uses the operation {name}")
        if output:
            if result is None:
                raise NotUnderstoodError(f"it uses the result of {name}")
            block.assign(output, result)

    def _address(self, value: Lazy, size: int) -> Value:
        return resize(forced(value), 8 * size, 8 * self._isa.word_bytes)


def _counted(block: Block, name: str, value: Value, bits: int, new_bits: int) -> Value:
    return resize(block.apply(COUNTS[name], bits, value, bits), bits, new_bits)
