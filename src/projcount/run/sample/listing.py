"""Model enumeration: the run behind `models`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Generator, Iterator
from contextlib import closing
from functools import partial
from itertools import islice

from projcount.core.formula import checked_integer
from projcount.execution.suspend import suspended_together
from projcount.run import factories
from projcount.run.loaded import Loaded
from projcount.run.options import Options
from projcount.run.sample.reversible import NO_MODELS, Reversible, input_summary, reversible
from projcount.run.schedule import run_stage
from projcount.run.state import Notice
from projcount.sampling.enumeration import each_model
from projcount.sampling.extension import ModelExtender
from projcount.solvers.registry import DEFAULT_SOLVER, fallback_warnings

_BATCH_BYTES = 1 << 18


def checked_limit(limit: object) -> int | None:
    return None if limit is None else checked_integer(limit, "the limit", 0)


def listed_batches(
    loaded: Loaded, prepared: Reversible, limit: int | None
) -> Iterator[list[bytes]]:
    extender = ModelExtender(prepared.cnf, prepared.stack)
    models = extender.extensions(each_model(prepared.cnf))
    largest = _BATCH_BYTES // (prepared.stack.size + 1) + 1
    batches = _batches(models, largest, math.inf if limit is None else limit)
    return map(partial(_checked, loaded.check_models), map(extender.completed, batches))


def _checked(check: Callable[[list[bytes]], None] | None, batch: list[bytes]) -> list[bytes]:
    if check:
        check(batch)
    return batch


def _batches(models: Iterator[bytes | None], largest: int, left: float) -> Iterator[list[bytes]]:
    """Batches that double in size, and end early before a pause. Seeks no model past the limit."""
    size = 1
    while left:
        batch: list[bytes] = []
        for bits in islice(models, int(min(size, left))):
            if bits is None:
                break
            batch.append(bits)
        else:
            if not batch:
                return
        if batch:
            yield batch
            size, left = min(2 * size, largest), left - len(batch)


def listed_text(
    load: Callable[[], Loaded], options: Options, limit: int | None
) -> Generator[str | Notice, None, None]:
    """Whole lines, from a child that a full pipe holds back. A timeout raises TimeoutError."""
    options, limit = options.checked(), checked_limit(limit)
    deadline = time.monotonic() + (options.timeout or math.inf)

    def work(_: object) -> Iterator[str | Notice]:
        loaded = load()
        yield from map(Notice, input_summary(loaded).warnings)
        prepared, batch = reversible(loaded, options, for_listing=True), None
        if prepared.cnf.xors and not prepared.cnf.is_solved:
            yield from map(Notice, fallback_warnings(DEFAULT_SOLVER))
        for batch in listed_batches(loaded, prepared, limit):
            yield prepared.vocabulary.lines(batch)
        if batch is None and limit != 0:
            yield Notice(NO_MODELS)

    lines: list[str] = []
    with suspended_together(), closing(factories.local_runner(work, True)) as runner:
        for report in run_stage(runner, lambda: "listing"):
            if isinstance(report, str):
                lines.append(report)
                continue
            yield report or "".join(lines)
            if report is None:
                lines.clear()
                if time.monotonic() > deadline:
                    raise TimeoutError("the time limit was reached")
    yield "".join(lines)
