"""Signal handling, and writes to standard streams that may be full or closed."""

from __future__ import annotations

import io
import os
import select
import signal
import sys
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import TextIO

from projcount.core.errors import ProjcountError

_STOPPING = (signal.SIGINT, signal.SIGTERM)
_SHORT_WRITE = select.PIPE_BUF
_deferred: list[list[int]] = []  # for each open `signals_deferred` block: the signals that wait


class Stopped(KeyboardInterrupt):
    def __init__(self, number: int) -> None:
        self.signal = number


class OutputError(ProjcountError):
    def __init__(self, cause: OSError) -> None:
        super().__init__(f"cannot write the result: {cause.strerror}")
        self.is_closed_pipe = isinstance(cause, BrokenPipeError)


@contextmanager
def stop_on_signals() -> Iterator[None]:
    received: list[int] = []

    def stop(number: int, _: object) -> None:
        for each in _STOPPING:  # a second signal must not cut the clean-up short
            signal.signal(each, signal.SIG_IGN)
        received.append(number)
        if _deferred:
            _deferred[0].append(received[0])
        else:
            raise Stopped(received[0])

    def raise_again_soon(lost: sys.UnraisableHookArgs) -> None:
        """A signal that lands in a destructor would be printed there, and forgotten."""
        if isinstance(lost.exc_value, Stopped):
            signal.signal(signal.SIGALRM, stop)
            signal.setitimer(signal.ITIMER_REAL, 0.01)
        else:
            report_unraisable(lost)

    previous = [signal.signal(number, stop) for number in _STOPPING]
    report_unraisable, sys.unraisablehook = sys.unraisablehook, raise_again_soon
    try:
        signal.pthread_sigmask(signal.SIG_UNBLOCK, _STOPPING)
        yield
    except Exception:
        if received:  # an import or a native call has turned Stopped into an error of its own
            raise Stopped(received[0]) from None
        raise
    finally:
        sys.unraisablehook = report_unraisable
        for number, handler in zip(_STOPPING, previous, strict=True):
            signal.signal(number, handler)


@contextmanager
def signals_deferred() -> Iterator[None]:
    """Delays a stop until the block ends. A mask would not do, as other threads take signals."""
    waiting: list[int] = []
    _deferred.append(waiting)
    try:
        yield
    finally:
        _deferred.pop()
        if waiting:
            raise Stopped(waiting[0])


def write_output(text: str) -> None:
    try:
        _write(sys.stdout, text)
    except OSError as error:
        raise OutputError(error) from None


def write_lines(text: str) -> None:
    """A signal leaves only whole lines. A pipe takes a short write whole, or not at all."""
    start = 0
    while start < len(text):
        end = text.rfind("\n", start, start + _SHORT_WRITE) + 1
        with nullcontext() if end else signals_deferred():
            end = end or text.index("\n", start) + 1
            write_output(text[start:end])
        start = end


def warn(message: str) -> None:
    with suppress(OSError):
        _write(sys.stderr, f"projcount: {message}\n")


def _write(stream: TextIO | None, text: str) -> None:
    if stream is None:
        raise OSError(0, "the stream is closed")
    encoding = stream.encoding or "utf-8"
    try:
        data = text.encode(encoding, "backslashreplace")
        if isinstance(raw := getattr(stream, "buffer", None), io.RawIOBase):
            # Under `python -u`, the stream would drop what a signal leaves of a write.
            while data:
                data = data[os.write(raw.fileno(), data) :]
        else:
            stream.write(data.decode(encoding))
        stream.flush()
    except OSError:
        # Python flushes again at exit, and would print the same failure as a traceback.
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
        raise
