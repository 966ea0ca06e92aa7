"""A forked worker process, which can be killed at any moment and never outlives its parent."""

import fcntl
import gc
import os
import pickle
import signal
import sys
import threading
import warnings
from contextlib import suppress
from typing import Any, NoReturn

from projcount.core.errors import ProjcountError, SolverError, describe
from projcount.execution.runner import Kind, Work

_FROM_THE_USER = {signal.SIGINT, signal.SIGTERM, signal.SIGTSTP}
_LENGTH_BYTES = 8
_ALLOCATIONS_BETWEEN_COLLECTIONS = 5_000_000
# The parent's ends of all children's pipes. A child must close its copies, or a sibling would
# not notice the parent's death.
_parent_ends: set[int] = set()
_forking = threading.Lock()
_living: set[int] = set()  # the children's process ids


class Child:
    def __init__(self, work: Work) -> None:
        self._pid = 0
        self._buffer = bytearray()
        self._ending: str | None = None
        held = signal.pthread_sigmask(signal.SIG_BLOCK, _FROM_THE_USER)
        try:
            with _forking:
                self._fork(work)
        except OSError as error:
            raise SolverError(f"cannot start a worker process: {error.strerror}") from None
        finally:
            self._release_signals(held)

    def _release_signals(self, held: set[int | signal.Signals]) -> None:
        try:
            signal.pthread_sigmask(signal.SIG_SETMASK, held)
        except BaseException:  # one that was held has come, so no caller gets this child to end
            if self._pid:
                self.kill()
            raise

    def _fork(self, work: Work) -> None:
        (tasks, self._tasks), (self._events, events) = _pipe(), _pipe()
        lifeline, self._lifeline = _pipe()
        _parent_ends.update((self._tasks, self._events, self._lifeline))
        with warnings.catch_warnings():
            # Python warns of forking beside threads. The child only ever runs `work`.
            warnings.simplefilter("ignore", DeprecationWarning)
            self._pid = os.fork()
        if not self._pid:
            _serve(work, tasks, events, lifeline)
        _living.add(self._pid)
        for descriptor in (tasks, events, lifeline):
            os.close(descriptor)

    def fileno(self) -> int:
        return self._events

    def send(self, task: object) -> None:
        with suppress(BrokenPipeError):  # `receive` reports the death
            _send(self._tasks, task)

    def receive(self) -> list[tuple[Kind, Any]]:
        """The whole messages that have arrived. Call it when `fileno` is readable."""
        data = os.read(self._events, 1 << 20)
        if not data:
            return [(Kind.LOST, self.kill())]
        self._buffer += data
        messages = []
        while len(self._buffer) >= (
            end := _LENGTH_BYTES + int.from_bytes(self._buffer[:_LENGTH_BYTES], "little")
        ):
            message = pickle.loads(self._buffer[_LENGTH_BYTES:end])
            del self._buffer[:end]
            if isinstance(message, ProjcountError):
                raise message
            messages.append(message)
        return messages

    def set_paused(self, is_paused: bool) -> None:
        """Only on Linux, as elsewhere a stopped child would not notice its parent's death."""
        if sys.platform == "linux" and self._ending is None:
            _signal_with_its_group(self._pid, signal.SIGSTOP if is_paused else signal.SIGCONT)

    def kill(self) -> str:
        """Ends the child and all that it started, and says how it ended."""
        if self._ending is None:
            self._ending = "ended"
            _signal_with_its_group(self._pid, signal.SIGKILL)
            _living.discard(self._pid)
            with suppress(ChildProcessError):
                code = os.waitstatus_to_exitcode(os.waitpid(self._pid, 0)[1])
                cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
                self._ending = f"crashed or ran out of memory ({cause})"
            with _forking:
                for descriptor in (self._tasks, self._events, self._lifeline):
                    _parent_ends.discard(descriptor)
                    os.close(descriptor)
        return self._ending


def signal_children(number: int) -> None:
    for pid in list(_living):
        _signal_with_its_group(pid, number)


def _signal_with_its_group(pid: int, number: int) -> None:
    for send in (os.kill, os.killpg):  # a new child may have no group of its own yet
        with suppress(ProcessLookupError, PermissionError):
            send(pid, number)


def _pipe() -> tuple[int, int]:
    """A pipe above the standard streams, whose numbers are free if the caller closed them."""
    ends = os.pipe()
    reader, writer = (fcntl.fcntl(end, fcntl.F_DUPFD_CLOEXEC, 3) for end in ends)
    for end in ends:
        os.close(end)
    return reader, writer


def _send(descriptor: int, message: object) -> None:
    data = pickle.dumps(message, pickle.HIGHEST_PROTOCOL)
    rest = memoryview(len(data).to_bytes(_LENGTH_BYTES, "little") + data)
    while rest:
        rest = rest[os.write(descriptor, rest) :]


def _serve(work: Work, tasks: int, events: int, lifeline: int) -> NoReturn:
    try:
        _detach(lifeline)
        with open(tasks, "rb") as incoming:
            while length := incoming.read(_LENGTH_BYTES):
                task = pickle.loads(incoming.read(int.from_bytes(length, "little")))
                _send(events, _do(work, task, events))
    finally:
        os._exit(1)


def _do(work: Work, task: object, events: int) -> object:
    try:
        for report in work(task):
            _send(events, (Kind.REPORT, report))
    except ProjcountError as error:
        return error
    except MemoryError:
        return Kind.LOST, "ran out of memory"
    except Exception as error:
        return SolverError(f"in a worker: {describe(error)}")
    return Kind.FINISHED, None


def _detach(lifeline: int) -> None:
    # Searching millions of clauses or terms for cycles is wasted time.
    gc.freeze()
    gc.set_threshold(_ALLOCATIONS_BETWEEN_COLLECTIONS)
    os.setsid()  # Ctrl-C reaches the parent alone, and one signal ends all that we start
    _living.clear()
    for descriptor in _parent_ends:
        os.close(descriptor)
    _parent_ends.clear()
    _forking.release()  # a child may have children of its own
    for number in _FROM_THE_USER:
        signal.signal(number, signal.SIG_DFL)
    signal.pthread_sigmask(signal.SIG_UNBLOCK, _FROM_THE_USER)
    silence = os.open(os.devnull, os.O_WRONLY)  # native solvers print
    os.dup2(silence, 1)
    os.dup2(silence, 2)
    if sys.platform == "linux":
        # The kernel kills our group when the parent's end closes, even inside native code.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpid())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC | os.O_NONBLOCK)
        with suppress(BlockingIOError):
            os.read(lifeline, 1)
            os._exit(1)  # the parent's end had closed already
    else:
        threading.Thread(target=_die_with_parent, args=(lifeline,), daemon=True).start()


def _die_with_parent(lifeline: int) -> None:
    os.read(lifeline, 1)
    os.killpg(0, signal.SIGKILL)
