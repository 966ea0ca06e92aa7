"""A leak's result: the analysis's findings and the counter's, joined and judged."""

from projcount.core.result import READING, LeakResult
from projcount.execution.status_line import StatusLine
from projcount.leakage.analysis.findings import LISTED, Findings
from projcount.programs.question import LeakQuestion
from projcount.report.gate import judge
from projcount.run.goal import Goal
from projcount.run.leak.loading import load_program
from projcount.run.loaded import Loaded, LoadedProgram
from projcount.run.options import Options
from projcount.run.state import State


class LeakGoal(Goal):
    def __init__(self, question: LeakQuestion) -> None:
        self._question = question
        self._status_line = StatusLine(READING)

    def load(self) -> Loaded | LoadedProgram:
        """The run's `Loader`. It says how far it is, for a run that is stopped while it reads."""
        return load_program(self._question, self._status_line.record)

    def is_reached_early(self, state: State, options: Options) -> bool:
        if not (self._question.gate_only and state.reading):
            return False
        result = self.result(state, options, "bounded", {})
        is_decided = all(gate.verdict != "undecided" for gate in result.gates)
        # Whoever runs a gate on a side channel needs to know which lines fail it.
        lacks_sites = result._subject and result._subject.channels and result.sites is None
        return (is_decided or not result.conclusive) and not lacks_sites

    def result(
        self, state: State, options: Options, status: str, seconds: dict[str, float]
    ) -> LeakResult:
        result = LeakResult(**vars(super().result(state, options, status, seconds)))
        if result._unread:
            result = result._replace(_unread=str(self._status_line))
        if reading := state.reading:
            result = result._replace(conclusive=reading.is_conclusive, _subject=reading.subject)
            if (bits := reading.secret_bits) is not None:
                upper = 1 << bits if result.upper is None else result.upper
                result = result._replace(secret_bits=bits, upper=upper)
        if state.findings:
            result = _narrowed(result, state.findings)._replace(**state.findings.facts._asdict())
        if result.exact and result.secret_bits and result.count == 1 << result.secret_bits:
            result = result._replace(injective=True)  # as many outputs as secrets
        if result._subject and result._subject.channels:
            result = _with_verdict(result, bool(result._subject.observed))
        result = result._replace(method=_how(result, state))
        gates = judge(result, self._question.max_bits, self._question.min_bits)
        return result._replace(gates=tuple(gates))


def _narrowed(result: LeakResult, findings: Findings) -> LeakResult:
    """To move an estimate into a range that holds the true count only brings it closer."""
    least, most = findings.lower, findings.upper
    if findings.is_exact and result.status not in ("interrupted", "failed"):
        return result._replace(
            status="complete", count=most, lower=most, upper=most, exact=True, proven=True
        )
    if result.exact:
        return result
    lower = max(result.lower, least)
    upper = most if result.upper is None else min(result.upper, most)
    if lower > upper:  # one of them is wrong, which δ allows for
        lower, upper = least, most
    count = None if result.count is None else max(lower, min(result.count, upper))
    return result._replace(count=count, lower=lower, upper=upper)


def _how(result: LeakResult, state: State) -> str:
    methods = state.findings.methods if state.findings else ()
    if state.findings and state.findings.is_exact:
        return ", ".join(methods)
    last = result.method
    if not (state.counting or state.answered):
        last = "bounds"
    elif result.exact and not (state.counting or (state.racing and result.method == "exact")):
        last = "simplification"
    elif result.exact and result.method != "exact":
        last = LISTED
    return ", ".join([*methods, last])


def _with_verdict(result: LeakResult, sees_more: bool) -> LeakResult:
    """The count may decide what the questions about single sites left open."""
    if result.exact and result.count == 1:
        result = result._replace(sites=(), constant_time=True)
    elif result.lower > 1 and not sees_more:
        result = result._replace(constant_time=False)
    is_doubtful = result.constant_time and not result.conclusive
    return result._replace(constant_time=None) if is_doubtful else result
