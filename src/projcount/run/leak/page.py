"""Keeps the file of --html true: it never shows an earlier run's verdict as this one's."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

from projcount.core.errors import ProjcountError, describe
from projcount.core.result import LeakResult, Result
from projcount.formats.source import display_name
from projcount.formats.writer import write_atomically
from projcount.programs.question import LeakQuestion
from projcount.run.options import checked_path


@contextmanager
def page_kept_true(html: object) -> Iterator[None]:
    """Wraps a whole run. It replaces only a page that we wrote, as the path may be mistyped."""
    if html is None:
        yield
        return
    from projcount.report.page import OPENING, page_without_result

    path = checked_path(html)

    def replace(text: str, if_it_starts: str) -> None:
        with suppress(OSError, ProjcountError):
            if os.path.isfile(path):
                with open(path, "rb") as file:
                    start = file.read(len(if_it_starts))
                if start == if_it_starts.encode():
                    write_atomically(path, [text.encode()])

    waiting = page_without_result("The run has not finished, or was killed.")
    replace(waiting, OPENING)
    try:
        yield
    except Exception as error:
        replace(page_without_result(f"Error: {describe(error)}"), waiting)
        raise


def page_writer(html: object, question: LeakQuestion) -> Callable[[Result], None]:
    """A place that cannot be written is refused now, before the work."""
    if html is None:
        return lambda _: None
    from projcount.report.page import leak_page
    from projcount.run.leak.loading import check_destination

    check_destination(path := checked_path(html), "--html", question)

    def write(result: Result) -> None:
        assert isinstance(result, LeakResult)
        write_atomically(path, [leak_page(result, display_name(question.paths[0])).encode()])

    return write
