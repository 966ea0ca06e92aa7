"""The errors that projcount raises. All of them are ProjcountErrors."""

from __future__ import annotations

from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from projcount.result import Result


class ProjcountError(Exception):
    """The root of every error that projcount raises."""


class InputError(ProjcountError, ValueError):
    """A formula, program, file or option cannot be used. The message says where and why."""


class SolverError(ProjcountError):
    """A solver or a worker gave no usable answer."""


class CountTimeoutError(ProjcountError):
    """Time ran out. `result` has no count, and the bounds that were established."""

    def __init__(self, result: Result) -> None:
        super().__init__(result)
        self.result = result
        self.lower = result.lower
        self.upper = result.upper

    def __str__(self) -> str:
        return "the time limit was reached before the count was known"


def located(source: str, line: int, cause: str) -> InputError:
    return InputError(f"{source}: line {line}: {cause}")


def missing_extra(feature: str, extra: str) -> InputError:
    return InputError(
        f"{feature} needs the '{extra}' extra: run `pip install '.[{extra}]'` in projcount's clone"
    )


def quoted(text: str, longest: int = 40) -> str:
    """Users' text for a message: short, and with control characters spelled out."""
    return repr(text if len(text) <= longest else text[:longest] + "...")


def printable(name: str) -> str:
    """A user's name for something, escaped if it could act on a terminal."""
    return name if name.isprintable() else ascii(name)
