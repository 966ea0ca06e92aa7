"""The tokeniser for one line of LLVM IR, and the parser for types."""

import re
from collections.abc import Callable
from functools import cache
from typing import TypeVar

from projcount.programs.llvm.ir import syntax
from projcount.programs.llvm.ir.syntax import Type

NAME = r'(?:"[^"]*"|[-\w.$]+)'
_TOKEN = re.compile(r'[%@!c$]?"[^"]*"|[-+\w.$%@!#]+|\S')
_ESCAPE = re.compile(rb"\\([0-9A-F]{2}|\\)")
_FLOATS = {"half": 16, "float": 32, "double": 64, "x86_fp80": 80, "fp128": 128}
_Item = TypeVar("_Item")


class UnreadableError(Exception):
    """The reader does not know this word."""


def unescaped(quoted: str) -> bytes:
    text = quoted[quoted.index('"') + 1 : -1].encode()
    return _ESCAPE.sub(
        lambda found: found[1] if found[1] == b"\\" else bytes.fromhex(found[1].decode()), text
    )


def name_in(word: str) -> str:
    """The name without %, @ or quotes. A first byte of 1 marks a name that is given in assembly."""
    if word.endswith('"'):
        return unescaped(word).decode(errors="surrogateescape").removeprefix("\1")
    return word.lstrip("%@")


@cache
def _simple_type(word: str) -> Type | None:
    if word in _FLOATS:
        return syntax.scalar(word, _FLOATS[word])
    if word[0] == "i" and word[1:].isdigit():
        return syntax.scalar("int", int(word[1:]))
    return {"ptr": syntax.POINTER, "void": syntax.VOID}.get(word)


class Tokens:
    def __init__(self, line: str, named_type: Callable[[str], Type]) -> None:
        self._words = ["\n", *reversed(_TOKEN.findall(line))]
        self._named_type = named_type

    @property
    def next(self) -> str:
        return self._words[-1]

    def take(self) -> str:
        if len(self._words) == 1:
            raise UnreadableError("the end of a line")
        return self._words.pop()

    def skip(self, word: str) -> bool:
        return self._words[-1] == word and bool(self._words.pop())

    def expect(self, word: str) -> None:
        if not self.skip(word):
            raise UnreadableError(self.next)

    def skip_brackets(self) -> None:
        depth = self.skip("(") + 0
        while depth:
            depth += {"(": 1, ")": -1}.get(self.take(), 0)

    def listed(self, item: Callable[[], _Item], closing: str) -> list[_Item]:
        items = []
        while not self.skip(closing):
            items.append(item())
            self.skip(",")
        return items

    def words_before_type(self) -> list[str]:
        """Flags and attributes, such as nuw and range(i8 0, 2)."""
        words = []
        while self.next[0] not in "%[<{" and not _simple_type(self.next):
            words.append(self.take())
            self.skip_brackets()
        return words

    def type(self) -> Type:
        word = self.take()
        if self.next == "addrspace":
            raise UnreadableError("addrspace")
        if simple := _simple_type(word):
            return simple
        if word[0] == "%":
            return self._named_type(word)
        if word == "{":
            return syntax.struct(self.listed(self.type, "}"))
        if word == "<" and self.skip("{"):
            members = self.listed(self.type, "}")
            self.expect(">")
            return syntax.struct(members, is_packed=True)
        if word not in ("[", "<") or not self.next.isdigit():
            raise UnreadableError(word)
        count = int(self.take())
        self.expect("x")
        element = self.type()
        self.take()
        return (syntax.array if word == "[" else syntax.vector)(element, count)
