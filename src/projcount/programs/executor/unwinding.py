"""Unwinding of loops and recursion, with unwinding assertions: it stops once no input goes on."""

from typing import NamedTuple

from projcount.programs.executor.code import ProgramPoint
from projcount.programs.executor.executor import Executor, Frame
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
    point: ProgramPoint
    tests: list[tuple[int, int]]  # the registers that its exits compare


class LoopBound:
    """Counts the iterations of one execution of a loop."""

    __slots__ = ("_compared", "_instructions_left", "_iterations", "_secret", "_uncounted", "guard")

    def __init__(self, executor: Executor) -> None:
        self._instructions_left = executor.instructions_left
        self.guard: Guard | None = None  # at the start of this iteration
        self._iterations = self._secret = self._uncounted = 0
        self._compared: list[tuple[object, object]] = []

    def repeat(self, executor: Executor, loop: LoopFacts, registers: Registers) -> None:
        """Counts one more iteration, and drops the current paths if they prove infeasible."""
        self._iterations += 1
        unwind = executor.unwind
        if self._iterations > _MOST_ITERATIONS and self._iterations > unwind:
            _stop(executor, loop, max(_MOST_ITERATIONS, unwind))
        if executor.state.guard is self.guard:
            # On a path that no input takes, constants can keep a loop going for ever.
            first_check = _FIRST_EARLY_CHECK if self._secret else _FIRST_CHECK_OF_A_PLAIN_LOOP
            if self._iterations >= first_check and self._iterations.bit_count() == 1:
                _prune(executor)
            return
        self._secret += 1
        is_counting = self._is_counting(loop, registers)
        self._uncounted += not is_counting
        # The runtime's loops end with their objects, and optimised ones were bounded as written.
        is_bounded = executor.is_optimised or loop.point.function.is_library
        number = self._secret
        if not is_bounded and self._uncounted > unwind:
            _stop(executor, loop, unwind)
        if not is_bounded and number > (most := max(unwind, _MOST_SECRET_ITERATIONS)):
            _stop(executor, loop, most)
        if number.bit_count() == 1 and number >= (unwind if is_counting else _FIRST_EARLY_CHECK):
            # A query costs more than a few cheap iterations, after which most loops end anyway.
            spent = self._instructions_left - executor.instructions_left
            if self._uncounted > unwind:
                if not executor.is_reachable():
                    executor.abandon()
            elif spent >= min(_COST_OF_A_QUERY, len(executor.symbolic.graph) // 2):
                # The longer the loop has run, the more it saves to stop here.
                _prune(executor, effort=min(number * number // 8, _MOST_EFFORT) or 1)

    def _is_counting(self, loop: LoopFacts, registers: Registers) -> bool:
        """Whether some exit compares constants that change, as i < 100 does."""
        before = self._compared
        self._compared = [(registers[left], registers[right]) for left, right in loop.tests]
        return any(
            isinstance(now[0], int) and isinstance(now[1], int) and now not in before[i : i + 1]
            for i, now in enumerate(self._compared)
        )


def check_recursion(executor: Executor, frame: Frame) -> None:
    """Bounds the depth of recursion. It is called before the frame is entered."""
    name = frame.function.name
    if len(executor.frames) > _DEEPEST_CALL:
        executor.refuse(f"recursion deeper than {_DEEPEST_CALL} calls ({name}) is not supported")
    for outer in reversed(executor.frames):
        if outer.function is frame.function:
            frame.secret_depth = outer.secret_depth + (outer.guard is not frame.guard)
            if outer.guard is frame.guard:
                return
            if frame.secret_depth > executor.unwind and not executor.is_optimised:
                cause = f"the recursion of {name} can go deeper than {executor.unwind} calls"
                _require_unreachable(executor, cause)
            _prune(executor)
            return


def _prune(executor: Executor, effort: int = 1) -> None:
    if executor.checks.is_plainly_unreachable(executor.state.guard.whole, effort):
        executor.abandon()


def _stop(executor: Executor, loop: LoopFacts, most: int) -> None:
    executor.here = loop.point
    _require_unreachable(executor, f"{loop.name} can run more than {most} times")


def _require_unreachable(executor: Executor, cause: str) -> None:
    """Cutting off a path that some input takes would understate the leak."""
    executor.rule_out(1, f"{cause}; raise --unwind, or bound it with an assumption")
    executor.abandon()
