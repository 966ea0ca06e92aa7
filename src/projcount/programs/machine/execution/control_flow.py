"""Recovers a function's control-flow graph by recursive descent. Computed jumps extend it.

The graph only decides the order of execution, and so where states merge. Every jump's target is
taken from the running code, so a graph that is incomplete or has data in it changes no value.
"""

from collections.abc import Callable, Iterable

from projcount.programs.executor.block_order import Loop, block_order
from projcount.programs.machine.lifting.decoder import ADDRESS_MASK, Decoder
from projcount.programs.machine.lifting.instruction_set import Instruction

_LONGEST_BLOCK = 250


class ControlFlowGraph:
    """A block is named by its first position. One that starts another function is empty."""

    def __init__(self, decoder: Decoder, entry: int, is_function: Callable[[int], bool]) -> None:
        self._decoder, self._entry, self._is_function = decoder, entry, is_function
        self._successors: dict[int, list[int]] = {}  # of each instruction
        self._leaders = {entry}
        self._others: set[int] = set()
        self.blocks: dict[int, tuple[int, ...]] = {}
        self.order: list[int | Loop] = []  # here a Loop has blocks, and not their numbers
        self._explore([entry])

    def successors(self, block: int) -> list[int]:
        return self._successors[self.blocks[block][-1]] if self.blocks[block] else []

    def add_jumps(self, source: int, targets: Iterable[int]) -> bool:
        """`source` is the position of a computed jump or a call. Returns whether any is new."""
        new = [target for target in targets if target not in self._successors[source]]
        if new:
            self._successors[source] += new
            self._leaders.update(new)
            self._explore(list(new))
        return bool(new)

    def _explore(self, pending: list[int]) -> None:
        while pending:
            position = pending.pop()
            if position in self._successors:
                self._leaders.add(position)
            elif position != self._entry and self._is_function(position):
                self._successors[position] = []
                self._leaders.add(position)
                self._others.add(position)
            else:
                instruction = self._decoder.at(position)
                self._successors[position] = successors = _static_successors(instruction)
                pending += successors
                if instruction.flow != "next":
                    self._leaders.update(successors)
        self._cut_into_blocks()
        self._order_blocks()

    def _cut_into_blocks(self) -> None:
        self.blocks = dict.fromkeys(self._others, ())
        leaders = list(self._leaders - self._others)
        for leader in leaders:
            positions = [leader]
            while (last := self._decoder.at(positions[-1])).flow == "next":
                if last.following not in self._leaders and len(positions) == _LONGEST_BLOCK:
                    self._leaders.add(last.following)
                    leaders.append(last.following)
                if last.following in self._leaders:
                    break
                positions.append(last.following)
            self.blocks[leader] = tuple(positions)

    def _order_blocks(self) -> None:
        names = sorted(self.blocks, key=lambda at: (at != self._entry, at & ADDRESS_MASK, at))
        number = {name: index for index, name in enumerate(names)}
        # The entry may head a loop, which `block_order` allows only from a block before it.
        edges = [[1], *([1 + number[other] for other in self.successors(name)] for name in names)]

        def named(numbers: frozenset[int]) -> frozenset[int]:
            return frozenset(names[index - 1] for index in numbers)

        self.order = [
            names[item - 1]
            if isinstance(item, int)
            else Loop(names[item.header - 1], named(item.cycle), named(item.members))
            for item in block_order(edges)[1:]
        ]


def is_real_call(instruction: Instruction) -> bool:
    """i386 code finds its own address by calling the next instruction."""
    return instruction.flow == "call" and not (
        instruction.target == instruction.following and instruction.code[:1] == b"\xe8"
    )


def _static_successors(instruction: Instruction) -> list[int]:
    if instruction.flow in ("next", "call"):
        return [instruction.following]
    if instruction.target is None or instruction.flow not in ("branch", "jump"):
        return []
    if instruction.flow == "jump":
        return [instruction.target]
    return list(dict.fromkeys([instruction.following, instruction.target]))
