"""A function's blocks as a graph, and the values that are still needed in each."""

from __future__ import annotations

from collections import defaultdict
from itertools import takewhile

from projcount.programs.executor.block_order import Loop, block_order
from projcount.programs.llvm.ir.module import Symbol
from projcount.programs.llvm.ir.syntax import Instruction, Operand, names_in
from projcount.programs.llvm.semantics.preprocessing import preprocessed


class ControlFlowGraph:
    """Blocks go by their numbers."""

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
        self.needed: dict[int, set[str]] = defaultdict(set)
        self._find_needed([item for item in self.order if isinstance(item, int)])

    def incoming(self, phi: Instruction, source: int) -> Operand:
        return phi.operands[phi.labels.index(self.labels[source])]

    def _find_needed(self, reachable: list[int]) -> None:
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
            if name not in self.needed[block]:
                self.needed[block].add(name)
                phi = self.phis[block].get(name)
                for source in predecessors[block]:
                    names = names_in([self.incoming(phi, source)]) if phi else [name]
                    pending += [(source, name) for name in names if name not in written[source]]

    def to_execute(self, block: int) -> list[Instruction]:
        """Between the phis and the jump. A variable that is written first needs no unknown."""
        *instructions, last = self.blocks[block][len(self.phis[block]) :]
        needed = set(names_in(last.operands))
        needed.update(*(self.needed[successor] for successor in self.successors[block]))
        kept = []
        for instruction in reversed(instructions):
            if instruction.op != "unset" or instruction.result in needed:
                kept.append(instruction)
                needed.discard(instruction.result or "")
                needed.update(names_in(instruction.operands))
        return kept[::-1]
