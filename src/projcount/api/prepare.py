"""All that comes before the count: read, analyse a program, simplify. It may run in a child."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

from projcount.api import engines
from projcount.api.inputs import Identity, LoadedProgram, Loader
from projcount.api.options import Options
from projcount.api.schedule import run_tasks
from projcount.cnf import Cnf
from projcount.errors import InputError

if TYPE_CHECKING:
    from projcount.api.resume import Saver
    from projcount.leakage.analysis.findings import Findings


class Reading(NamedTuple):
    warnings: tuple[str, ...]
    identity: Identity | None  # if there is a checkpoint
    is_conclusive: bool
    secret_widths: dict[str, int] | None


class Outline(NamedTuple):
    """Of the formula before it is simplified. The formula itself stays where it was made."""

    multiplier: int
    scope_size: int
    stats: dict[str, float]


def prepare(
    load: Loader, options: Options, saver: Saver | None, bounds_delta: float
) -> Generator[Reading | Findings | Outline | Cnf, None, None]:
    """Reports these in that order. Only a program has findings, and it has many."""
    loaded = load()
    identity, stored = loaded.identity, None
    if saver:
        if not isinstance(loaded, LoadedProgram) and identity is None:
            from projcount.formats.checkpoint import digest_of

            identity = Identity(digest_of(loaded.cnf))
        assert identity
        stored = saver.stored_formula(identity)
    if not isinstance(loaded, LoadedProgram):
        cnf = loaded.cnf
        if options.lower_bound > cnf.largest_count:
            raise InputError("the lower bound is above the number of assignments to the scope")
        yield Reading(loaded.warnings, identity, True, None)
    else:
        secrets = loaded.channel.secrets
        widths = None if secrets is None else {name: term.bits for name, term, _ in secrets}
        yield Reading(loaded.warnings, identity, loaded.is_conclusive, widths)
        if saver and stored and saver.is_from_earlier_reading(loaded.identity):
            cnf = stored._replace(scope=tuple(stored.scope))
        else:
            from projcount.leakage.analysis.findings import Means
            from projcount.leakage.analysis.pipeline import Analysis

            assert options.seed is not None
            means = Means(options.seed, bounds_delta, partial(_spread, options.jobs or 1))
            analysis = Analysis(loaded.channel, means)
            yield from analysis.findings()
            cnf = analysis.rest()
            del analysis
    del loaded
    yield _outline(cnf)
    yield stored or engines.simplified(cnf, options)


def _spread(jobs: int, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """The workers are forked here, so they share the program's terms."""
    workers = min(jobs, len(tasks))
    with closing(engines.local_runner(lambda t: iter([function(t)]), False, workers)) as runner:
        for _, result in run_tasks(tasks, runner, lambda: None, lambda: "running every secret"):
            yield result


def _outline(cnf: Cnf) -> Outline:
    stats: dict[str, float] = {
        "variables": cnf.variables,
        "clauses": cnf.clause_count,
        "xors": len(cnf.xors),
        "scope": len(cnf.scope),
        "projected": not isinstance(cnf.scope, range),
    }
    return Outline(cnf.multiplier, len(cnf.scope), stats)
