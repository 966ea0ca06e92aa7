"""What a front end makes of a program and a question: a Channel, and all that the report needs."""

from __future__ import annotations

import gc
import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import NamedTuple

from projcount.core.errors import InputError
from projcount.core.result import Code, QuestionSummary
from projcount.programs.place import Place
from projcount.terms.channel import Channel

_PYTHON_FRAMES = 12_000  # each call in the program takes about ten


class Translation(NamedTuple):
    channel: Channel
    question: QuestionSummary
    code: Code
    warnings: list[str]
    is_conclusive: bool
    idle_secrets: list[str]  # warnings that the real secret may be another, which hides a leak
    uninitialised_inputs: list[str]  # the unwritten memory and padding that the count depends on
    contents: list[bytes]  # of the files that were read: for the IR, only the included ones
    entry: Place
    sources: dict[str, list[str]]  # the lines of the files with the function and the sites
    ir: Translation | None = None  # for machine code, the IR that was found clean before it
    # Only of the IR:
    observes_padding: bool = False
    is_plain: bool = False  # whether it uses nothing that an earlier release has misread
    flags: Sequence[list[str]] = ()  # of each file, without paths
    secret_selection: Place | None = None  # the first `select` that a secret decides


@contextmanager
def room_to_run(name: str) -> Iterator[None]:
    """Allows deep recursion, and pauses the garbage collector, as nearly all terms stay in use."""
    limit, collects = sys.getrecursionlimit(), gc.isenabled()
    sys.setrecursionlimit(max(limit, _PYTHON_FRAMES))
    gc.disable()
    try:
        yield
    except RecursionError:
        cause = "the program's calls or expressions are nested too deeply"
        raise InputError(f"{name}: {cause}") from None
    finally:
        sys.setrecursionlimit(limit)
        if collects:
            gc.enable()
