"""Passes Ctrl-Z on to our children, which have their own sessions and miss the terminal's."""

import signal
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress


@contextmanager
def suspended_together() -> Iterator[None]:
    """Does nothing outside the main thread, or if the program handles the signal itself."""
    with ExitStack() as restore:
        if signal.getsignal(signal.SIGTSTP) == signal.SIG_DFL:
            with suppress(ValueError):
                signal.signal(signal.SIGTSTP, _suspend)
                restore.callback(signal.signal, signal.SIGTSTP, signal.SIG_DFL)
        yield


def _suspend(number: int, _: object) -> None:
    from projcount.execution.child import signal_children

    handler = signal.signal(number, signal.SIG_DFL)
    try:
        signal_children(signal.SIGSTOP)
        signal.raise_signal(number)  # returns after `fg` or `bg`
    finally:
        signal.signal(number, handler)
        signal_children(signal.SIGCONT)
