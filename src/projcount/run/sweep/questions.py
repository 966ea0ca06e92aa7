"""Checks the arguments of a sweep, and makes of them one question for each build."""

import os
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from typing import Any

from projcount.core.errors import InputError, quoted
from projcount.formats.kinds import machine_kind
from projcount.formats.source import STANDARD_INPUT, display_name
from projcount.programs.question import LEVELS, LeakQuestion
from projcount.programs.targets import TARGETS
from projcount.run.leak.arguments import checked_question

DEFAULT_CHANNEL = "addresses"
_NOT_FROM_THE_CALLER = {"code": "machine", "emit_cnf": None, "lenient": False}
_CHECKED_HERE = {"target": None, "optimize": None, "gate_only": False}


def checked_questions(arguments: Mapping[str, Any]) -> list[LeakQuestion]:
    """`arguments` go by their names in `projcount.sweep`. Other entries are ignored."""
    question = checked_question({**arguments, **_NOT_FROM_THE_CALLER, **_CHECKED_HERE})
    question = question._replace(gate_only=bool(arguments["gate_only"]))
    if not (question.channels or question.observe):
        question = question._replace(channels=(DEFAULT_CHANNEL,))
    if not question.channels and question.max_bits is None and question.min_bits is None:
        question = question._replace(max_bits=0.0)
    for path in filter(None, (*question.paths, question.compile_commands)):
        _refuse_a_pipe(path)
    targets = _chosen(arguments["target"], TARGETS, "target") or _targets_of(question.paths)
    levels = _chosen(arguments["optimize"], LEVELS, "optimize") or _levels_of(question.paths)
    return [
        question._replace(target=target, optimize=level) for target in targets for level in levels
    ]


def _refuse_a_pipe(path: str) -> None:
    is_special = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
    if path == STANDARD_INPUT or is_special:
        raise InputError(f"{display_name(path)}: each build reads this anew, so save it to a file")


def _chosen(given: object, choices: Collection[str], what: str) -> list[str]:
    if given is None:
        return []
    items = given if isinstance(given, Iterable) and not isinstance(given, str | bytes) else [given]
    names = [name.strip() for item in items for name in str(item).split(",")]
    for unknown in (name for name in names if name not in choices):
        raise InputError(f"{what} takes one or more of {', '.join(choices)}, not {quoted(unknown)}")
    return list(dict.fromkeys(names))


def _levels_of(paths: Iterable[str]) -> tuple[str | None, ...]:
    return (None,) if all(map(machine_kind, paths)) else LEVELS


def _targets_of(paths: Iterable[str]) -> list[str]:
    """Those that the compiled files can run on."""
    if not (compiled := [path for path in paths if machine_kind(path) == "machine code"]):
        return list(TARGETS)
    from projcount.programs.machine.toolchain.inputs import read_binaries
    from projcount.programs.machine.toolchain.target_choice import target_for

    binaries = read_binaries(compiled)
    files = [*binaries.linked, *(found.file for found in binaries.objects)]
    target_for(None, files)  # it says why, if they fit no target
    fitting = []
    for name in TARGETS:
        with suppress(InputError):
            fitting.append(target_for(name, files).name)
    return fitting
