"""The main loop of symbolic execution with state merging, for one call of a function.

The node with the lowest position runs next. Jumps only lead forwards, except from the end of a
loop, so by then every path to it has arrived, and they are merged.
"""

from __future__ import annotations

import heapq
from typing import Any

from projcount.programs.executor.code import Jump, Routine
from projcount.programs.executor.executor import Executor, PathEndsError
from projcount.programs.executor.state import Arrival, State, merge
from projcount.terms.graph import Value


def run(executor: Executor, routine: Routine, arguments: list[Value]) -> Value:
    nodes, template, end = routine.nodes, routine.template, routine.end
    registers = template.copy()
    for slot, value in zip(routine.parameters, arguments, strict=True):
        registers[slot] = value
    waiting: dict[int, list[Arrival]] = {}
    positions: list[int] = []

    def wait(position: int, state: State, registers: list[Any]) -> None:
        if position not in waiting:
            heapq.heappush(positions, position)
        waiting.setdefault(position, []).append((state, registers))

    position = 0
    while position != end:
        steps, leave = nodes[position].code
        if len(registers) < len(template):
            registers += template[len(registers) :]
        try:
            executor.spend(len(steps) + 1)
            for step in steps:
                step(registers)
            outcome = leave(registers)
            if isinstance(outcome, Jump):
                if outcome.results:
                    _pass_values(outcome, registers)
                position = outcome.position
                if not positions or position < positions[0]:
                    continue
                wait(position, executor.state, registers)
            else:
                states = executor.split([condition for condition, _ in outcome])
                for state, (_, jump) in zip(states, outcome, strict=True):
                    if state:
                        wait(jump.position, state, _pass_values(jump, registers.copy()))
        except PathEndsError:
            if not positions:
                raise
        position = heapq.heappop(positions)
        arrivals = waiting.pop(position)
        if len(arrivals) > 1:
            live = nodes[position].live
            for _, registers in arrivals:
                registers += template[len(registers) :]
            arrivals = [merge(arrivals, live)]
        [(state, registers)] = arrivals
        executor.enter(state)
    result: Value = registers[routine.result]
    return result


def _pass_values(jump: Jump, registers: list[Any]) -> list[Any]:
    for slot, value in zip(jump.results, [registers[s] for s in jump.sources], strict=True):
        registers[slot] = value
    return registers
