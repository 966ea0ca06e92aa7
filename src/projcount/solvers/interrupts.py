"""Keeps the process's Ctrl-C handler safe from CryptoMiniSat.

Each call to the solver installs a handler of its own and then puts back the one that it found.
When calls overlap in threads, that can be another call's, which later crashes the process.
"""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

_lock = threading.RLock()
_calls_under_way = 0
_real_handler = None


@contextmanager
def handler_preserved() -> Iterator[None]:
    global _calls_under_way, _real_handler
    if threading.active_count() == 1:
        yield
        return
    get_handler, set_handler = _native_calls()
    with _lock:
        if not _calls_under_way:
            _real_handler = get_handler(signal.SIGINT)
        _calls_under_way += 1
    try:
        yield
    finally:
        with _lock:
            set_handler(signal.SIGINT, _real_handler)
            _calls_under_way -= 1


@cache
def _native_calls() -> tuple[Any, Any]:
    """signal.signal works only in the main thread; these work in any."""
    from ctypes import PYFUNCTYPE, c_int, c_void_p, pythonapi

    return (
        PYFUNCTYPE(c_void_p, c_int)(("PyOS_getsig", pythonapi)),
        PYFUNCTYPE(c_void_p, c_int, c_void_p)(("PyOS_setsig", pythonapi)),
    )
