"""Runs a count for the command line: warnings and progress as they come, a result in any case."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable
from contextlib import closing
from typing import TYPE_CHECKING

from projcount.api.inputs import Loaded
from projcount.api.run import run
from projcount.cli.arguments import options_of
from projcount.cli.terminal import Stopped, warn
from projcount.errors import CountTimeoutError
from projcount.report import machine, text
from projcount.result import LeakResult, Progress, Result

if TYPE_CHECKING:
    from projcount.cli.display import Display

TIMED_OUT = 3
_DISPLAY_AFTER_SECONDS = 0.5  # a quick run neither flickers nor pays for importing rich


def watch(
    load: Callable[[], Loaded], arguments: argparse.Namespace, result_type: type[Result]
) -> tuple[Result, int]:
    """The result and the exit status."""
    watcher = _Watcher(wants_display(arguments))
    options = options_of(arguments)._replace(progress=watcher.update)
    try:
        with closing(watcher):
            result = run(
                load, options, result_type=result_type, isolate=True, scheduler=arguments.scheduler
            )
        status = 0
    except CountTimeoutError as timeout:
        result, status = timeout.result, TIMED_OUT
    except Stopped as stop:
        if watcher.latest is None:
            raise
        result, status = watcher.latest, 128 + stop.signal
    if arguments.verb > 0:
        for name, value in result.stats.items():
            warn(f"{name}: {value}")
    return result, status


def wants_display(arguments: argparse.Namespace) -> bool:
    return not arguments.quiet and sys.stderr is not None and sys.stderr.isatty()


def render(result: Result, format_name: str) -> str:
    if format_name == "text":
        return text.leak_text(result) if isinstance(result, LeakResult) else text.count_text(result)
    if format_name == "json":
        return machine.json_text(machine.json_fields(result))
    renderers = {
        "competition": machine.competition,
        "approxmc": machine.approxmc,
        "approxmc-p": machine.approxmc_p,
    }
    return renderers[format_name](result)


class _Watcher:
    def __init__(self, live: bool) -> None:
        self.latest: Result | None = None
        self._live = live
        self._display: Display | None = None

    def update(self, progress: Progress) -> None:
        warned = len(self.latest.warnings) if self.latest else 0
        self.latest = progress.result
        for warning in self.latest.warnings[warned:]:
            self.close()  # the next update draws it again, below the warning
            warn(f"warning: {warning}")
        if self._live and self.latest.stats["seconds"] >= _DISPLAY_AFTER_SECONDS:
            from projcount.cli.display import Display, progress_rows

            self._display = self._display or Display()
            self._display.show(progress_rows(progress))

    def close(self) -> None:
        if self._display:
            self._display.close()
            self._display = None
