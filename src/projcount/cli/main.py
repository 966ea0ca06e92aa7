"""Picks the subcommand, and turns every way of ending into an exit status."""

from __future__ import annotations

import gc
import importlib
import signal
import sys
from collections.abc import Sequence

from projcount.cli.terminal import OutputError, Stopped, stop_on_signals, warn, write_output
from projcount.errors import InputError, ProjcountError

_COMMANDS = ("count", "leak", "plan", "calibrate")


def main(arguments: Sequence[str] | None = None) -> int:
    words = list(sys.argv[1:] if arguments is None else arguments)
    command = words.pop(0) if words and words[0] in _COMMANDS else "count"
    try:
        with stop_on_signals():
            try:
                status: int = importlib.import_module(f"projcount.cli.{command}").main(words)
            except SystemExit as ending:  # argparse, after --help or a usage error
                write_output("")
                status = int(ending.code or 0)
            return status
    except KeyboardInterrupt as stop:
        return 128 + (stop.signal if isinstance(stop, Stopped) else signal.SIGINT)
    except OutputError as error:
        if not error.is_closed_pipe:
            warn(f"error: {error}")
        return 1
    except (ProjcountError, OSError) as error:
        warn(f"error: {error}")
        return 2 if isinstance(error, InputError) else 1
    except MemoryError:
        warn("error: out of memory")
        return 1


def script() -> int:
    """The entry point of a process that ends afterwards."""
    status = main()
    gc.freeze()  # spares the exit a search for garbage, a tenth of a small count's time
    return status
