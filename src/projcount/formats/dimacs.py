"""The DIMACS reader. docs/formats.md describes the dialects that it takes."""

import re
from collections.abc import Callable
from typing import NamedTuple

from projcount.core.cnf import Cnf, Xor, without_empty_clauses
from projcount.core.errors import InputError, located, quoted
from projcount.core.given_weights import GivenWeights
from projcount.core.limits import MAX_VARIABLES
from projcount.formats.directives import COMMENT_STARTS, Directives, LineError, integer_of
from projcount.formats.literals import LiteralBuffer, split_plain
from projcount.formats.source import words_of
from projcount.formats.weight_lines import weights_of

# Comments that are no directives and do not end in 0, as a scope of an unknown spelling would.
# Blanking them at once keeps the runs of clauses long.
_PROSE = re.compile(
    rb"\nc +(?!(?i:ind|project|p\b|t\b|weights|must))[!-~]+(?= |$)"
    rb"(?![^\n]*[^!-~\n]0[^!-~\n]*$)[^\n]*",
    re.M,
)
_GLUED_COMMENT = re.compile(r"(?<=^0)(?=#|%|//|;)")
OnComment = Callable[[list[str], int], None]  # it gets a comment's words and line


class Parsed(NamedTuple):
    cnf: Cnf
    warnings: list[str]
    weights: GivenWeights | None  # not yet in `cnf`, as the scope may still be replaced


def parse_weighted_dimacs(
    text: bytes, name: str, *, lenient: bool = False, scope_is_replaced: bool = False
) -> Parsed:
    reader = _Reader(text, name, lenient, None)
    cnf = reader.finish(scope_is_replaced)
    return Parsed(cnf, reader.warnings, reader.weights(cnf, scope_is_replaced))


def parse_dimacs(
    text: bytes,
    name: str,
    *,
    lenient: bool = False,
    scope_is_replaced: bool = False,
    on_comment: OnComment | None = None,
) -> tuple[Cnf, list[str]]:
    """A program's formula, which may have no weights, and the warnings."""
    reader = _Reader(text, name, lenient, on_comment)
    if line := reader.directives.weighted_since:
        raise located(name, line, "a leak takes no weights: it counts distinct outputs")
    return reader.finish(scope_is_replaced), reader.warnings


class _Reader:
    def __init__(self, text: bytes, name: str, lenient: bool, on_comment: OnComment | None) -> None:
        if not text or text.isspace():
            raise InputError(f"{name}: the file is empty")
        self.name = name
        self.lenient = lenient
        self.on_comment = on_comment
        self.warnings: list[str] = []
        self.directives = Directives()
        self.buffer = LiteralBuffer(len(text))
        self.xors: list[Xor] = []
        self.open_xor: list[int] | None = None
        self.line = 1
        self.last_line = 1  # the last line with a literal
        self.ended = False
        self._read(text if on_comment else _PROSE.sub(b"\n", text))

    def _read(self, text: bytes) -> None:
        for start, end, plain in split_plain(text):
            run = text[start:end]
            if plain and self.open_xor is None and not self.ended and self.buffer.add_plain(run):
                self.line += run.count(b"\n")
                if content := run.rstrip():
                    self.last_line = self.line - run.count(b"\n", len(content))
                continue
            for line in run.splitlines():
                try:
                    self._read_line(words_of(line))
                except LineError as error:
                    raise located(self.name, self.line, str(error)) from None
                self.line += 1

    def _read_line(self, words: list[str]) -> None:
        if not words:
            return
        first = words[0].lower()
        if words == ["%"] and self._has_constraints():  # SATLIB's files end with "%" and "0"
            self.ended = True
        elif first.startswith(COMMENT_STARTS):
            self._read_comment(words)
        elif self.ended:
            if words != ["0"]:
                raise LineError("more input after the '%' that ends the formula")
        elif first in ("p", "vp", "w", "a", "e", "r", "h", "d"):
            self.directives.read_statement(words, self.line)
        elif first == "x" or (first[0] == "x" and integer_of(first[1:]) is not None):
            if self.buffer.is_mid_clause or self.open_xor is not None:
                raise LineError("an XOR starts, but the constraint before it has no closing 0")
            self.open_xor = []
            self._read_literals([first[1:], *words[1:]] if first[1:] else words[1:])
        else:
            self._read_literals(words)

    def _read_comment(self, words: list[str]) -> None:
        self.directives.read_comment(words, self.line)
        if self.on_comment:
            self.on_comment(words, self.line)

    def _read_literals(self, words: list[str]) -> None:
        self.last_line = self.line
        words = [part for word in words for part in _GLUED_COMMENT.split(word)]
        literal = None
        for index, word in enumerate(words):
            if literal == 0 and word.startswith(COMMENT_STARTS):
                self._read_comment(words[index:])
                return
            literal = integer_of(word)
            if literal is None:
                if self.directives.header or self._has_constraints():
                    raise LineError(f"expected a literal, found {quoted(word)}")
                raise LineError(f"this is not a DIMACS file: it starts with {quoted(word)}")
            if abs(literal) > MAX_VARIABLES:
                raise LineError(f"{quoted(word)} is past the limit of {MAX_VARIABLES} variables")
            self._add(literal)

    def _add(self, literal: int) -> None:
        if self.open_xor is None:
            self.buffer.add([literal])
        elif literal:
            self.open_xor.append(literal)
            self.buffer.highest = max(self.buffer.highest, abs(literal))
        else:
            self.xors.append(Xor.of_literals(self.open_xor))
            self.open_xor = None

    def _has_constraints(self) -> bool:
        return bool(self.buffer.literals or self.xors)

    def finish(self, scope_is_replaced: bool) -> Cnf:
        if self.buffer.is_mid_clause or self.open_xor is not None:
            self._add(0)
            self._warn(self.last_line, "the last clause has no closing 0")
        variables = max(self._declared_variables(), self.buffer.highest)
        directives = self.directives
        scope = None
        if not scope_is_replaced:
            for line, cause in directives.scope_contradictions(variables):
                self._refuse_unless_lenient(line, cause)
            for line, cause in directives.caveats(variables):
                self._warn(line, cause)
            scope = directives.scope(self.name, variables)
        elif directives.multiplier is not None:
            self.warnings.append(f"{self.name}: its multiplier is applied to the new scope too")
        cnf = Cnf(
            self.buffer.literals,
            self.buffer.clause_count,
            variables,
            range(1, variables + 1) if scope is None else scope,
            tuple(self.xors),
            1 if directives.multiplier is None else directives.multiplier,
        )
        return without_empty_clauses(cnf) if self.buffer.has_empty_clause else cnf

    def weights(self, cnf: Cnf, scope_is_replaced: bool) -> GivenWeights | None:
        directives = self.directives
        if (first_line := directives.weighted_since) is None:
            return None
        for line, cause in directives.weight_contradictions():
            self._refuse_unless_lenient(line, cause)
        weights, caveat = weights_of(directives.weight_lines, self.name, cnf.variables)
        if caveat:
            self._warn(first_line, caveat)
        if directives.has_optshow and not scope_is_replaced and (outside := weights.outside(cnf)):
            # Counters that read this line count such a weight, so leaving it out could be wrong.
            raise InputError(f"{outside}; if 'c p optshow' is meant to add it, give --scope")
        return weights

    def _declared_variables(self) -> int:
        """Also compares the header with the body."""
        header, buffer = self.directives.header, self.buffer
        if header is None:
            if not self._has_constraints():
                raise InputError(
                    f"{self.name}: no DIMACS header and no clause: the formula is empty"
                )
            self._warn(1, f"no 'p cnf' header; taking {buffer.highest} variables")
            return 0
        found = buffer.clause_count + len(self.xors)
        mismatch = f"the header declares {header.clauses} clauses, but the file has {found}"
        if found < header.clauses:
            self._refuse_unless_lenient(header.line, f"{mismatch}; it may be cut short")
        elif header.clauses not in (found, buffer.clause_count):
            if buffer.has_empty_clause:
                stray = f"{mismatch}, and an empty one may be a stray 0 that makes the count 0"
                self._refuse_unless_lenient(header.line, stray)
            else:
                self._warn(header.line, f"{mismatch}; all of them count")
        if buffer.highest > header.variables:
            declared = f"the header declares {header.variables} variables"
            self._warn(header.line, f"{declared}, but the file uses variable {buffer.highest}")
        return header.variables

    def _refuse_unless_lenient(self, line: int, cause: str) -> None:
        if not self.lenient:
            raise located(self.name, line, f"{cause} (--lenient counts it anyway)")
        self._warn(line, cause)

    def _warn(self, line: int, cause: str) -> None:
        self.warnings.append(str(located(self.name, line, cause)))
