"""The order of the steps, cheapest first. Each says at the top of its file why it is right.

A part is done as soon as its bounds meet. All budgets count work and not time, so one program and
one seed always give the same findings and the same formula for the rest.
"""

from __future__ import annotations

import time
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import count

from projcount.core.cnf import Cnf
from projcount.leakage.analysis.decomposition import Ledger
from projcount.leakage.analysis.enumeration import run_every_secret
from projcount.leakage.analysis.findings import Findings, Means
from projcount.leakage.analysis.input_domains import Assignment
from projcount.leakage.analysis.inversion import Inversion
from projcount.leakage.analysis.min_cut import narrowest_cut
from projcount.leakage.analysis.part_state import Case
from projcount.leakage.analysis.parts import Part, split
from projcount.leakage.analysis.random_testing import Draws
from projcount.leakage.analysis.tabulation import tabulated_outputs
from projcount.terms.channel import Channel, arrays_of
from projcount.terms.circuits.circuit import TooLargeError
from projcount.terms.graph import Term, Value

# Work is secrets times the cost of one, in additions.
_SECRETS_AT_ANY_COST = 1 << 17
_FEW_SECRETS, _WORK_AT_ONCE = 1 << 20, 1 << 32
_MANY_SECRETS, _WORK_BEFORE_A_SOLVER = 1 << 24, 1 << 38
_MOST_SECRETS, _MOST_OUTPUTS_TO_KEEP = 1 << 32, 1 << 26
_FIRST_DRAWS, _WORK_OF_FIRST_DRAWS = 1 << 18, 1 << 31
_LAST_DRAWS, _WORK_OF_LAST_DRAWS = 1 << 25, 1 << 34
_LAST_DRAWS_WITHOUT_REPEAT = 1 << 22
_FEW_OUTPUTS = 1 << 10  # random secrets or the counter find these sooner than guessing does
_PARTS_TO_ASK_FOR_A_COLLISION = 4
_SHARE_OF_TIME_FOR_FINDINGS = 0.1

Activities = Iterator[str]  # each is said before the work that it names


class Analysis:
    def __init__(self, channel: Channel, means: Means) -> None:
        self._ledger = Ledger(channel)
        self._means = means
        self._array_of = arrays_of(channel.secrets or ())
        self._experiments = count(1)
        self._draws: dict[Case, Draws] = {}
        self._inversions: dict[Case, Inversion | None] = {}

    def findings(self) -> Iterator[Findings]:
        """Better and better ones: before each stage, and within it as often as they are cheap."""
        for stage in self._stages():
            due = 0.0
            for activity in stage:
                if (started := time.monotonic()) >= due:
                    findings = self._ledger.findings(activity)
                    due = started + (time.monotonic() - started) / _SHARE_OF_TIME_FOR_FINDINGS
                    yield findings
            if self._ledger.is_empty:
                break
        yield self._ledger.findings("making the formula of what is left")

    def contrast(self) -> tuple[Assignment, ...]:
        return self._ledger.contrast()

    def rest(self) -> Cnf:
        return self._ledger.rest()

    def _stages(self) -> Iterator[Activities]:
        """A stage may put new parts in the place of one. They begin at the first stage."""
        stages = (
            self._run_small,
            self._draw,
            self._cut,
            self._tabulate,
            self._invert,
            self._persist,
        )
        reached: dict[Case, int] = {}
        while cases := [case for case in self._ledger.cases if case.is_open]:
            if (earliest := min(reached.get(case, 0) for case in cases)) == len(stages):
                break
            cases = [case for case in cases if reached.get(case, 0) == earliest]
            reached.update(dict.fromkeys(cases, earliest + 1))
            yield stages[earliest](cases)
        yield self._find_collision()

    def _run_small(self, cases: list[Case]) -> Activities:
        """Before all else, as it also gives the entropy."""
        spent = 0
        for case in sorted(cases, key=lambda case: case.part.size):
            if case.part.size > _FEW_SECRETS:
                return
            yield "running every secret"
            is_tiny = case.part.size <= max(case.runs.lanes, _SECRETS_AT_ANY_COST // len(cases))
            if is_tiny or spent + _work(case) <= _WORK_AT_ONCE:
                spent += _work(case)
                yield from run_every_secret(case, self._means.spread)

    def _draw(self, cases: list[Case]) -> Activities:
        for case in cases:
            yield "running random secrets"
            number = next(self._experiments)
            share = self._means.delta / (number * (number + 1))  # these sum to delta
            self._draws[case] = draws = Draws(case, f"draws {self._means.seed} {number}", share)
            yield from draws.go_on(_FIRST_DRAWS // len(cases), _WORK_OF_FIRST_DRAWS // len(cases))

    def _cut(self, cases: list[Case]) -> Activities:
        for case in cases:
            yield "looking for the narrowest place"
            case.at_most(narrowest_cut(case.part))

    def _tabulate(self, cases: list[Case]) -> Activities:
        for case in cases:
            yield "making tables of computations on bytes"
            self._replace_if_smaller(case, tabulated_outputs(case.part))

    def _invert(self, cases: list[Case]) -> Activities:
        for case in cases:
            yield "following the output back to the secret"
            if (inversion := self._inversion(case)) is None:
                continue
            inversion.rank()
            if case.is_open and case.witness is None:
                inversion.ask_for_witness()
            if case.is_open and not case.is_injective:
                inversion.invert()
            if not case.is_open or self._count_secrets_instead(case):
                continue
            is_replaced = self._replace_if_smaller(case, inversion.earliest_outputs())
            if not is_replaced and case.upper > _FEW_OUTPUTS:
                for _ in inversion.guess(self._arrays(case.part)):
                    yield "guessing the bits that the output leaves open"

    def _persist(self, cases: list[Case]) -> Activities:
        """The slow steps. Some are taken only if the counter is unlikely to finish."""
        for case in cases:
            size, inversion = case.part.size, self._inversion(case)
            if size <= _MANY_SECRETS and _work(case) <= _WORK_BEFORE_A_SOLVER:
                yield "running every secret"
                yield from run_every_secret(case, self._means.spread)
                continue
            draws, work = self._draws[case], _WORK_OF_LAST_DRAWS // len(cases)
            yield from draws.go_on(_LAST_DRAWS, work, wants_no_repeat=False)
            if case.is_open and inversion and not (case.collision or case.is_injective):
                yield "asking a solver for two secrets with one output"
                inversion.ask_for_collision()
            if not case.is_open or self._count_secrets_instead(case):
                continue
            can_run = size <= _MOST_SECRETS and case.upper <= _MOST_OUTPUTS_TO_KEEP
            if can_run or draws.has_no_repeat:
                yield "asking a solver for the secret of one output"
                if inversion is None or inversion.is_hard_to_solve():
                    yield from (
                        run_every_secret(case, self._means.spread)
                        if can_run
                        else draws.go_on(_LAST_DRAWS_WITHOUT_REPEAT // len(cases), work)
                    )

    def _find_collision(self) -> Activities:
        """For the report, where a count was reached without one."""
        cases = [c for c in self._ledger.cases if not (c.is_open or c.is_injective)]
        for case in cases[:_PARTS_TO_ASK_FOR_A_COLLISION]:
            if self._ledger.wants_collision:
                yield "asking a solver for two secrets with one output"
                if inversion := self._inversion(case):
                    inversion.ask_for_collision()

    def _replace_if_smaller(self, case: Case, outputs: Sequence[Value]) -> bool:
        """A small gain is not worth taking the steps again."""
        if outputs == case.part.outputs:
            return False
        parts = _with_outputs(case.part, outputs)
        if 8 * sum(len(part.terms) for part in parts) > 7 * len(case.part.terms):
            return False
        if not self._ledger.stay_apart(case, parts):
            return False
        self._ledger.replace(case, parts)
        return True

    def _count_secrets_instead(self, case: Case) -> bool:
        """If the outputs determine the secret, only the assumptions are left to count."""
        part = case.part
        if not case.is_injective or part.shows_its_secrets:
            return False
        self._ledger.replace(case, _with_outputs(part, [dial.term for dial in part.dials]))
        return True

    def _arrays(self, part: Part) -> Iterable[list[Term]]:
        arrays = defaultdict(list)
        for variable in dict.fromkeys(dial.variable for dial in part.dials):
            arrays[self._array_of.get(variable, variable)].append(variable)
        return arrays.values()

    def _inversion(self, case: Case) -> Inversion | None:
        if case not in self._inversions:
            self._inversions[case] = None
            with suppress(TooLargeError):
                self._inversions[case] = Inversion(case)
        return self._inversions[case]


def _work(case: Case) -> int:
    return case.part.size * case.runs.cost


def _with_outputs(part: Part, outputs: Sequence[Value]) -> list[Part]:
    return split(outputs, part.assumptions, part.restrictions)
