"""When a loop or a recursion may stop being unrolled: only once no input can go on."""

from __future__ import annotations

from collections.abc import Iterator

from projcount.leakage.c import terms
from projcount.leakage.c.ctype import Integer, PointerTo
from projcount.leakage.c.expressions import Evaluator
from projcount.leakage.c.machine import Machine
from projcount.leakage.c.state import dead, is_same_guard
from projcount.leakage.c.syntax import Node

_MOST_ITERATIONS = 200_000
_MOST_SECRET_ITERATIONS = 5000  # of a loop with a constant bound and an exit that depends on input
_FIRST_EARLY_CHECK = 4
_MOST_EFFORT = 64


class LoopBound:
    """Counts the iterations of one execution of a loop."""

    def __init__(self, machine: Machine, evaluator: Evaluator, loop: Node, unwind: int) -> None:
        self._machine = machine
        self._evaluator = evaluator
        self._loop = loop
        self._unwind = unwind
        self._iterations = self._secret_iterations = 0
        self._guard = machine.state.guard
        self._counters: list[list[int]] = []

    def enter_body(self) -> None:
        """Ends the current paths if none of them can really be here."""
        machine = self._machine
        self._iterations += 1
        if self._iterations > (most := max(_MOST_ITERATIONS, self._unwind)):
            self._stop(most)
        guard, self._guard = self._guard, machine.state.guard
        if not machine.state.is_live or is_same_guard(guard, self._guard):
            return
        self._secret_iterations += 1
        number = self._secret_iterations
        is_counting = self._is_counting()
        most = max(self._unwind, _MOST_SECRET_ITERATIONS) if is_counting else self._unwind
        if number > most:
            self._stop(most)
        elif (
            number >= (self._unwind if is_counting else _FIRST_EARLY_CHECK)
            and number.bit_count() == 1
        ):
            # The longer the loop has run, the more it saves to stop here.
            prune_if_unreachable(machine, effort=min(number * number // 8, _MOST_EFFORT) or 1)

    def _stop(self, most: int) -> None:
        cause = f"the {self._loop.value} loop can run more than {most} times"
        require_unreachable(self._machine, self._loop, cause)

    def _is_counting(self) -> bool:
        """Whether the condition needs a comparison of constants that change, such as i < 100."""
        previous = self._counters
        self._counters = [self._constants_in(test) for test in _conjuncts(self._loop.children[1])]
        if not previous:
            return any(self._counters)
        return any(
            now and old and now != old for now, old in zip(self._counters, previous, strict=True)
        )

    def _constants_in(self, test: Node) -> list[int]:
        """The values of the test's variables; nothing unless they alone decide it."""
        values = []
        pending = [test]
        while pending:
            node = pending.pop()
            if node.kind == "variable":
                value = self._evaluator.value(node)
                data = value.data.offset if isinstance(value.type, PointerTo) else value.data
                if not (isinstance(value.type, Integer | PointerTo) and terms.is_constant(data)):
                    return []
                values.append(data)
            elif node.kind in ("implicit", "cast", "unary", "binary", "increment", "constant"):
                pending += node.children
            else:
                return []
        return values


def prune_if_unreachable(machine: Machine, effort: int = 1) -> None:
    if machine.checks.is_plainly_unreachable(machine.state.condition, effort):
        machine.state = dead()


def require_unreachable(machine: Machine, place: Node, cause: str) -> None:
    """Cutting off a path that some input takes would understate the leak."""
    if machine.checks.is_reachable(machine.state.condition):
        machine.checks.raise_reachable_fault()
        raise place.error(f"{cause}; raise --unwind, or bound it with an assumption")
    machine.state = dead()


def _conjuncts(condition: Node) -> Iterator[Node]:
    condition = condition.unwrapped()
    if condition.kind == "logical" and condition.value == "&&":
        for child in condition.children:
            yield from _conjuncts(child)
    else:
        yield condition
