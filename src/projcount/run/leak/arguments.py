"""Checks the arguments of a leak, from the library or the command, before any work."""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Mapping
from functools import partial
from io import IOBase
from typing import Any

from projcount.core.errors import InputError, quoted
from projcount.core.formula import checked_integer
from projcount.core.guarantee import checked_number
from projcount.core.result import READING
from projcount.execution.status_line import StatusLine
from projcount.programs.question import CHANNELS, DEFAULT_UNWIND, LEVELS, LeakQuestion
from projcount.report.gate import Limits
from projcount.run.leak.goal import LeakGoal
from projcount.run.loaded import Loader
from projcount.run.options import checked_path

Path = str | os.PathLike[str]


def loader_and_goal(
    question: LeakQuestion, limits: Limits, emit_cnf: Path | None, lenient: bool
) -> tuple[Loader, LeakGoal]:
    from projcount.run.leak.loading import load_program

    path, where = None if emit_cnf is None else checked_path(emit_cnf), StatusLine(READING)
    loader = partial(load_program, question, path, lenient, limits, where.record)
    return loader, LeakGoal(limits, where)


def checked_limits(
    max_bits: object, min_bits: object, gate_only: object, question: LeakQuestion
) -> Limits:
    most, least = (
        None if bits is None else checked_number(bits, name)
        for name, bits in (("max_bits", max_bits), ("min_bits", min_bits))
    )
    if min(most or 0, least or 0) < 0:
        raise InputError("max_bits and min_bits take a number of bits from 0 up")
    if gate_only and most is None and least is None:
        raise InputError("--gate-only needs a gate: give --max-bits or --min-bits")
    if least is not None and question.publics:
        raise InputError(
            "--min-bits does not go with --public, which finds the input with the most outputs and "
            "not the one with the fewest; fix the input with --set"
        )
    return Limits(most, least, bool(gate_only))


def checked_question(
    path: object,
    function: object,
    *,
    observe: object = (),
    fixed: object = None,
    lengths: object = None,
    unwind: object = DEFAULT_UNWIND,
    defines: object = (),
    include_dirs: object = (),
    secrets: object = (),
    replace: object = None,
    optimize: object = None,
    compile_commands: object = None,
    channels: object = (),
    publics: object = (),
    cflags: object = (),
) -> LeakQuestion:
    paths = tuple(dict.fromkeys(map(checked_path, _several(path))))
    if not paths:
        raise InputError("no file was given")
    level = None if optimize is None else str(optimize)
    if level not in (None, *LEVELS):
        raise InputError(f"optimize takes one of {', '.join(LEVELS)}")
    kinds = [kind.strip() for text in _texts(channels, "channel") for kind in text.split(",")]
    for unknown in (kind for kind in kinds if kind not in CHANNELS):
        raise InputError(f"channel takes one of {', '.join(CHANNELS)}, not {quoted(unknown)}")
    stand_ins = _by_name(replace, "replace")
    _texts(list(stand_ins.values()), "replace")
    return LeakQuestion(
        paths,
        _texts([function], "function")[0],
        _texts(observe, "observe"),
        _by_name(fixed, "set"),
        {
            name: checked_integer(length, f"the length of {quoted(name)}", 1)
            for name, length in _by_name(lengths, "lengths").items()
        },
        checked_integer(unwind, "unwind", 0),
        _texts(defines, "defines"),
        tuple(map(checked_path, _several(include_dirs))),
        _texts(secrets, "secret"),
        stand_ins,
        level,
        None if compile_commands is None else checked_path(compile_commands),
        tuple(kind for kind in CHANNELS if kind in kinds),
        _texts(publics, "public"),
        _flag_texts(cflags),
    )


def _flag_texts(given: Any) -> tuple[str, ...]:
    """A build system's variable may be empty, or hold tabs and line breaks."""
    texts = [re.sub(r"\s", " ", t) if isinstance(t, str) else t for t in _several(given)]
    return _texts([text for text in texts if text != ""], "cflags")


def _several(given: Any) -> tuple[Any, ...]:
    is_one = isinstance(given, str | bytes | IOBase) or not isinstance(given, Iterable)
    return (given,) if is_one else tuple(given)


def _texts(given: Any, what: str) -> tuple[str, ...]:
    texts = _several(given)
    if not all(isinstance(text, str) and text and text.isprintable() for text in texts):
        raise InputError(f"{what} takes non-empty text on one line")
    return texts


def _by_name(given: Any, what: str) -> dict[str, Any]:
    if given is not None and not isinstance(given, Mapping):
        raise InputError(f"{what} takes a mapping from names to values")
    _texts(list(given or ()), what)
    return dict(given or {})
