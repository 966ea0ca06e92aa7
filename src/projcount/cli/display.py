"""The live display on standard error."""

import os
import signal
import time
from collections.abc import Iterable
from datetime import timedelta

from rich.console import Console, RenderableType
from rich.live import Live
from rich.progress_bar import ProgressBar
from rich.table import Table
from rich.text import Text

from projcount.core.result import LeakResult, Progress, SampleResult
from projcount.report.leak import bit_range
from projcount.report.text import count_range

Row = tuple[str, RenderableType]
_SECONDS_BETWEEN_FRAMES = 0.09


class _Console(Console):
    def show_cursor(self, show: bool = True) -> bool:
        """Never hides the cursor, so that a stopped or killed run cannot leave it hidden."""
        return False


class Display:
    def __init__(self) -> None:
        self._live: Live | None = None
        self._shown_at = 0.0
        self._was_suspended = False
        self._on_continue = signal.signal(signal.SIGCONT, self._note_suspension)

    def _note_suspension(self, *_: object) -> None:
        self._was_suspended = True

    def show(self, rows: Iterable[Row]) -> None:
        if time.monotonic() - self._shown_at < _SECONDS_BETWEEN_FRAMES or _is_in_background():
            return
        self._shown_at = time.monotonic()
        # The shell has written below the old frame, so erasing the frame would erase its lines.
        if self._live is None or self._was_suspended:
            self._was_suspended = False
            # No thread of its own: the run forks, and refreshes it often enough.
            self._live = Live(
                console=_Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
                redirect_stderr=False,
            )
            self._live.start()
        grid = Table.grid(padding=(0, 1))
        grid.add_column(style="bold", min_width=11)
        for row in rows:
            grid.add_row(*row)
        self._live.update(grid, refresh=True)

    def close(self) -> None:
        signal.signal(signal.SIGCONT, self._on_continue)
        if self._live and not self._was_suspended:
            self._live.stop()
        self._live = None


def _is_in_background() -> bool:
    try:
        return os.tcgetpgrp(2) not in (0, os.getpgrp())
    except OSError:  # a terminal, but not the one that controls us
        return False


def bar(done: int, total: int) -> RenderableType:
    grid = Table.grid(padding=(0, 1))
    grid.add_row(ProgressBar(total, done, width=30), f"{done} of {total}")
    return grid


def progress_rows(progress: Progress) -> list[Row]:
    result = progress.result
    elapsed = timedelta(seconds=int(result.stats["seconds"]))
    rows: list[Row] = [("Stage", Text(f"{progress.stage} ({elapsed})"))]
    if progress.activity:
        rows.append(("Now", Text(progress.activity)))
    if result.method.endswith("importance") and progress.threshold:
        rows.append(("Percent", bar(100 * progress.models_found // progress.threshold, 100)))
    elif progress.repetitions:
        rows.append(("Repetitions", bar(progress.repetitions_done, progress.repetitions)))
        if result.method.endswith("sketch"):
            rows.append(("Models", bar(progress.models_found, progress.threshold)))
    if isinstance(result, SampleResult):
        rows.append(("Samples", bar(len(result), result.wanted)))
    elif result.upper is not None:
        bounds = bit_range(result) if isinstance(result, LeakResult) else count_range(result)
        rows.append(("Bounds", Text(bounds)))
    return rows
