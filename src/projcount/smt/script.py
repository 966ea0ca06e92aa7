"""Takes from an SMT-LIB 2 file the commands that state its formula, for Z3 to parse."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import z3

from projcount.errors import InputError, located, quoted, some_of
from projcount.formats.directives import integer_of
from projcount.limits import MAX_VECTOR_BITS
from projcount.smt.terms import TOO_WIDE

_TOKEN = re.compile(r';[^\n]*|"(?:[^"]|"")*"|\|[^|]*\||[()]|[^\s()|";]+|\S')
_DECLARATIONS = {"declare-const", "declare-fun", "define-fun", "define-const"}
_KEPT = {"assert", "define-sort", *_DECLARATIONS}
# Z3 would carry these out, and some of them print or write files.
_SKIPPED = re.compile(r"set-(logic|info|option)|get-.*|check-sat|echo|exit")
_WIDENING = re.compile(r"BitVec|bv[0-9]+|(zero|sign)_extend|repeat|int2bv|int_to_bv")
_FOREIGN_SORTS = {"Real", "Array", "String", "FloatingPoint", "Float32", "Float64", "Seq"}
_QUANTIFIERS = {"forall", "exists"}
SUPPORTED = "only Booleans, bit-vectors and bounded integers"


class Script(NamedTuple):
    text: str  # each command on the line that it has in the file
    lines: dict[str, int]  # of the constants, declared or defined
    declared: list[str]
    projected: list[str] | None  # by declare-projvar
    context: Any  # Z3's, for this script alone

    def parsed(self, names: Iterable[str]) -> tuple[list[Any], dict[str, Any]]:
        """The assertions, and the named constants."""
        wanted = list(dict.fromkeys(name.strip("|") for name in names))
        for name in wanted:
            if name not in self.lines:
                raise no_such_constant(name, self.lines)
        # Z3 returns assertions only, so each constant gets a trivial one.
        text = self.text + "".join(f"\n(assert (= |{name}| |{name}|))" for name in wanted)
        terms = list(z3.parse_smt2_string(text, ctx=self.context))
        split = len(terms) - len(wanted)
        return terms[:split], {n: t.arg(0) for n, t in zip(wanted, terms[split:], strict=True)}


def no_such_constant(name: str, candidates: Iterable[str]) -> InputError:
    choice = some_of(map(quoted, candidates))
    return InputError(f"no constant is called {quoted(name)}; the candidates are {choice}")


def read_script(data: bytes, name: str, takes_integers: bool) -> Script:
    try:
        text = data.decode()
    except UnicodeDecodeError:
        text = data.decode("latin-1")
    sorts = _FOREIGN_SORTS if takes_integers else {"Int", *_FOREIGN_SORTS}
    supported = SUPPORTED if takes_integers else "only the logic QF_BV"
    pieces, declared = [], []
    lines: dict[str, int] = {}
    projected: dict[str, int] | None = None
    line, position, lines_written = 1, 0, 1
    checked = False
    for start, end, tokens in _commands(text, name):
        line += text.count("\n", position, start)
        position, command = start, tokens[1]
        if command == "exit":
            break
        checked |= command == "check-sat"
        if command == "declare-projvar":
            projected = projected or {}
            projected.update((token.strip("|"), line) for token in tokens[2:-1])
            continue
        if _SKIPPED.fullmatch(command):
            continue
        if command not in _KEPT or (checked and command == "assert"):
            raise located(
                name, line, f"{quoted(command)} is not supported here: give one plain formula"
            )
        if cause := _unsupported(tokens, sorts):
            raise located(name, line, f"{cause} not supported, {supported}")
        if _widest_index(tokens) > MAX_VECTOR_BITS:
            raise located(name, line, TOO_WIDE)
        if command in _DECLARATIONS and (command.endswith("const") or tokens[3:5] == ["(", ")"]):
            lines[constant := tokens[2].strip("|")] = line
            declared += [constant] * command.startswith("declare")
        pieces += ["\n" * (line - lines_written), text[start:end]]
        lines_written = line + text.count("\n", start, end)
    for constant, line in (projected or {}).items():
        if constant not in lines:
            raise located(name, line, str(no_such_constant(constant, lines)))
    scope = None if projected is None else list(projected)
    return Script("".join(pieces), lines, declared, scope, z3.Context())


def _unsupported(tokens: list[str], sorts: set[str]) -> str | None:
    if quantifiers := _QUANTIFIERS.intersection(tokens):
        after = tokens[tokens.index(min(quantifiers)) + 1 :]
        variable = next((token for token in after if token != "("), "")
        return f"quantifiers ({min(quantifiers)} {quoted(variable)}) are"
    if any("\0" in token or (token[0] == "|" and "\n" in token) for token in tokens):
        return "names with line breaks or zero bytes are"
    subject = quoted(tokens[2].strip("|"))
    if tokens[1] == "declare-fun" and tokens[3:5] != ["(", ")"]:
        return f"uninterpreted functions ({subject}) are"
    if tokens[1] != "assert" and (foreign := sorts.intersection(tokens[3:])):
        return f"the sort {min(foreign)} of {subject} is"
    return None


def _widest_index(tokens: list[str]) -> int:
    """The largest 8 of a (_ BitVec 8), (_ bv0 8), (_ zero_extend 8) or the like, or literal."""
    widths = [0]
    for index, token in enumerate(tokens):
        if token.startswith(("#b", "#x")):
            widths.append((len(token) - 2) * (1 if token[1] == "b" else 4))
        elif token == "_" and _WIDENING.fullmatch(tokens[index + 1]):
            widths.append(integer_of(tokens[index + 2]) or 0)
    return max(widths)


def _commands(text: str, name: str) -> Iterator[tuple[int, int, list[str]]]:
    def error(position: int, cause: str) -> InputError:
        return located(name, text.count("\n", 0, position) + 1, cause)

    depth = start = 0
    tokens: list[str] = []
    for match in _TOKEN.finditer(text):
        token = match[0]
        if token[0] == ";":
            continue
        if not depth:
            if token != "(":
                raise error(match.start(), f"expected an SMT-LIB command, found {quoted(token)}")
            start, tokens = match.start(), []
        tokens.append(token)
        depth += (token == "(") - (token == ")")
        if not depth:
            yield start, match.end(), tokens
    if depth:
        raise error(start, "this command is never closed; the file may be cut short")
