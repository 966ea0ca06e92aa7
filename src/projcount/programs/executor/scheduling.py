"""The main loop of symbolic execution with state merging, for one call of a function.

The node with the lowest rank runs next. Jumps only lead forwards, except from the end of a
loop, so by then every path to it has arrived, and they are merged. Any other order would merge
less, and give the same values.
"""

from typing import Any

from projcount.programs.executor.code import Jump, Routine
from projcount.programs.executor.executor import Executor, PathEndsError
from projcount.programs.executor.state import Arrival, State, merge


def run(executor: Executor, routine: Routine, registers: list[Any]) -> list[Any]:
    """Returns the registers at the end."""
    nodes, template, end = routine.nodes, routine.template, routine.end
    rank = routine.ranks.__getitem__
    waiting: dict[int, list[Arrival]] = {}

    def wait(position: int, state: State, registers: list[Any]) -> None:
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
                if not waiting or rank(position) < min(map(rank, waiting)):
                    continue
                wait(position, executor.state, registers)
            else:
                states = executor.split([condition for condition, _ in outcome])
                for state, (_, jump) in zip(states, outcome, strict=True):
                    if state:
                        wait(jump.position, state, _pass_values(jump, registers.copy()))
        except PathEndsError:
            if not waiting:
                raise
        position = min(waiting, key=rank)
        arrivals = waiting.pop(position)
        if len(arrivals) > 1:
            live = nodes[position].live
            for _, registers in arrivals:
                registers += template[len(registers) :]
            arrivals = [merge(arrivals, live)]
        [(state, registers)] = arrivals
        executor.enter(state)
    return registers


def _pass_values(jump: Jump, registers: list[Any]) -> list[Any]:
    for slot, value in zip(jump.results, [registers[s] for s in jump.sources], strict=True):
        registers[slot] = value
    return registers
