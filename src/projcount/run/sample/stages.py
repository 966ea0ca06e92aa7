"""The stages of `sample`: read, simplify, choose a sampler, draw samples."""

from collections.abc import Callable, Iterator
from contextlib import closing
from typing import Any, NamedTuple, cast

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError
from projcount.counting.estimator import Answer, Problem
from projcount.execution.runner import Runner
from projcount.run import factories
from projcount.run.loaded import Loaded, Loader
from projcount.run.options import Options
from projcount.run.sample.reversible import NO_MODELS, Reversible, input_summary, reversible
from projcount.run.schedule import run_source, run_tasks
from projcount.run.stages import Stages
from projcount.run.state import Answered, FormulaSummary, InputSummary, Sampling
from projcount.sampling.batches import SampleBatches, SampleWorker
from projcount.sampling.enumeration import each_model
from projcount.sampling.samplers import (
    ListSampler,
    RejectionSampler,
    Sampler,
    is_dense,
    plan_hashing,
)

# Listing this many models costs about as much as a hundred samples by hashing. The choice must not
# depend on the number of samples, or a short run would not be the start of a long one.
_MOST_LISTED = 1 << 14
_MOST_SENT_TO_CHECK = 1000  # at a time; there is no time to check more


class SampleStages(Stages):
    """The options are those of the count that sizes the blocks."""

    def __init__(self, wanted: int, epsilon: float, *arguments: Any) -> None:
        super().__init__(*arguments)
        self._wanted = wanted
        self._epsilon = epsilon

    def run(self, load: Loader) -> None:
        options, monitor = self._options, self._monitor
        assert options.seed is not None
        reader = factories.local_runner(_Reader(load, options).perform, self._isolate)
        self._resources.callback(reader.close)
        for _, report in run_tasks([None], reader, monitor.tick, lambda: monitor.state.stage):
            if not isinstance(report, _Prepared):
                monitor.record(report)
        (cnf, stack, vocabulary), can_check = report
        if not can_check:
            reader.close()
        monitor.record(FormulaSummary.of(cnf))
        sampler, batches = self._choose_sampler(cnf, options.seed), SampleBatches(self._wanted)
        monitor.record(Sampling(sampler, batches.samples, vocabulary))
        if isinstance(sampler, ListSampler) and not sampler.models:
            monitor.warn(NO_MODELS)
            return
        worker = SampleWorker(Problem(cnf, self._solver, options.seed), sampler, stack)
        runner = factories.task_runner(options, worker.perform, self._isolate, monitor.tick)
        with closing(runner):
            for workload in run_source(batches, runner, None, lambda: 0):
                monitor.note(workload)
                self._release(reader if can_check else None)
                monitor.tick()
        self._release(reader if can_check else None)

    def _release(self, checker: Runner | None) -> None:
        """Lets the new samples be seen, once the reader has checked them."""
        sampling = self._monitor.state.sampling
        assert sampling
        new = sampling.samples[sampling.ready : sampling.ready + _MOST_SENT_TO_CHECK]
        if checker and new:
            list(run_tasks([new], checker, lambda: None, lambda: "checking samples"))
        self._monitor.record(sampling._replace(ready=len(sampling.samples)))

    def _choose_sampler(self, cnf: Cnf, seed: int) -> Sampler:
        if cnf.is_solved:
            return self._listed([b""] if cnf.multiplier else [])
        size = len(cnf.scope)
        if 1 << size > _MOST_LISTED:
            if self._compute(lambda: is_dense(cnf, seed)):
                return RejectionSampler()
            assert self._plan
            answered = self._estimate(cnf, self._plan)
            self._monitor.record(answered)
            if answered.answer.value > _MOST_LISTED and not answered.answer.exact:
                _, upper = self._options.guarantee.range_around(answered.answer.value, 1 << size)
                return plan_hashing(size, upper, self._epsilon)
        models = self._compute(lambda: sorted(m for m in each_model(cnf) if m is not None))
        return self._listed(models)

    def _listed(self, models: list[bytes]) -> ListSampler:
        self._monitor.record(Answered(Answer(len(models), exact=True), "exact"))
        return ListSampler(models)

    def _compute(self, function: Callable[[], object]) -> Any:
        monitor = self._monitor
        with closing(factories.local_runner(lambda _: iter([function()]), self._isolate)) as runner:
            [(_, result)] = run_tasks([None], runner, monitor.tick, lambda: monitor.state.stage)
        return result


class _Prepared(NamedTuple):
    reversible: Reversible
    can_check: bool


class _Reader:
    """Its first task is to read and simplify. Then it has the user's formula, to check samples."""

    def __init__(self, load: Loader, options: Options) -> None:
        self._load, self._options = load, options
        self._check: Callable[[list[bytes]], None] | None = None

    def perform(
        self, samples: list[bytes] | None
    ) -> Iterator[InputSummary | FormulaSummary | _Prepared]:
        if self._check and samples:
            self._check(samples)
            return
        loaded = cast(Loaded, self._load())
        if loaded.cnf.weights:
            raise InputError(
                "sample takes no weights: it draws all models with the same probability"
            )
        self._check = loaded.check_models
        yield input_summary(loaded)
        yield FormulaSummary.of(loaded.cnf._replace(multiplier=1))
        yield _Prepared(reversible(loaded, self._options), self._check is not None)
