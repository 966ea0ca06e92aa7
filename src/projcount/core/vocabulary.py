"""Decodes a model into the user's terms: DIMACS literals, or the values of named constants.

Inside, a model is bytes: a 0 or 1 for each variable of the scope, in ascending order.
"""

import re
from collections.abc import Hashable, Iterable, Sequence
from functools import cached_property
from itertools import accumulate
from operator import getitem
from typing import Any, NamedTuple

from projcount.core.integers import any_number_of_digits, from_bits, to_decimal

Model = list[int] | dict[Any, Any]  # literals, or values by name
_SIGNS = bytes.maketrans(b"\0\1", b"-+")
_PLAIN_SYMBOL = re.compile(r"[A-Za-z_][\w.!$@]*", re.ASCII)


class Literals:
    """Models as literals. `numbers` has the user's number for each variable of the scope."""

    def __init__(self, numbers: Sequence[int]) -> None:
        self._numbers = numbers

    def model(self, bits: Iterable[int]) -> list[int]:
        return list(map(getitem, self._pairs, bits))

    def lines(self, models: Sequence[bytes]) -> str:
        """Repeats a template line with a gap for each sign, and fills it a column at a time."""
        line, gaps = self._line
        text, signs = bytearray(line * len(models)), b"".join(models).translate(_SIGNS)
        for place, gap in enumerate(gaps):
            text[gap :: len(line)] = signs[place :: len(gaps)]
        return text.translate(None, b"+").decode()

    def json_items(self, models: Sequence[bytes]) -> str:
        """`1 -2 0` and `-1 2 0` become `[1, -2], [-1, 2]`."""
        lines = self.lines(models).splitlines()
        return ", ".join([f"[{line[:-2].replace(' ', ', ')}]" for line in lines])

    @cached_property
    def _pairs(self) -> list[tuple[int, int]]:
        return [(-number, number) for number in self._numbers]

    @cached_property
    def _line(self) -> tuple[bytes, list[int]]:
        words = [b"+%d " % number for number in self._numbers]
        return b"".join(words) + b"0\n", list(accumulate(map(len, words), initial=0))[:-1]


class UnorderedLiterals(Literals):
    """For a formula that was renumbered, as a PySAT expression is."""

    def model(self, bits: Iterable[int]) -> list[int]:
        return sorted(super().model(bits), key=abs)


class Constant(NamedTuple):
    name: Hashable
    places: Sequence[int]  # where its bits are in a model, the lowest first
    is_boolean: bool = False
    is_signed: bool = False
    labels: Sequence[str] | None = None  # of an enumeration

    def text(self, bits: bytes) -> str:
        value = self.value(bits)
        if isinstance(value, str):
            return _symbol(value)
        return ("false", "true")[value] if self.is_boolean else to_decimal(value)

    def value(self, bits: bytes) -> int | str:
        if self.is_boolean:
            return bool(bits[self.places[0]])
        number = from_bits(map(bits.__getitem__, self.places))
        if self.labels:
            return self.labels[number]
        is_negative = self.is_signed and bits[self.places[-1]]
        return number - (1 << len(self.places)) if is_negative else number


class Constants:
    def __init__(self, constants: Sequence[Constant]) -> None:
        self._constants = constants

    def model(self, bits: bytes) -> dict[Any, Any]:
        return {constant.name: constant.value(bits) for constant in self._constants}

    def lines(self, models: Sequence[bytes]) -> str:
        return "".join(map(self._line, models))

    def _line(self, bits: bytes) -> str:
        """Such as `x=-3 ok=true |a b|=0`."""
        pairs = zip(self._prefixes, self._constants, strict=True)
        return " ".join([prefix + constant.text(bits) for prefix, constant in pairs]) + "\n"

    def json_items(self, models: Sequence[bytes]) -> str:
        import json

        with any_number_of_digits():
            return json.dumps(list(map(self.model, models)))[1:-1]

    @cached_property
    def _prefixes(self) -> list[str]:
        return [f"{_symbol(str(constant.name))}=" for constant in self._constants]


def _symbol(name: str) -> str:
    if _PLAIN_SYMBOL.fullmatch(name):
        return name
    return f"|{name if name.isprintable() else ascii(name)}|"


Vocabulary = Literals | Constants
