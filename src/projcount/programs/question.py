"""What to measure in a program."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

DEFAULT_UNWIND = 64
LEVELS = ("0", "1", "2", "3", "s", "z")  # of optimisation
CHANNELS = ("branches", "cache-lines", "addresses", "divisions", "steps")

Setting = float | str | bytes | Sequence[float]


class LeakQuestion(NamedTuple):
    """`projcount.leak` documents the fields."""

    paths: tuple[str, ...]
    function: str
    observe: tuple[str, ...]
    fixed: Mapping[str, Setting]
    lengths: Mapping[str, int]
    unwind: int
    defines: tuple[str, ...]
    include_dirs: tuple[str, ...]
    secrets: tuple[str, ...]
    replace: Mapping[str, str]
    optimize: str | None
    compile_commands: str | None
    channels: tuple[str, ...]
    publics: tuple[str, ...]
    cflags: tuple[str, ...]  # each to be split as by a shell
