"""Scopes and assumptions given apart from the formula: "1,4,7-12", and sharpCDCL's scope files.

They stay text until the formula is read, as its format decides between numbers and names.
"""

import re
from collections.abc import Iterator
from itertools import chain
from typing import NamedTuple

from projcount.core.errors import InputError, located, quoted
from projcount.formats.source import words_of

_ITEM = re.compile(r"\+?([0-9]{1,18})(?:(?:-|\.\.)([0-9]{1,18}))?")
_LITERAL = re.compile(r"[-+]?0*[1-9][0-9]{0,17}")
_AROUND_RANGE_MARK = re.compile(r" ?\.\. ?| - ")
_WORD_OR_COMMENT = re.compile(r"(?:^|(?<=\s))[;#].*|((?:\|[^|]*\||[^\s,])+)")


class WrittenScope(NamedTuple):
    """The text of --scope or of a scope file. "0" is the empty scope."""

    text: bytes
    file: str | None = None  # None for --scope

    def variables(self, highest: int) -> Iterator[int]:
        """Checks all ranges first and expands them lazily, so a wrong range costs no memory."""
        lines = [(text, place) for text, place in self._lines() if text]
        if not lines:
            raise self._emptiness()
        ranges = []
        for text, place in lines:
            is_ended = self.file is not None or text == "0"
            for numbers in _ranges(re.sub(r"(?:^| )0$", "", text) if is_ended else text, place):
                if numbers[-1] > highest:
                    raise InputError(
                        f"{place}: the scope names variable {numbers[-1]}, "
                        f"but the formula has only {highest}"
                    )
                ranges.append(numbers)
        return chain.from_iterable(ranges)

    def words(self) -> list[str]:
        names = _words(self.text.decode(errors="replace"))
        if not names:
            raise self._emptiness()
        return [] if names == ["0"] else names

    def _lines(self) -> Iterator[tuple[str, str]]:
        """Each line without its comment, and its place for error messages."""
        if self.file is None:
            yield self.text.decode(errors="replace").strip(", "), "--scope"
            return
        for number, line in enumerate(self.text.split(b"\n"), 1):
            text = " ".join(words_of(line))
            if re.match(r"(?i)(c ind|c p show|cr) [0-9]", text):
                cause = "a DIMACS scope line; write one variable or range a line"
                raise located(self.file, number, cause)
            yield re.sub(r"(?:^| )[cC#].*", "", text), f"{self.file}: line {number}"

    def _emptiness(self) -> InputError:
        # Most likely an unset shell variable, and the count would be a plausible 1.
        if self.file is None:
            return InputError("--scope is empty; write --scope 0 to ask only for satisfiability")
        return InputError(f"{self.file}: the scope file is empty; write 0 for an empty scope")


class WrittenAssumptions(NamedTuple):
    texts: list[str]  # of each --assume

    def words(self) -> list[str]:
        if not all(map(_words, self.texts)):
            raise InputError("--assume is empty")
        return [word for text in self.texts for word in _words(text)]

    def literals(self, highest: int) -> list[int]:
        for word in (words := self.words()):
            if not _LITERAL.fullmatch(word):
                raise InputError(
                    f"--assume: expected a literal such as 3 or -3, found {quoted(word)}"
                )
            if abs(int(word)) > highest:
                raise InputError(
                    f"--assume names variable {abs(int(word))}, but the formula has only {highest}"
                )
        return list(map(int, words))


def _ranges(text: str, place: str) -> Iterator[range]:
    for item in _AROUND_RANGE_MARK.sub("..", " ".join(text.split())).replace(",", " ").split():
        match = _ITEM.fullmatch(item)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 0 < first <= last:
            raise InputError(
                f"{place}: expected a variable or an ascending range, found {quoted(item)}"
            )
        yield range(first, last + 1)


def _words(text: str) -> list[str]:
    """Splits at commas and white space, except inside |bars|, and drops comments."""
    return list(filter(None, _WORD_OR_COMMENT.findall(text)))
