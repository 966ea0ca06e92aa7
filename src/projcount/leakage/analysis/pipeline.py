"""The leakage analysis: its steps, cheapest first. Each step's file opens with why it is sound.

A part is done as soon as its bounds meet. All budgets count work and not time, so one program and
one seed always give the same findings and the same formula for the rest.
"""

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count

from projcount.core.cnf import Cnf
from projcount.leakage.analysis.decomposition import Decomposition
from projcount.leakage.analysis.enumeration import run_every_secret
from projcount.leakage.analysis.findings import AnalysisSettings, Findings
from projcount.leakage.analysis.input_domains import Assignment
from projcount.leakage.analysis.inversion import Inversion
from projcount.leakage.analysis.min_cut import min_cut_bound
from projcount.leakage.analysis.part_state import PartState
from projcount.leakage.analysis.parts import Part, split
from projcount.leakage.analysis.random_testing import RandomTests
from projcount.leakage.analysis.tabulation import tabulated_outputs
from projcount.terms.channel import Channel, arrays_of
from projcount.terms.circuits.circuit import TooLargeError
from projcount.terms.graph import Term, Value

# Work is secrets times the cost of one, in additions.
_SECRETS_AT_ANY_COST = 1 << 17
_FEW_SECRETS, _WORK_AT_ONCE = 1 << 20, 1 << 32
_MANY_SECRETS, _WORK_BEFORE_A_SOLVER = 1 << 24, 1 << 38
_MOST_SECRETS, _MOST_OUTPUTS_TO_KEEP = 1 << 32, 1 << 26
_FIRST_TESTS, _WORK_OF_FIRST_TESTS = 1 << 18, 1 << 31
_LAST_TESTS, _WORK_OF_LAST_TESTS = 1 << 25, 1 << 34
_LAST_TESTS_WITHOUT_REPEAT = 1 << 22
_FEW_OUTPUTS = 1 << 10  # random secrets or the counter find these sooner than guessing does
_PARTS_TO_ASK_FOR_A_COLLISION = 4
_SHARE_OF_TIME_FOR_FINDINGS = 0.1

Activities = Iterator[str]  # progress messages, each yielded before the work that it names


class Analysis:
    def __init__(self, channel: Channel, settings: AnalysisSettings) -> None:
        self._decomposition = Decomposition(channel)
        self._settings = settings
        self._array_of = arrays_of(channel.secrets or ())
        self._experiments = count(1)
        self._random_tests: dict[PartState, RandomTests] = {}
        self._inversions: dict[PartState, Inversion | None] = {}

    def findings(self) -> Iterator[Findings]:
        """Yields ever better findings: before each stage, and within it as often as is cheap."""
        for stage in self._stages():
            due = 0.0
            for activity in stage:
                if (started := time.monotonic()) >= due:
                    findings = self._decomposition.findings(activity)
                    due = started + (time.monotonic() - started) / _SHARE_OF_TIME_FOR_FINDINGS
                    yield findings
            if self._decomposition.is_empty:
                break
        yield self._decomposition.findings("making the formula of what is left")

    def witness(self) -> tuple[Assignment, ...]:
        return self._decomposition.witness()

    def rest(self) -> Cnf:
        return self._decomposition.rest()

    def _stages(self) -> Iterator[Activities]:
        """A stage may put new parts in the place of one. They begin at the first stage."""
        stages = (
            self._run_small,
            self._run_random,
            self._min_cut,
            self._tabulate,
            self._invert,
            self._run_slow_steps,
        )
        reached: dict[PartState, int] = {}
        while states := [state for state in self._decomposition.states if state.is_open]:
            if (earliest := min(reached.get(state, 0) for state in states)) == len(stages):
                break
            states = [state for state in states if reached.get(state, 0) == earliest]
            reached.update(dict.fromkeys(states, earliest + 1))
            yield stages[earliest](states)
        yield self._find_collision()

    def _run_small(self, states: list[PartState]) -> Activities:
        """Enumerates the small parts. This comes first, as it also gives the entropy."""
        spent = 0
        for state in sorted(states, key=lambda state: state.part.size):
            if state.part.size > _FEW_SECRETS:
                return
            yield "running every secret"
            is_tiny = state.part.size <= max(state.runs.lanes, _SECRETS_AT_ANY_COST // len(states))
            if is_tiny or spent + _work(state) <= _WORK_AT_ONCE:
                spent += _work(state)
                yield from run_every_secret(state, self._settings.parallel_map)

    def _run_random(self, states: list[PartState]) -> Activities:
        for state in states:
            yield "running random secrets"
            number = next(self._experiments)
            share = self._settings.delta / (number * (number + 1))  # these sum to delta
            label = f"draws {self._settings.seed} {number}"
            self._random_tests[state] = tests = RandomTests(state, label, share)
            yield from tests.run_more(
                _FIRST_TESTS // len(states), _WORK_OF_FIRST_TESTS // len(states)
            )

    def _min_cut(self, states: list[PartState]) -> Activities:
        for state in states:
            yield "looking for the narrowest place"
            state.at_most(min_cut_bound(state.part))

    def _tabulate(self, states: list[PartState]) -> Activities:
        for state in states:
            yield "making tables of computations on bytes"
            self._replace_if_smaller(state, tabulated_outputs(state.part))

    def _invert(self, states: list[PartState]) -> Activities:
        for state in states:
            yield "following the output back to the secret"
            if (inversion := self._inversion(state)) is None:
                continue
            inversion.rank()
            if state.is_open and state.admissible is None:
                inversion.ask_for_admissible()
            if state.is_open and not state.is_injective:
                inversion.invert()
            if not state.is_open or self._count_secrets_instead(state):
                continue
            is_replaced = self._replace_if_smaller(state, inversion.earliest_outputs())
            if not is_replaced and state.upper > _FEW_OUTPUTS:
                for _ in inversion.guess(self._arrays(state.part)):
                    yield "guessing the bits that the output leaves open"

    def _run_slow_steps(self, states: list[PartState]) -> Activities:
        """The slow steps. Some are taken only if the counter is unlikely to finish."""
        for state in states:
            size, inversion = state.part.size, self._inversion(state)
            if size <= _MANY_SECRETS and _work(state) <= _WORK_BEFORE_A_SOLVER:
                yield "running every secret"
                yield from run_every_secret(state, self._settings.parallel_map)
                continue
            tests, work = self._random_tests[state], _WORK_OF_LAST_TESTS // len(states)
            yield from tests.run_more(_LAST_TESTS, work, wants_no_repeat=False)
            if state.is_open and inversion and not (state.collision or state.is_injective):
                yield "asking a solver for two secrets with one output"
                inversion.ask_for_collision()
            if not state.is_open or self._count_secrets_instead(state):
                continue
            can_run = size <= _MOST_SECRETS and state.upper <= _MOST_OUTPUTS_TO_KEEP
            if can_run or tests.has_no_repeat:
                yield "asking a solver for the secret of one output"
                if inversion is None or inversion.is_hard_to_solve():
                    yield from (
                        run_every_secret(state, self._settings.parallel_map)
                        if can_run
                        else tests.run_more(_LAST_TESTS_WITHOUT_REPEAT // len(states), work)
                    )

    def _find_collision(self) -> Activities:
        """Looks for a collision to report, where a count was reached without finding one."""
        states = [s for s in self._decomposition.states if not (s.is_open or s.is_injective)]
        for state in states[:_PARTS_TO_ASK_FOR_A_COLLISION]:
            if self._decomposition.wants_collision:
                yield "asking a solver for two secrets with one output"
                if inversion := self._inversion(state):
                    inversion.ask_for_collision()

    def _replace_if_smaller(self, state: PartState, outputs: Sequence[Value]) -> bool:
        """A small gain is not worth taking the steps again."""
        if outputs == state.part.outputs:
            return False
        parts = _with_outputs(state.part, outputs)
        if 8 * sum(len(part.terms) for part in parts) > 7 * len(state.part.terms):
            return False
        if not self._decomposition.stay_apart(state, parts):
            return False
        self._decomposition.replace(state, parts)
        return True

    def _count_secrets_instead(self, state: PartState) -> bool:
        """If the outputs determine the secret, only the assumptions are left to count."""
        part = state.part
        if not state.is_injective or part.shows_its_secrets:
            return False
        secrets = [domain.term for domain in part.domains]
        self._decomposition.replace(state, _with_outputs(part, secrets))
        return True

    def _arrays(self, part: Part) -> Iterable[list[Term]]:
        arrays = defaultdict(list)
        for variable in dict.fromkeys(domain.variable for domain in part.domains):
            arrays[self._array_of.get(variable, variable)].append(variable)
        return arrays.values()

    def _inversion(self, state: PartState) -> Inversion | None:
        if state not in self._inversions:
            self._inversions[state] = None
            with suppress(TooLargeError):
                self._inversions[state] = Inversion(state)
        return self._inversions[state]


def _work(state: PartState) -> int:
    return state.part.size * state.runs.cost


def _with_outputs(part: Part, outputs: Sequence[Value]) -> list[Part]:
    return split(outputs, part.assumptions, part.restrictions)
