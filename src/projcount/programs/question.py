"""The leakage question: the program, its secret and public inputs, and what is observed."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

DEFAULT_UNWIND = 64
LEVELS = ("0", "1", "2", "3", "s", "z")  # of optimisation
CODES = ("ir", "machine")
CHANNELS = ("branches", "cache-lines", "addresses", "divisions", "steps")

Setting = float | str | bytes | Sequence[float]


class LeakQuestion(NamedTuple):
    """It goes unchanged from the command or the library down to the front ends.

    `projcount.leak` documents the fields, and `run/leak/arguments.py` checks them.
    """

    # The program, and how it is built
    paths: tuple[str, ...]
    function: str = "main"
    defines: tuple[str, ...] = ()
    include_dirs: tuple[str, ...] = ()
    optimize: str | None = None
    compile_commands: str | None = None
    cflags: tuple[str, ...] = ()  # each to be split as by a shell
    replace: Mapping[str, str] = {}
    unwind: int = DEFAULT_UNWIND
    lenient: bool = False
    target: str | None = None
    code: str | None = None  # "ir" or "machine". None: the IR first, and then the machine code.
    # Its inputs
    secrets: tuple[str, ...] = ()
    publics: tuple[str, ...] = ()
    fixed: Mapping[str, Setting] = {}
    lengths: Mapping[str, int] = {}
    # What the attacker sees
    observe: tuple[str, ...] = ()
    channels: tuple[str, ...] = ()
    # What is wanted
    max_bits: float | None = None
    min_bits: float | None = None
    gate_only: bool = False
    emit_cnf: str | None = None
