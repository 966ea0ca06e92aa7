"""A function's control-flow graph, with liveness analysis."""

from collections import defaultdict
from itertools import takewhile

from projcount.programs.executor.block_order import Loop, block_order
from projcount.programs.llvm.ir.module import Symbol
from projcount.programs.llvm.ir.syntax import Instruction, Operand, names_in
from projcount.programs.llvm.semantics.preprocessing import preprocessed


class ControlFlowGraph:
    """A block is named by its index in `blocks`."""

    def __init__(self, function: Symbol, keeps_jumps: bool) -> None:
        blocks = preprocessed(function, keeps_jumps)
        numbers = {label: number for number, label in enumerate(blocks)}
        self.labels = list(blocks)
        self.blocks = list(blocks.values())
        self.successors = [[numbers[label] for label in block[-1].labels] for block in self.blocks]
        self.order = block_order(self.successors)
        self.loops = {item.header: item for item in self.order if isinstance(item, Loop)}
        self.phis = [
            {phi.result: phi for phi in takewhile(lambda i: i.op == "phi", block)}
            for block in self.blocks
        ]
        # At the start of each block, after its phis: the names that are read before written.
        self.live: dict[int, set[str]] = defaultdict(set)
        self._find_live([item for item in self.order if isinstance(item, int)])

    def incoming(self, phi: Instruction, source: int) -> Operand:
        return phi.operands[phi.labels.index(self.labels[source])]

    def _find_live(self, reachable: list[int]) -> None:
        predecessors: dict[int, list[int]] = defaultdict(list)
        written: dict[int, set[str | None]] = defaultdict(set)
        pending = []
        for block in reachable:
            for successor in self.successors[block]:
                predecessors[successor].append(block)
            for instruction in self.blocks[block][len(self.phis[block]) :]:
                read = names_in(instruction.operands)
                pending += [(block, name) for name in read if name not in written[block]]
                written[block].add(instruction.result)
        while pending:
            block, name = pending.pop()
            if name not in self.live[block]:
                self.live[block].add(name)
                phi = self.phis[block].get(name)
                for source in predecessors[block]:
                    names = names_in([self.incoming(phi, source)]) if phi else [name]
                    pending += [(source, name) for name in names if name not in written[source]]

    def to_execute(self, block: int) -> list[Instruction]:
        """The instructions between the phis and the jump, without any dead `uninitialised`."""
        *instructions, last = self.blocks[block][len(self.phis[block]) :]
        live = set(names_in(last.operands))
        live.update(*(self.live[successor] for successor in self.successors[block]))
        kept = []
        for instruction in reversed(instructions):
            if instruction.op != "uninitialised" or instruction.result in live:
                kept.append(instruction)
                live.discard(instruction.result or "")
                live.update(names_in(instruction.operands))
        return kept[::-1]
