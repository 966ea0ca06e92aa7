"""A leak's result: the analysis's findings and the counter's, joined and judged."""

from __future__ import annotations

from projcount.api.options import Options
from projcount.api.status import EnoughIsKnownError, Status
from projcount.counting.estimator import Answer
from projcount.leakage.analysis.findings import LISTED
from projcount.report.gate import Limits, judge
from projcount.result import LeakResult


class LeakStatus(Status):
    def __init__(self, limits: Limits, options: Options) -> None:
        super().__init__(options)
        self._limits = limits

    def tick(self) -> None:
        if self._limits.is_all_that_matters and self.reading:
            result = self.unfinished("bounded")
            assert isinstance(result, LeakResult)
            is_decided = all(gate.verdict != "undecided" for gate in result.gates)
            # Whoever runs a gate on a side channel needs to know which lines fail it.
            lacks_sites = result._subject and result._subject.channels and result.sites is None
            if (is_decided or not result.conclusive) and not lacks_sites:
                raise EnoughIsKnownError
        super().tick()

    def _result(
        self, status: str, answer: Answer | None, lower: int, upper: int | None
    ) -> LeakResult:
        result = LeakResult(**vars(super()._result(status, answer, lower, upper)))
        if self.reading:
            reading = self.reading
            result = result._replace(conclusive=reading.is_conclusive, _subject=reading.subject)
            if (bits := reading.secret_bits) is not None:
                upper = 1 << bits if result.upper is None else result.upper
                result = result._replace(secret_bits=bits, upper=upper)
        if self.findings:
            result = self._narrowed(result)._replace(**self.findings.facts._asdict())
        if result.exact and result.secret_bits and result.count == 1 << result.secret_bits:
            result = result._replace(injective=True)  # as many outputs as secrets
        if result._subject and result._subject.channels:
            result = _with_verdict(result, bool(result._subject.observed))
        result = result._replace(method=self._how(result))
        return result._replace(gates=tuple(judge(result, self._limits.most, self._limits.least)))

    def _narrowed(self, result: LeakResult) -> LeakResult:
        """To move an estimate into a range that holds the true count only brings it closer."""
        assert self.findings
        least, most = self.findings.lower, self.findings.upper
        if self.findings.is_exact and result.status not in ("interrupted", "failed"):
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

    def _how(self, result: LeakResult) -> str:
        ways = self.findings.ways if self.findings else ()
        if self.findings and self.findings.is_exact:
            return ", ".join(ways)
        last = self.method
        if self.stage != "counting":
            last = "simplification" if result.exact else "bounds"
        elif result.exact and self.method != "exact":
            last = LISTED
        return ", ".join([*ways, last])


def _with_verdict(result: LeakResult, sees_more: bool) -> LeakResult:
    """The count may decide what the questions about single sites left open."""
    if result.exact and result.count == 1:
        result = result._replace(sites=(), constant_time=True)
    elif result.lower > 1 and not sees_more:
        result = result._replace(constant_time=False)
    is_doubtful = result.constant_time and not result.conclusive
    return result._replace(constant_time=None) if is_doubtful else result
