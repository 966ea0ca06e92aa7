"""What to measure in a program."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import NamedTuple

DEFAULT_UNWIND = 64

Setting = int | str | bytes | Sequence[int]


class Request(NamedTuple):
    """`projcount.leak` documents the fields."""

    path: str
    function: str
    observe: tuple[str, ...]
    fixed: Mapping[str, Setting]
    lengths: Mapping[str, int]
    unwind: int
    defines: tuple[str, ...]
    include_dirs: tuple[str, ...]
