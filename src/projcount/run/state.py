"""What is known of a run. Stages record events, and each event gives a new State."""

from __future__ import annotations

from decimal import Decimal
from typing import TYPE_CHECKING, NamedTuple

from projcount.core.cnf import Cnf, Count
from projcount.core.errors import SolverError
from projcount.core.result import Subject
from projcount.core.weights import Amount
from projcount.counting.estimator import Answer, Estimator
from projcount.run.loaded import Identity

if TYPE_CHECKING:
    from projcount.core.vocabulary import Vocabulary
    from projcount.leakage.analysis.findings import Findings
    from projcount.sampling.samplers import Sampler


class Notice(NamedTuple):
    warning: str


class InputSummary(NamedTuple):
    warnings: tuple[str, ...]
    identity: Identity | None  # if there is a checkpoint
    is_projected: bool
    is_conclusive: bool = True
    secret_bits: int | None = None
    subject: Subject | None = None
    # False if weights of 0 could make the count 0 though there are models; None if undecided.
    zero_means_no_model: bool | None = True


class FormulaSummary(NamedTuple):
    """A formula's sizes. It is recorded twice: for the formula as read, and as simplified."""

    multiplier: int
    variables: int
    clauses: int
    xors: int
    scope_size: int
    factor: Amount | None  # if there are weights
    total_weight: Decimal | None  # of all assignments, if variables have weights

    @classmethod
    def of(cls, cnf: Cnf) -> FormulaSummary:
        size, weights = len(cnf.scope), cnf.weights
        sizes = cnf.variables, cnf.clause_count, len(cnf.xors), size
        total = weights.total(size) if weights and weights.pairs else None
        return cls(cnf.multiplier, *sizes, weights.factor if weights else None, total)


class Original(NamedTuple):
    """The formula before it is simplified, where a race can use it."""

    cnf: Cnf


class Workload(NamedTuple):
    tasks: int = 0
    lost_tasks: int = 0
    is_without_workers: bool = False


class Counting(NamedTuple):
    estimator: Estimator | None  # None if an exact engine counts alone
    method: str


class Sampling(NamedTuple):
    """`samples` grows as they come, and the first `ready` of them may be shown."""

    sampler: Sampler
    samples: list[bytes]
    vocabulary: Vocabulary
    ready: int = 0


class Racing(NamedTuple):
    engines: tuple[str, ...]  # the exact engines that are running


class Answered(NamedTuple):
    """The count of the formula in the last FormulaSummary, without its multiplier."""

    answer: Answer
    method: str
    whole: Amount | None = None  # an exact weighted count, in place of the answer's value

    @classmethod
    def exactly(cls, whole: Count, cnf: Cnf, method: str = "exact") -> Answered:
        if isinstance(whole, Amount):
            return cls(Answer(1, exact=True), method, whole)
        count, remainder = divmod(whole, cnf.multiplier)
        if remainder:
            raise SolverError("an exact count is no multiple of what simplification found")
        return cls(Answer(count, exact=True), method)


if TYPE_CHECKING:
    InputEvent = InputSummary | Findings | FormulaSummary  # what `prepare` finds out
    Event = InputEvent | Notice | Workload | Counting | Racing | Answered | Sampling


class State(NamedTuple):
    warnings: tuple[str, ...] = ()
    reading: InputSummary | None = None
    findings: Findings | None = None
    original: FormulaSummary | None = None
    simplified: FormulaSummary | None = None
    workload: Workload = Workload()
    counting: Counting | None = None
    racing: tuple[str, ...] = ()
    answered: Answered | None = None
    sampling: Sampling | None = None

    @property
    def stage(self) -> str:
        if self.sampling:
            return "sampling"
        if self.counting:
            return "counting"
        return "simplifying" if self.findings or self.original else "reading"

    @property
    def summary(self) -> FormulaSummary | None:
        return self.simplified or self.original

    @property
    def is_weighted(self) -> bool:
        return bool(self.original and self.original.factor)

    @property
    def estimator(self) -> Estimator | None:
        return self.counting.estimator if self.counting else None

    def after(self, event: Event) -> State:
        match event:
            case Notice(warning):
                is_new = warning not in self.warnings
                return self._replace(warnings=(*self.warnings, warning)) if is_new else self
            case InputSummary():
                return self._replace(reading=event, warnings=self.warnings + event.warnings)
            case FormulaSummary() if self.original:
                return self._replace(simplified=event)
            case FormulaSummary():
                return self._replace(original=event)
            case Workload():
                return self._replace(workload=event)
            case Sampling():
                return self._replace(sampling=event)
            case Counting():
                return self._replace(counting=event)
            case Racing(engines):
                return self._replace(racing=engines)
            case Answered():
                return self._replace(answered=event)
            case _:
                return self._replace(findings=event)
