"""Scopes given apart from the formula: "1,4,7-12", and sharpCDCL's projection files."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import chain

from projcount.errors import InputError, located, quoted
from projcount.formats.source import display_name, read_text, words_of

_ITEM = re.compile(r"\+?([0-9]{1,18})(?:(?:-|\.\.)([0-9]{1,18}))?")
_AROUND_RANGE_MARK = re.compile(r" ?\.\. ?| - ")


class ScopeRanges:
    """Kept as ranges until the formula is known, so that a wrong one costs no memory."""

    def __init__(self) -> None:
        self._ranges: list[tuple[range, str]] = []

    def add(self, text: str, place: str) -> None:
        for item in _AROUND_RANGE_MARK.sub("..", " ".join(text.split())).replace(",", " ").split():
            match = _ITEM.fullmatch(item)
            first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
            if not 0 < first <= last:
                raise InputError(
                    f"{place}: expected a variable or an ascending range, found {quoted(item)}"
                )
            self._ranges.append((range(first, last + 1), place))

    def check_within(self, variables: int) -> None:
        for numbers, place in self._ranges:
            if numbers[-1] > variables:
                raise InputError(
                    f"{place}: the scope names variable {numbers[-1]}, "
                    f"but the formula has only {variables}"
                )

    def __iter__(self) -> Iterator[int]:
        return chain.from_iterable(numbers for numbers, _ in self._ranges)


def parse_scope(text: str) -> ScopeRanges:
    scope = ScopeRanges()
    scope.add(text, "--scope")
    return scope


def read_scope_file(path: str) -> ScopeRanges:
    name = display_name(path)
    scope = ScopeRanges()
    has_entries = False
    for number, line in enumerate(read_text(path).split(b"\n"), 1):
        text = " ".join(words_of(line))
        if re.match(r"(?i)(c ind|c p show|cr) [0-9]", text):
            raise located(name, number, "a DIMACS scope line; write one variable or range a line")
        text = re.sub(r"(?:^| )[cC#].*", "", text)
        has_entries |= bool(text)
        scope.add(re.sub(r"(?:^| )0$", "", text), f"{name}: line {number}")
    if not has_entries:
        raise InputError(f"{name}: the scope file is empty; write 0 for an empty scope")
    return scope
