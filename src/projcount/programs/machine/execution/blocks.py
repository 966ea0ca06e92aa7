"""Lifts and compiles each block once, and finds which registers are needed after it."""

from collections.abc import Sequence
from functools import cache, partial

from projcount.programs.machine.execution.effects import Effects
from projcount.programs.machine.execution.points import MachinePoint, Sources
from projcount.programs.machine.lifting.codegen import Body, compiled, slots_read
from projcount.programs.machine.lifting.lifter import Lifter

ALL_SLOTS = -1


class Blocks:
    """A block is given by the positions of its instructions, and a set of slots by a mask."""

    def __init__(self, lifter: Lifter, effects: Effects, sources: Sources) -> None:
        self._effects = effects
        self._lifted = cache(lifter.lift)
        self.point_of = partial(MachinePoint, sources)
        self.live_before = cache(self._live_before)
        self._compiled = cache(self._compile)
        self.executed: set[int] = set()  # the positions of the blocks' instructions

    def body(self, block: tuple[int, ...], successors: Sequence[tuple[int, ...]] | None) -> Body:
        """`successors` is None if they are not known.

        A slot that each of them overwrites unread is not computed. Most flags end that way.
        """
        self.executed.update(block)
        live = ALL_SLOTS if successors is None else 0
        for successor in successors or ():
            live |= self.live_before(successor)
        return self._compiled(block, live)

    def _compile(self, block: tuple[int, ...], live: int) -> Body:
        return compiled(self._lifted(block), live, self._effects, self.point_of)

    def _live_before(self, block: tuple[int, ...]) -> int:
        if not block:
            return ALL_SLOTS
        lifted = self._lifted(block)
        return slots_read(lifted, ALL_SLOTS) | ~sum(1 << slot for slot in lifted.outputs())
