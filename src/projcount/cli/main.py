"""Picks the subcommand, and turns every way of ending into an exit status.

Imports wait until Ctrl-C is blocked, as an interrupted import would print a traceback.
"""

import _signal  # type: ignore[import-not-found]  # `signal` itself takes milliseconds
import gc
import sys


def script() -> int:
    """The entry point of a process that ends afterwards."""
    # `main` lets the signals through while it can handle them. Later ones end us silently.
    _signal.pthread_sigmask(_signal.SIG_BLOCK, {_signal.SIGINT, _signal.SIGTERM})
    _signal.signal(_signal.SIGINT, _signal.SIG_DFL)
    status = main()
    gc.freeze()  # spares the exit a search for garbage, a tenth of a small count's time
    return status


def main(arguments: list[str] | None = None) -> int:
    from importlib import import_module
    from signal import SIGINT

    from projcount.cli.terminal import OutputError, Stopped, stop_on_signals, warn, write_output
    from projcount.cli.usage import COMMANDS
    from projcount.core.errors import InputError, describe

    words = list(sys.argv[1:] if arguments is None else arguments)
    command = words.pop(0) if words and words[0] in COMMANDS else "count"
    try:
        with stop_on_signals():
            try:
                status: int = import_module(f"projcount.cli.{command}").main(words)
            except SystemExit as ending:  # argparse, after --help or --version
                write_output("")
                status = int(ending.code or 0)
            return status
    except KeyboardInterrupt as stop:
        return 128 + (stop.signal if isinstance(stop, Stopped) else SIGINT)
    except Exception as error:
        if not (isinstance(error, OutputError) and error.is_closed_pipe):
            warn(f"error: {describe(error)}")
        return 2 if isinstance(error, InputError) else 1
