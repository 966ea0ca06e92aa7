"""Cooperative cancellation, for tasks that cannot be killed.

Code that can run for long calls `stop_if_unwanted` about once a second.
"""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

_is_wanted: ContextVar[Callable[[], bool] | None] = ContextVar("is_wanted", default=None)


class UnwantedError(Exception):
    """Ends a task. It says nothing about the models."""


@contextmanager
def only_while(is_wanted: Callable[[], bool]) -> Iterator[None]:
    token = _is_wanted.set(is_wanted)
    try:
        yield
    finally:
        _is_wanted.reset(token)


def can_become_unwanted() -> bool:
    return _is_wanted.get() is not None


def stop_if_unwanted() -> None:
    if (is_wanted := _is_wanted.get()) and not is_wanted():
        raise UnwantedError
