"""The symbolic executor's context: the current state and call stack, forks, faults and limits."""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, NoReturn

from projcount.core.errors import InputError, printable
from projcount.programs.executor.checks import Checks
from projcount.programs.executor.code import Function, ProgramPoint
from projcount.programs.executor.deferred import MAX_TERMS
from projcount.programs.executor.guards import Guard
from projcount.programs.executor.objects import Object
from projcount.programs.executor.path_facts import PathFacts
from projcount.programs.executor.state import State, Store, merge
from projcount.programs.executor.symbolic_values import BLANK, SymbolicValues
from projcount.programs.executor.trace import Trace
from projcount.programs.place import BeyondTheIr, Place
from projcount.terms.channel import has_secret
from projcount.terms.comparisons import equal
from projcount.terms.graph import Term, Value
from projcount.terms.logic import and_, negate
from projcount.terms.substitution import Substitution

MAX_INSTRUCTIONS = 50_000_000
_INSTRUCTIONS_BETWEEN_REPORTS = 5000


class PathEndsError(Exception):
    """No path goes on from the current state."""


@dataclass(eq=False, slots=True)
class Frame:
    function: Function
    called_at: ProgramPoint
    guard: Guard  # at the call
    is_result_used: bool
    further_arguments: Sequence[tuple[Any, Value]]  # variadic ones, with the front end's types
    secret_depth: int = 0  # how many of the recursive calls that led here depended on input
    objects: list[Object] = field(default_factory=list)
    waiting_at: ProgramPoint | None = None  # while it calls another function


class Executor:
    def __init__(
        self,
        start: ProgramPoint,
        unwind: int,
        is_optimised: bool,
        channels: Collection[str],
        assertions_abort: bool,
        on_progress: Callable[[str], object],
    ) -> None:
        """`on_progress` is told now and then what the run is busy with."""
        self.unwind = unwind
        self.assertions_abort = assertions_abort
        self.failed_assertions: dict[Place, list[Value]] = defaultdict(list)  # if they don't abort
        self._on_progress = on_progress
        self._next_report = MAX_INSTRUCTIONS
        # Optimised code may compute what it does not use. The code as written is checked first.
        self.is_optimised = is_optimised
        self.here = start
        self.points_reached: list[ProgramPoint] = []  # of optimised code with a side channel
        self.secret_selection: Place | None = None  # the first `select` that a secret decides
        self.frames: list[Frame] = []
        self.state = State(Store(), Guard(), {})
        self.facts = PathFacts(self.state.guard)
        self.checks = Checks(lambda: self._report_place("asking a solver about"))
        self.symbolic = SymbolicValues()
        self.instructions_left = MAX_INSTRUCTIONS
        self.warnings: dict[str, None] = {}
        self.endings: list[tuple[Value, Value]] = []  # of abort and exit: path condition, status
        self.blanks_matter: list[Value] = []  # when a decision rested on an output's first zeros
        self.without_blanks = Substitution(BLANK, lambda _: 0)
        self.trace = Trace(channels, lambda: (self.point, self.state.guard)) if channels else None

    @property
    def place(self) -> Place:
        return self.point.place

    @property
    def point(self) -> ProgramPoint:
        """Where the user's code is. Inside the C library, that is at the call."""
        point = self.here
        for frame in reversed(self.frames):
            if point.is_users:
                break
            point = frame.called_at
        return point

    def enter(self, state: State) -> None:
        self.state = state
        self.facts.move_to(state.guard)

    def known(self, value: Value) -> Value:
        """A value that the program has just loaded, as simple as the current paths allow."""
        value = self.facts.refine(value)
        if isinstance(value, Term) and value.op == "variable":
            self.symbolic.note_read(value)
        return value

    def settled(self, value: Value) -> Value:
        """For a value that steers execution: sets its blanks to 0, and notes when that matters."""
        if isinstance(value, int) or not value.kinds & BLANK:
            return value
        plain = self.without_blanks(value)
        differs = negate(equal(value, plain, value.bits))
        self.blanks_matter.append(and_(self.state.guard.whole, differs))
        return plain

    def narrowed(self, value: Value) -> Value:
        """Settled, and as simple as the current paths allow."""
        return self.facts.refine(self.settled(value))

    def is_reachable(self, condition: Value = 1) -> bool:
        """Whether some admissible input gets here with the condition."""
        return self.checks.is_reachable(and_(self.state.guard.whole, condition))

    def rule_out(self, condition: Value, cause: str) -> None:
        """As `forbid`, but asks the solver at once, for a fault that execution cannot go past."""
        if self.is_reachable(condition):
            self.checks.raise_reachable_fault()
            raise self.place.error(cause)

    def forbid(self, condition: Value, cause: str, place: Place | None = None) -> None:
        condition = self.facts.decide(self.settled(condition))
        if condition != 0:
            if self.blanks_matter and not isinstance(cause, BeyondTheIr):
                cause += " (an observed buffer starts as zeros, unless --secret or --set names it)"
            self.checks.forbid(and_(self.state.guard.whole, condition), place or self.place, cause)
        if condition == 1:
            self.abandon()

    def refuse(self, cause: str, place: Place | None = None) -> NoReturn:
        """An error if some input gets here."""
        self.checks.forbid(self.state.guard.whole, place or self.place, cause)
        self.abandon()

    def abandon(self) -> NoReturn:
        """Drops the current paths, which no admissible input takes without an error."""
        self.state.guard.make_void()
        raise PathEndsError

    def warn(self, text: str) -> None:
        self.warnings[str(self.place.error(text))] = None

    def note_selection(self, *deciding: Value) -> None:
        """A choice without a branch, which a compiler's back end may turn into one."""
        if self.secret_selection is None and any(map(has_secret, deciding)):
            self.secret_selection = self.place

    def touch(self, address: Value, size: Value = 1, when: Value = 1) -> None:
        """Shows an access to the side channel, if there is one."""
        if self.trace:
            self.trace.access(self.facts.refine(address), self.facts.refine(size), when)

    def spend(self, instructions: int) -> None:
        self.instructions_left -= instructions
        if self.instructions_left < self._next_report:
            self._next_report = self.instructions_left - _INSTRUCTIONS_BETWEEN_REPORTS
            self._report_place("executing")
        if self.instructions_left < 0:
            raise self.too_long(f"execute more than {MAX_INSTRUCTIONS} instructions")
        if len(self.symbolic.graph) > MAX_TERMS:
            raise self.too_long()

    def too_long(self, what: str = "") -> InputError:
        what = what or f"have more than {MAX_TERMS} operations on secrets"
        return self.place.error(f"a run may not {what}; measure a part, or a smaller input")

    def _report_place(self, doing: str) -> None:
        users = (frame.function for frame in reversed(self.frames))
        function = next((f for f in users if not f.is_library), self.here.function)
        where = f", at {self.place}" if self.frames else ""
        self._on_progress(f"{doing} {printable(function.name)}{where}")

    def split(self, conditions: Sequence[Value]) -> list[State | None]:
        """Forks a state for each condition that can hold. Exactly one holds for any input."""
        states: list[State | None] = [None] * len(conditions)
        decided = [self.facts.decide(condition) for condition in conditions]
        possible = (
            [decided.index(1)] if 1 in decided else [i for i, c in enumerate(decided) if c != 0]
        )
        if not possible:
            self.abandon()
        rest = self.state
        for index in possible[:-1]:
            states[index], rest = rest.split(decided[index])
        states[possible[-1]] = rest
        if self.trace and possible[1:]:
            sides = [state.guard for state in states if state]
            self.trace.branch([decided[index] for index in possible[:-1]], sides)
        return states

    def by_cases(self, cases: Sequence[tuple[Value, Callable[[], Value]]], bits: int) -> Value:
        """Runs each action on the paths where its condition holds, and merges the results."""
        arrivals = []
        for state, (_, action) in zip(self.split([when for when, _ in cases]), cases, strict=True):
            if state:
                self.enter(state)
                with suppress(PathEndsError):
                    result = action()
                    arrivals.append((self.state, [result]))
        if not arrivals:
            raise PathEndsError
        state, results = merge(arrivals, [(0, bits)])
        self.enter(state)
        merged: Value = results[0]
        return merged
