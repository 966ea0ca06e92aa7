"""When a loop or a recursion may stop being unrolled: only once no input can go on."""

from __future__ import annotations

from typing import NamedTuple

from projcount.programs.executor.executor import Frame, Machine, Site
from projcount.programs.executor.guards import Guard
from projcount.programs.executor.state import Registers

_MOST_ITERATIONS = 200_000
_MOST_SECRET_ITERATIONS = 5000  # of a loop with a constant bound and an exit that depends on input
_DEEPEST_CALL = 400
_FIRST_EARLY_CHECK = 4
_FIRST_CHECK_OF_A_PLAIN_LOOP = 4096
_MOST_EFFORT = 64
_COST_OF_A_QUERY = 1000  # in instructions


class LoopFacts(NamedTuple):
    name: str  # as in "the while loop"
    site: Site
    tests: list[tuple[int, int]]  # the registers that its exits compare


class LoopBound:
    """Counts the iterations of one execution of a loop."""

    __slots__ = ("_compared", "_instructions_left", "_iterations", "_secret", "_uncounted", "guard")

    def __init__(self, machine: Machine) -> None:
        self._instructions_left = machine.instructions_left
        self.guard: Guard | None = None  # at the start of this iteration
        self._iterations = self._secret = self._uncounted = 0
        self._compared: list[tuple[object, object]] = []

    def repeat(self, machine: Machine, loop: LoopFacts, registers: Registers) -> None:
        """Ends the current paths if none of them can really be here."""
        self._iterations += 1
        unwind = machine.unwind
        if self._iterations > _MOST_ITERATIONS and self._iterations > unwind:
            _stop(machine, loop, max(_MOST_ITERATIONS, unwind))
        if machine.state.guard is self.guard:
            # On a path that no input takes, constants can keep a loop going for ever.
            first_check = _FIRST_EARLY_CHECK if self._secret else _FIRST_CHECK_OF_A_PLAIN_LOOP
            if self._iterations >= first_check and self._iterations.bit_count() == 1:
                _prune(machine)
            return
        self._secret += 1
        is_counting = self._is_counting(loop, registers)
        self._uncounted += not is_counting
        # The runtime's loops end with their objects, and optimised ones were bounded as written.
        is_bounded = machine.is_optimised or loop.site.function.module.is_library
        number = self._secret
        if not is_bounded and self._uncounted > unwind:
            _stop(machine, loop, unwind)
        if not is_bounded and number > (most := max(unwind, _MOST_SECRET_ITERATIONS)):
            _stop(machine, loop, most)
        if number.bit_count() == 1 and number >= (unwind if is_counting else _FIRST_EARLY_CHECK):
            # A query costs more than a few cheap iterations, after which most loops end anyway.
            spent = self._instructions_left - machine.instructions_left
            if self._uncounted > unwind:
                if not machine.is_reachable():
                    machine.abandon()
            elif spent >= min(_COST_OF_A_QUERY, len(machine.unknowns.graph) // 2):
                # The longer the loop has run, the more it saves to stop here.
                _prune(machine, effort=min(number * number // 8, _MOST_EFFORT) or 1)

    def _is_counting(self, loop: LoopFacts, registers: Registers) -> bool:
        """Whether some exit compares constants that change, as i < 100 does."""
        before = self._compared
        self._compared = [(registers[left], registers[right]) for left, right in loop.tests]
        return any(
            isinstance(now[0], int) and isinstance(now[1], int) and now not in before[i : i + 1]
            for i, now in enumerate(self._compared)
        )


def check_recursion(machine: Machine, frame: Frame) -> None:
    """Before the frame is entered."""
    name = frame.function.name
    if len(machine.frames) > _DEEPEST_CALL:
        machine.refuse(f"recursion deeper than {_DEEPEST_CALL} calls ({name}) is not supported")
    for outer in reversed(machine.frames):
        if outer.function is frame.function:
            frame.secret_depth = outer.secret_depth + (outer.guard is not frame.guard)
            if outer.guard is frame.guard:
                return
            if frame.secret_depth > machine.unwind and not machine.is_optimised:
                cause = f"the recursion of {name} can go deeper than {machine.unwind} calls"
                _require_unreachable(machine, cause)
            _prune(machine)
            return


def _prune(machine: Machine, effort: int = 1) -> None:
    if machine.checks.is_plainly_unreachable(machine.state.guard.whole, effort):
        machine.abandon()


def _stop(machine: Machine, loop: LoopFacts, most: int) -> None:
    machine.here = loop.site
    _require_unreachable(machine, f"{loop.name} can run more than {most} times")


def _require_unreachable(machine: Machine, cause: str) -> None:
    """Cutting off a path that some input takes would understate the leak."""
    machine.rule_out(1, f"{cause}; raise --unwind, or bound it with an assumption")
    machine.abandon()
