"""The errors that projcount raises. All of them are ProjcountErrors."""

from __future__ import annotations

from collections.abc import Iterable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from projcount.core.result import Result

_LONGEST_NAME = 250
_MOST_LISTED = 30


class ProjcountError(Exception):
    """The root of every error that projcount raises.

    If counting had begun, `result` has no count, and the bounds that were established.
    """

    result: Result | None = None


class InputError(ProjcountError, ValueError):
    """A formula, program, file or option cannot be used. The message says where and why."""


class SolverError(ProjcountError):
    """A solver or a worker gave no usable answer."""


class CountTimeoutError(ProjcountError):
    """Time ran out. `result` has no count, and the bounds that were established."""

    result: Result

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result
        self.lower = result.lower
        self.upper = result.upper

    def __str__(self) -> str:
        goal = "all samples were drawn" if hasattr(self.result, "wanted") else "the count was known"
        return f"the time limit was reached before {goal}"


def describe(error: Exception) -> str:
    """One line for the user, whatever went wrong."""
    if isinstance(error, MemoryError):
        return "out of memory"
    if isinstance(error, ProjcountError | OSError):
        return str(error)
    return f"internal error: {type(error).__name__}: {printable(str(error))}"


def located(source: str, line: int, cause: str) -> InputError:
    return InputError(f"{source}: line {line}: {cause}")


def missing_extra(feature: str, extra: str) -> InputError:
    return InputError(
        f"{feature} needs the '{extra}' extra: run `pip install '.[{extra}]'` in projcount's clone"
    )


def quoted(given: object, longest: int = 40) -> str:
    """Users' text for a message: short, and with control characters spelled out."""
    if not isinstance(given, str):
        return "None" if given is None else f"an object of type {type(given).__name__}"
    first_line, more, _ = given.partition("\n")
    return repr(first_line[:longest] + ("..." if more or first_line[longest:] else ""))


def printable(name: str, longest: int = _LONGEST_NAME) -> str:
    """A user's name for something, escaped if it could act on a terminal, and of bounded length."""
    if len(name) > longest:
        name = f"{name[: longest // 2]}...{name[-longest // 2 :]}"
    return name if name.isprintable() else ascii(name)


def some_of(names: Iterable[str], most: int = _MOST_LISTED, longest: int = 80) -> str:
    """A list for a message, cut after `most` names: "a, b and 3 more"."""
    listed = list(names)
    shown = ", ".join(printable(name, longest) for name in listed[:most]) or "none"
    return shown + (f" and {len(listed) - most} more" if listed[most:] else "")
