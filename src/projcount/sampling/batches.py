"""Hands out batches of samples as tasks, and keeps them in order.

Sample i depends on the seed and on i alone, so neither the workers nor the sizes of the batches
matter. A sample counts only when all before it are in. So a run that is cut short has the first
samples of an unbroken one, and not those that happened to be quick.
"""

import time
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

from projcount.core.cancellation import stop_if_unwanted
from projcount.core.integers import divide_up
from projcount.counting.estimator import Problem, TaskSource
from projcount.sampling.extension import ModelExtender
from projcount.sampling.samplers import Sampler
from projcount.simplify.reconstruction import RecordingStack

_BATCH_SECONDS = 0.25
_BATCH_PER_SET_UP = 8  # a batch should take this many times as long as its set-up
_BATCH_GROWTH = 8
_BATCHES_PER_WORKER = 2  # for the remaining samples, so that all workers end together


class SampleWorker(NamedTuple):
    """What all tasks share."""

    problem: Problem
    sampler: Sampler
    stack: RecordingStack

    def perform(self, batch: range) -> Iterator[tuple[int, bytes] | int]:
        """Reports each sample with its index, and then a good size for the next batch."""
        started = time.monotonic()
        draw = self.sampler.opened(self.problem)
        extender = ModelExtender(self.problem.cnf, self.stack)
        ready = time.monotonic()
        for index in batch:
            stop_if_unwanted()
            yield index, extender.random_extension(draw(index), self.problem.seed, index)
        wanted = max(_BATCH_SECONDS, _BATCH_PER_SET_UP * (ready - started))
        taken = max(time.monotonic() - ready, wanted / _BATCH_GROWTH)
        yield max(1, int(len(batch) * wanted / taken))


class SampleBatches(TaskSource):
    def __init__(self, wanted: int) -> None:
        self.samples: list[bytes] = []
        self._wanted = wanted
        self._early: dict[int, bytes] = {}
        self._unfinished: list[range] = []
        self._handed_out = 0
        self._batch_size = 1

    def next_task(self, running: Sequence[range], workers: int) -> range | None:
        for batch in self._unfinished:
            if batch not in running:  # its worker was lost
                return batch
        share = divide_up(self._wanted - self._handed_out, _BATCHES_PER_WORKER * workers)
        if not share:
            return None
        batch = range(self._handed_out, self._handed_out + min(share, self._batch_size))
        self._unfinished.append(batch)
        self._handed_out = batch.stop
        return batch

    def record(self, task: range, report: Any) -> None:
        if isinstance(report, tuple) and report[0] >= len(self.samples):
            self._early[report[0]] = report[1]
            while len(self.samples) in self._early:
                self.samples.append(self._early.pop(len(self.samples)))

    def finish(self, task: range, last_report: Any) -> None:
        self._unfinished.remove(task)
        self._batch_size = last_report

    def answer(self) -> list[bytes] | None:
        return self.samples if len(self.samples) == self._wanted else None
