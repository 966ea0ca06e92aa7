"""Runs a count for the command line: warnings and progress as they come, a result in any case."""

from __future__ import annotations

import argparse
import sys
import time
from collections.abc import Callable
from contextlib import closing
from functools import partial
from typing import TYPE_CHECKING

from projcount.cli.arguments import options_of
from projcount.cli.terminal import OutputError, Stopped, warn
from projcount.core.errors import CountTimeoutError, ProjcountError, describe
from projcount.core.integers import to_decimal
from projcount.core.result import LeakResult, Progress, Result
from projcount.report import machine_readable, text
from projcount.run.driver import run
from projcount.run.goal import Goal
from projcount.run.loaded import Loader

if TYPE_CHECKING:
    from projcount.cli.display import Display

TIMED_OUT = 3
_DISPLAY_AFTER_SECONDS = 0.5  # a quick run neither flickers nor pays for importing rich


def watch(
    load: Loader, arguments: argparse.Namespace, goal: Goal | None = None
) -> tuple[Result, int]:
    """The result and the exit status."""
    result, status = follow(partial(run, load, goal=goal), arguments, Watcher(arguments))
    if arguments.format != "text":
        result = _with_time_for_digits(result)
    if arguments.verb > 0:
        for name, value in result.stats.items():
            warn(f"{name}: {value}")
    return result, status


def follow(
    start: Callable[..., Result], arguments: argparse.Namespace, watcher: Watcher
) -> tuple[Result, int]:
    options = options_of(arguments)._replace(progress=watcher.update)
    try:
        with closing(watcher):
            result = start(options, isolate=True, scheduler=arguments.scheduler)
        status = 0
    except OutputError:
        raise
    except CountTimeoutError as timeout:
        result, status = timeout.result, TIMED_OUT
    except Stopped as stop:
        if watcher.latest is None:
            raise
        result, status = watcher.latest.result, 128 + stop.signal
    except Exception as error:
        bounds = error.result if isinstance(error, ProjcountError) else None
        if bounds is None and watcher.latest and watcher.latest.stage in ("counting", "sampling"):
            bounds = watcher.latest.result._replace(status="failed")
        if bounds is None:
            raise
        warn(f"error: {describe(error)}")
        result, status = bounds, 1
    watcher.show_warnings(result)
    return result, status


def _with_time_for_digits(result: Result) -> Result:
    """Adds the time that printing millions of digits takes. `to_decimal` caches them."""
    started = time.monotonic()
    for number in (result.count, result.lower, result.upper):
        to_decimal(number or 0)
    seconds = round(result.stats["seconds"] + time.monotonic() - started, 4)
    return result._replace(stats=result.stats | {"seconds": seconds})


def wants_display(arguments: argparse.Namespace) -> bool:
    return not arguments.quiet and sys.stderr is not None and sys.stderr.isatty()


def render(result: Result, format_name: str) -> str:
    if format_name == "text":
        if isinstance(result, LeakResult):
            from projcount.report.leak import leak_text

            return leak_text(result)
        return text.count_text(result)
    if format_name == "json":
        return machine_readable.json_text(machine_readable.json_fields(result))
    renderers = {
        "competition": machine_readable.competition,
        "approxmc": machine_readable.approxmc,
        "approxmc-p": machine_readable.approxmc_p,
    }
    return renderers[format_name](result)


class Watcher:
    def __init__(self, arguments: argparse.Namespace) -> None:
        self.latest: Progress | None = None
        self._live = wants_display(arguments)
        self._display: Display | None = None
        self._warnings_shown = 0

    def update(self, progress: Progress) -> None:
        self.latest = progress
        self.show_warnings(progress.result)
        if self._live and progress.result.stats["seconds"] >= _DISPLAY_AFTER_SECONDS:
            from projcount.cli.display import Display, progress_rows

            self._display = self._display or Display()
            self._display.show(progress_rows(progress))

    def show_warnings(self, result: Result) -> None:
        for warning in result.warnings[self._warnings_shown :]:
            self.close()  # the next update draws it again, below the warning
            warn(f"warning: {warning}")
        self._warnings_shown = len(result.warnings)

    def close(self) -> None:
        if self._display:
            self._display.close()
            self._display = None
