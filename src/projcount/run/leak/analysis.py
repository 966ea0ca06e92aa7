"""The stage that counts a program on its terms, before any formula is made of it."""

from __future__ import annotations

from collections.abc import Callable, Generator, Iterator, Sequence
from contextlib import closing
from functools import partial
from typing import Any

from projcount.core.cnf import Cnf
from projcount.core.errors import SolverError
from projcount.leakage.analysis.findings import AnalysisSettings, Findings
from projcount.leakage.analysis.pipeline import Analysis
from projcount.leakage.replay import Replay
from projcount.leakage.uninterpreted import Counting, WithUninterpreted
from projcount.run import factories
from projcount.run.loaded import LoadedProgram
from projcount.run.options import Options
from projcount.run.schedule import run_tasks
from projcount.terms.channel import Channel


def analyse(
    program: LoadedProgram, options: Options, delta: float
) -> Generator[Findings, None, Cnf | None]:
    """Yields ever better findings. Returns the formula that is left to count, if there is one."""
    assert options.seed is not None
    settings = AnalysisSettings(options.seed, delta, partial(_parallel_map, options.jobs or 1))
    channel = program.channel
    analysis: Counting
    if channel.uninterpreted:
        analysis = WithUninterpreted(channel, settings, _counting)
    else:
        analysis = _counting(channel, settings)
    replay = Replay(channel)
    for findings in analysis.findings():
        if refuted := replay.refuted(findings.facts):
            raise SolverError(
                f"internal error: the analysis found a {refuted} that the program does not have, "
                "so its count is not to be trusted; please report this"
            )
        yield findings
    return analysis.rest()


def _counting(channel: Channel, settings: AnalysisSettings) -> Counting:
    if channel.publics or channel.sites is not None:
        from projcount.leakage.attack.pipeline import Attack

        return Attack(channel, settings)
    return Analysis(channel, settings)


def _parallel_map(jobs: int, function: Callable[[Any], Any], tasks: Sequence[Any]) -> Iterator[Any]:
    """The workers are forked here, so they share the program's terms."""
    workers = min(jobs, len(tasks))
    with closing(factories.local_runner(lambda t: iter([function(t)]), False, workers)) as runner:
        for _, result in run_tasks(tasks, runner, lambda: None, lambda: "running every secret"):
            yield result
