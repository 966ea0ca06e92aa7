"""Turns a function in machine code into the executor's `Routine`.

It ends with the address that it returns to in the last register. Its caller jumps there, wherever
that is, so nothing rests on calls and returns being paired.
"""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from typing import Any, Protocol

from projcount.programs.executor.block_order import Loop
from projcount.programs.executor.code import Choice, Exit, Jump, Node, Step
from projcount.programs.executor.deferred import Lazy, forced
from projcount.programs.executor.executor import Executor
from projcount.programs.executor.state import Slots
from projcount.programs.executor.unwinding import LoopBound, LoopFacts
from projcount.programs.machine.execution.blocks import Blocks
from projcount.programs.machine.execution.control_flow import ControlFlowGraph, is_real_call
from projcount.programs.machine.execution.jump_targets import jump_targets
from projcount.programs.machine.execution.points import MachinePoint
from projcount.programs.machine.lifting.decoder import Decoder
from projcount.programs.models import verifier
from projcount.terms.graph import Value
from projcount.terms.logic import negate

RETURN_SLOT = -1
_END = Jump(1)


@dataclass(slots=True)
class Activation:
    """One call of a routine."""

    returns_to: int
    caller: int | None  # the entry of the function that made the call, whatever stubs it went by
    bounds: dict[int, LoopBound] = field(default_factory=dict)  # by the loops' headers
    repeating: int | None = None  # the header that the end of an iteration has just jumped to


class Host(Protocol):
    """The interpreter."""

    executor: Executor
    decoder: Decoder
    blocks: Blocks
    slots: Slots
    activations: list[Activation]

    def is_other_function(self, entry: int, position: int) -> bool: ...

    def call(
        self, target: Lazy, registers: list[Any], point: MachinePoint, returns_to: int | None
    ) -> None:
        """Changes the registers in place. `returns_to` is None for a tail call."""


class MachineRoutine:
    def __init__(self, host: Host, entry: int) -> None:
        self._host, self._executor = host, host.executor
        self.entry = entry
        self.point = host.blocks.point_of(host.decoder.at(entry))
        self._graph = ControlFlowGraph(host.decoder, entry, partial(host.is_other_function, entry))
        self.template: list[Any] = []
        self.end = _END.position
        start = Node(lambda: host.slots, lambda: ([], lambda _: self._jump(None, entry)))
        self.nodes = [start, Node(lambda: host.slots, lambda: ([], lambda _: []))]
        self.ranks = [-1.0, float("inf")]
        self._numbers: dict[tuple[int, bool], int] = {}  # by block, and whether it is its repeat
        self._loops: dict[int, Loop] = {}
        self._block_ending_at: dict[int, int] = {}
        self._computed: dict[tuple[int, int], Jump] = {}
        self._decided_exits = Counter[int]()  # by header: how often constants decided an exit
        self._arrange()

    @property
    def name(self) -> str:
        return self.point.name

    @property
    def is_library(self) -> bool:
        return self.point.is_library

    def _arrange(self) -> None:
        """Nodes keep their numbers when the graph grows, as states may be waiting at them."""
        graph = self._graph
        self._loops = {item.header: item for item in graph.order if isinstance(item, Loop)}
        self._block_ending_at = {body[-1]: block for block, body in graph.blocks.items() if body}
        self._computed.clear()
        for rank, item in enumerate(graph.order):
            block = item.header if isinstance(item, Loop) else item
            code = partial(self._repeat if isinstance(item, Loop) else self._code, block)
            number = self._numbers.setdefault((block, isinstance(item, Loop)), len(self.nodes))
            self.nodes[number : number + 1] = [Node(partial(self._live, block), code)]
            self.ranks[number : number + 1] = [rank]

    def _live(self, block: int) -> Slots:
        live = self._host.blocks.live_before(self._graph.blocks[block])
        return [slot for slot in self._host.slots[:RETURN_SLOT] if live >> slot[0] & 1]

    def _jump(self, source: int | None, target: int) -> Jump:
        repeats = target in self._loops and source in self._loops[target].members
        return Jump(self._numbers[target, repeats])

    def _code(self, block: int) -> tuple[list[Step], Exit]:
        host, positions = self._host, self._graph.blocks[block]
        if not positions:
            return [], partial(self._tail_call, block)
        instructions = list(map(host.decoder.at, positions))
        last, count = instructions[-1], sum(one.is_counted for one in instructions)
        point, steps = host.blocks.point_of(last), list[Step]()
        is_static = last.flow in ("next", "branch") or (
            last.target is not None and not is_real_call(last)
        )
        successors = [self._graph.blocks[other] for other in self._graph.successors(block)]
        body = host.blocks.body(positions, successors if is_static else None)
        if block in self._loops:
            steps.append(partial(self._begin_iteration, block))
        executor, counter = self._executor, self._executor.trace and self._executor.trace.steps
        if counter:
            steps.append(lambda _: counter.count(executor.state.guard, count))
        uncharged = count - len(steps) - 1  # the scheduler charges for the others
        go_on: Callable[[list[Any], Lazy], Jump | Choice]
        if last.flow == "branch":
            assert last.target is not None
            go_on = self._branch(block, last.target, last.following, point)
        elif is_static:
            jump = self._jump(block, self._graph.successors(block)[0])
            go_on = lambda *_: jump  # noqa: E731
        else:
            go_on = partial(self._leave, positions[-1], point)

        def leave(registers: list[Any]) -> Jump | Choice:
            executor.instructions_left -= uncharged
            executor.here = point
            return go_on(registers, body(registers))

        return steps, leave

    def _branch(
        self, block: int, target: int, following: int, point: MachinePoint
    ) -> Callable[[list[Any], Lazy], Jump | Choice]:
        executor, decided = self._executor, self._decided_exits
        taken, other = self._jump(block, target), self._jump(block, following)
        left = [
            header
            for header, loop in self._loops.items()
            if block in loop.cycle and not loop.cycle.issuperset((target, following))
        ]

        def branch(_: list[Any], condition: Lazy) -> Jump | Choice:
            if type(condition) is int or type(condition := forced(condition)) is int:
                for header in left:
                    decided[header] += 1
                return taken if condition else other
            executor.here, condition = point, executor.settled(forced(condition))
            return [(condition, taken), (negate(condition), other)]

        return branch

    def _leave(
        self, source: int, point: MachinePoint, registers: list[Any], target: Lazy
    ) -> Jump | Choice:
        """For a call, a return, a trap or a computed jump."""
        host, instruction = self._host, point.instruction
        # The outermost call has no caller to jump for it.
        if instruction.flow == "return" and len(host.activations) > 1:
            registers[RETURN_SLOT] = target
            return _END
        if instruction.flow == "trap":
            verifier.end_run(self._executor, verifier.TRAP)
        if instruction.flow == "call":
            callee = target if instruction.target is None else instruction.target
            host.call(callee, registers, point, instruction.following)
            target = registers[RETURN_SLOT]
        if type(target) is int:
            if (source, target) in self._computed:
                return self._computed[source, target]
            cases: list[tuple[Value, int]] = [(1, target)]
        else:
            self._executor.here = point
            cases = jump_targets(self._executor, forced(target))
        registers[RETURN_SLOT] = target
        # Some returns look like any other jump.
        returns_to = host.activations[-1].returns_to if instruction.flow != "call" else None
        if self._graph.add_jumps(source, [at for _, at in cases if at != returns_to]):
            self._arrange()
        block = self._block_ending_at[source]
        choice = [(w, _END if at == returns_to else self._jump(block, at)) for w, at in cases]
        if choice[1:]:
            return choice
        if choice[0][1] is not _END:
            self._computed[source, cases[0][1]] = choice[0][1]
        return choice[0][1]

    def _tail_call(self, target: int, registers: list[Any]) -> Jump:
        here = self._executor.here
        assert isinstance(here, MachinePoint)
        self._host.call(target, registers, here, None)
        return _END

    def _begin_iteration(self, header: int, _: list[Any]) -> None:
        activation = self._host.activations[-1]
        if activation.repeating != header:
            activation.bounds[header] = LoopBound(self._executor)
        activation.bounds[header].guard, activation.repeating = self._executor.state.guard, None

    def _repeat(self, header: int) -> tuple[list[Step], Exit]:
        host, executor, jump = self._host, self._executor, self._jump(None, header)
        point = host.blocks.point_of(host.decoder.at(header))
        facts = LoopFacts("the loop", point, [(0, 1)])

        def repeat(_: list[Any]) -> Jump:
            activation = host.activations[-1]
            if header not in activation.bounds:
                activation.bounds[header] = LoopBound(executor)
            executor.instructions_left += 1  # this node is no instruction
            executor.here, activation.repeating = point, header
            # An exit that constants decide counts as a comparison of constants that change.
            activation.bounds[header].repeat(executor, facts, [self._decided_exits[header], 0])
            return jump

        return [], repeat
