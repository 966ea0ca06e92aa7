"""The SMT-LIB 2 lexer: cuts a file into commands, and each command into tokens."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple

from projcount.core.errors import located, quoted

_TOKEN = re.compile(r';[^\n]*|"(?:[^"]|"")*"|\|[^|]*\||[()]|[^\s()|";]+|\S')


class Command(NamedTuple):
    text: str
    line: int
    tokens: list[str]  # with the brackets around it
    starts: list[int]  # of the tokens, in its text

    @property
    def name(self) -> str:
        return self.tokens[1]

    @property
    def subject(self) -> str:
        """The first argument, such as the name that is declared or defined."""
        return "".join(self.tokens[2:3]).strip("|")

    @property
    def argument_count(self) -> int:
        depth = count = 0
        for token in self.tokens[2:-1]:
            count += not depth
            depth += (token == "(") - (token == ")")
        return count

    def with_tokens(self, new: Mapping[int, str]) -> str:
        """The command's text, with `new[i]` in place of token i."""
        pieces, done = [], 0
        for index in sorted(new):
            pieces += [self.text[done : self.starts[index]], new[index]]
            done = self.starts[index] + len(self.tokens[index])
        return "".join([*pieces, self.text[done:]])


def commands_in(text: str, name: str) -> Iterator[Command]:
    """Refuses what Z3 would cut up in another way, as it could then see other commands."""
    depth = start = 0
    line = 1  # of `start`
    tokens: list[str] = []
    starts: list[int] = []
    for match in _TOKEN.finditer(text):
        token, cause = match[0], None
        if token[0] == ";":
            continue
        if token[0] == "|" and (token.endswith("\\|") or text[match.start() - 1] == "#"):
            cause = "a backslash or a # before a bar is not SMT-LIB"
        elif not depth and token != "(":
            cause = f"expected an SMT-LIB command, found {quoted(token)}"
        if cause:
            raise located(name, line + text.count("\n", start, match.start()), cause)
        if not depth:
            line += text.count("\n", start, match.start())
            start, tokens, starts = match.start(), [], []
        tokens.append(token)
        starts.append(match.start() - start)
        depth += (token == "(") - (token == ")")
        if not depth:
            yield Command(text[start : match.end()], line, tokens, starts)
    if depth:
        raise located(name, line, "this command is never closed; the file may be cut short")
