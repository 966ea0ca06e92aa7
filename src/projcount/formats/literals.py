"""The fast path of the DIMACS reader: long runs of plain integers."""

from __future__ import annotations

from array import array
from collections.abc import Iterator
from contextlib import suppress
from itertools import pairwise

from projcount.core.limits import MAX_VARIABLES

_WORTH_IMPORTING_NUMPY = 3 << 20
_WORTH_IMPORTING_JSON = 1 << 16
_COMMAS = bytes.maketrans(b" \t\n", b",,,")
_PIECE = 1 << 20
# Each byte's class: a digit, a minus sign, a space, or anything else.
_CLASSES = b"".join(
    b"0" if byte in b"0123456789" else b"-" if byte in b"-" else b" " if byte in b" \t\n" else b"?"
    for byte in range(256)
)


def split_plain(text: bytes) -> Iterator[tuple[int, int, bool]]:
    """Splits into (start, end, plain): plain runs of lines of integers, and single other lines."""
    classes = text.translate(_CLASSES)
    start = 0
    while start < len(text):
        other = classes.find(b"?", start, start + _PIECE)
        inside_last_line = start + _PIECE if other < 0 else other
        line_start = max(start, text.rfind(b"\n", start, inside_last_line) + 1)
        line_end = text.find(b"\n", inside_last_line) + 1 or len(text)
        if classes.find(b"?", line_start, line_end) < 0:
            yield start, line_end, True
        else:
            if line_start > start:
                yield start, line_start, True
            yield line_start, line_end, False
        start = line_end


def _integers(text: bytes) -> list[int]:
    if len(text) > _WORTH_IMPORTING_JSON:
        import json

        with suppress(ValueError):  # twice as fast as int(), but only for single spaces
            numbers: list[int] = json.loads(b"[%s]" % text.strip().translate(_COMMAS))
            return numbers
    return list(map(int, text.split()))


class LiteralBuffer:
    """Zero-terminated clauses, and what the reader needs to know of them."""

    def __init__(self, file_size: int) -> None:
        self.literals = array("i")
        self.clause_count = 0
        self.highest = 0
        self.has_empty_clause = False
        self._use_numpy = file_size > _WORTH_IMPORTING_NUMPY

    @property
    def is_mid_clause(self) -> bool:
        return bool(self.literals and self.literals[-1])

    def add_plain(self, text: bytes) -> bool:
        """Adds a plain run. False, with nothing added, if a literal is malformed or too large."""
        if self._use_numpy and len(text) > 4096:
            return self._add_with_numpy(text)
        try:
            return self.add(_integers(text))
        except ValueError:
            return False

    def add(self, numbers: list[int]) -> bool:
        if not numbers:
            return True
        highest = max(max(numbers), -min(numbers))
        if highest > MAX_VARIABLES:
            return False
        added = array("i", numbers)
        # Searching the bytes rules out two zeros in a row far sooner than pairing the numbers.
        suspect = bytes(2 * added.itemsize) in added.tobytes()
        two_zeros = suspect and (0, 0) in pairwise(numbers)
        self._append(added, numbers.count(0), highest, two_zeros)
        return True

    def _add_with_numpy(self, text: bytes) -> bool:
        import numpy

        # numpy would read "- 1" and "1-2" without complaint.
        characters = numpy.frombuffer(b" " + text + b" ", numpy.uint8)
        signs = numpy.flatnonzero(characters == ord("-"))
        if (characters[signs - 1] > ord(" ")).any() or (characters[signs + 1] < ord("0")).any():
            return False
        if text.isspace():
            return True
        numbers = numpy.fromstring(text, dtype=numpy.int64, sep=" ")  # saturates on overflow
        highest = max(int(numbers.max()), -int(numbers.min()))
        if highest > MAX_VARIABLES:
            return False
        zeros = numbers == 0
        two_zeros = bool((zeros[1:] & zeros[:-1]).any())
        added = array("i", numbers.astype(numpy.intc).tobytes())
        self._append(added, int(zeros.sum()), highest, two_zeros)
        return True

    def _append(self, added: array[int], zeros: int, highest: int, two_zeros: bool) -> None:
        self.has_empty_clause |= two_zeros or not (added[0] or self.is_mid_clause)
        self.literals += added
        self.clause_count += zeros
        self.highest = max(self.highest, highest)
