"""Checks the arguments of a leak, from the library or the command, before any work."""

import os
import re
from collections.abc import Callable, Collection, Iterable, Mapping
from functools import partial
from io import IOBase
from typing import Any

from projcount.core.errors import InputError, quoted
from projcount.core.formula import checked_integer
from projcount.core.guarantee import checked_number
from projcount.programs.question import CHANNELS, CODES, LEVELS, LeakQuestion
from projcount.programs.targets import TARGETS
from projcount.run.options import checked_path

Path = str | os.PathLike[str]


def checked_question(arguments: Mapping[str, Any]) -> LeakQuestion:
    """`arguments` go by their names in `projcount.leak`. Other entries are ignored."""
    fields = {field: check(arguments[name], name) for name, (field, check) in _ARGUMENTS.items()}
    question = LeakQuestion(**fields)
    if min(question.max_bits or 0, question.min_bits or 0) < 0:
        raise InputError("max_bits and min_bits take a number of bits from 0 up")
    if question.gate_only and question.max_bits is None and question.min_bits is None:
        raise InputError("--gate-only needs a gate: give --max-bits or --min-bits")
    if question.min_bits is not None and question.publics:
        raise InputError(
            "--min-bits does not go with --public, which finds the input with the most outputs and "
            "not the one with the fewest; fix the input with --set"
        )
    if question.target and question.code == "ir":
        raise InputError("--target does not go with --code ir: the IR is always that of x86-64")
    return question._replace(code="machine") if question.target else question


def _files(given: Any, _: str) -> tuple[str, ...]:
    if not (paths := tuple(dict.fromkeys(map(checked_path, _several(given))))):
        raise InputError("no file was given")
    return paths


def _level(given: object, what: str) -> str | None:
    if (level := None if given is None else str(given)) not in (None, *LEVELS):
        raise InputError(f"{what} takes one of {', '.join(LEVELS)}")
    return level


def _one_of(choices: Collection[str], given: object, what: str) -> object:
    if given is not None and not (isinstance(given, str) and given in choices):
        raise InputError(f"{what} takes one of {', '.join(choices)}")
    return given


def _channels(given: Any, what: str) -> tuple[str, ...]:
    kinds = [kind.strip() for text in _texts(given, what) for kind in text.split(",")]
    for unknown in (kind for kind in kinds if kind not in CHANNELS):
        raise InputError(f"{what} takes one of {', '.join(CHANNELS)}, not {quoted(unknown)}")
    return tuple(kind for kind in CHANNELS if kind in kinds)


def _stand_ins(given: Any, what: str) -> dict[str, str]:
    stand_ins = _by_name(given, what)
    _texts(list(stand_ins.values()), what)
    return stand_ins


def _lengths(given: Any, what: str) -> dict[str, int]:
    return {
        name: checked_integer(length, f"the length of {quoted(name)}", 1)
        for name, length in _by_name(given, what).items()
    }


def _defines(given: Any, what: str) -> tuple[str, ...]:
    if isinstance(given, Mapping):
        values = {name: int(v) if isinstance(v, bool) else v for name, v in given.items()}
        given = [name if value is None else f"{name}={value}" for name, value in values.items()]
    return _texts(given, what)


def _optional_path(given: object, _: str) -> str | None:
    return None if given is None else checked_path(given)


def _optional_number(given: object, what: str) -> float | None:
    return None if given is None else checked_number(given, what)


def _flag_texts(given: Any, what: str) -> tuple[str, ...]:
    """A build system's variable may be empty, or hold tabs and line breaks."""
    texts = [re.sub(r"\s", " ", t) if isinstance(t, str) else t for t in _several(given)]
    return _texts([text for text in texts if text != ""], what)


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


# For each argument: the question's field, and the check that makes its value.
_ARGUMENTS: dict[str, tuple[str, Callable[[Any, str], Any]]] = {
    "path": ("paths", _files),
    "optimize": ("optimize", _level),
    "channel": ("channels", _channels),
    "replace": ("replace", _stand_ins),
    "function": ("function", lambda name, what: _texts([name], what)[0]),
    "observe": ("observe", _texts),
    "set": ("fixed", _by_name),
    "lengths": ("lengths", _lengths),
    "unwind": ("unwind", partial(checked_integer, least=0)),
    "defines": ("defines", _defines),
    "include_dirs": ("include_dirs", lambda given, _: tuple(map(checked_path, _several(given)))),
    "secret": ("secrets", _texts),
    "compile_commands": ("compile_commands", _optional_path),
    "public": ("publics", _texts),
    "cflags": ("cflags", _flag_texts),
    "max_bits": ("max_bits", _optional_number),
    "min_bits": ("min_bits", _optional_number),
    "gate_only": ("gate_only", lambda given, _: bool(given)),
    "lenient": ("lenient", lambda given, _: bool(given)),
    "target": ("target", partial(_one_of, TARGETS)),
    "code": ("code", partial(_one_of, CODES)),
    "emit_cnf": ("emit_cnf", _optional_path),
}
