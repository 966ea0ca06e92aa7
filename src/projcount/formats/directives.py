"""What a DIMACS file says about itself: header, scope, problem type, multiplier and weights."""

import re
from collections.abc import Iterator
from itertools import takewhile
from typing import NamedTuple

from projcount.core.errors import located, quoted
from projcount.core.integers import from_decimal
from projcount.core.limits import MAX_VARIABLES
from projcount.formats.weight_lines import WeightLine

COMMENT_STARTS = ("c", "C", "#", "%", "//", ";")
_INTEGER = re.compile(r"([+-]?)0*([0-9]+)")
_MULTIPLIER = re.compile(r"(?:([0-9]{1,1000000})|(?:([0-9]{1,999})\*)?2(?:\*\*|\^)([0-9]{1,9}))")
_QUANTIFIERS = "QDIMACS (quantified formulas) is not supported; give a scope to project"
_WCNF = "wcnf (weighted MaxSAT) is not supported"
_REFUSED_STATEMENTS = {"h": _WCNF} | dict.fromkeys("aerd", _QUANTIFIERS)
_REFUSED_FORMATS = {"wcnf": _WCNF, "pwcnf": _WCNF, "qcnf": _QUANTIFIERS}
_WEIGHTED_CLAIMS = ("c t wmc", "c t pwmc", "c t wpmc", "p wpcnf")
_PROJECTED_CLAIMS = ("c t pmc", "c t pwmc", "c t wpmc", "p pcnf", "p wpcnf")
_SCOPE_KEYWORDS = (["cr"], ["c", "ind"], ["c", "p", "show"])
# A comment mark, one word (after the competition's "p", if any), and variables.
_LIKE_A_SCOPE = re.compile(r"(?i)((?:c|[#%/;]+) ?(?:p )?[^\W\d]\S*)((?: \+?[0-9]+)+)")


class LineError(Exception):
    """The cause of an error; the reader adds the file and the line."""


class Header(NamedTuple):
    variables: int
    clauses: int
    line: int


def integer_of(word: str) -> int | None:
    """A longer number is cut to 30 digits, which still leaves it past every limit."""
    match = _INTEGER.fullmatch(word)
    return int(match[1] + match[2][:30]) if match else None


class Directives:
    def __init__(self) -> None:
        self.header: Header | None = None
        self.multiplier: int | None = None
        self.weight_lines: list[WeightLine] = []
        self.has_optshow = False
        self._scope_lines: list[tuple[int, str, list[int]]] = []
        self._claims: list[tuple[int, str]] = []
        self._lookalikes: list[tuple[int, str, int]] = []  # line, keyword, highest variable

    @property
    def weighted_since(self) -> int | None:
        """The first line with a weight, or else the line that asks for a weighted count."""
        claims = (line for line, claim in self._claims if claim in _WEIGHTED_CLAIMS)
        return self.weight_lines[0].line if self.weight_lines else next(claims, None)

    def read_statement(self, words: list[str], line: int) -> None:
        keyword = words[0].lower()
        if keyword == "p":
            self._read_header(words, line)
        elif keyword == "vp":
            self._read_scope("vp", words[1:], line)
        elif not (self.header or _starts_with_number(words[1:])):
            raise LineError(f"this is not a DIMACS file: it starts with {quoted(words[0])}")
        elif keyword == "w":
            self._read_weight("w", words[1:], line)
        else:
            raise LineError(_REFUSED_STATEMENTS[keyword])

    def read_comment(self, words: list[str], line: int) -> None:
        start = [word.lower().rstrip(":") for word in words[:4]]
        for keyword in _SCOPE_KEYWORDS:
            if start[: len(keyword)] == keyword:
                rest = words[len(keyword) :]
                # "c ind" and "cr" can also begin prose.
                if keyword[-1] == "show" or _starts_with_number(rest):
                    self._read_scope(" ".join(keyword), rest, line)
                return
        if start[:2] == ["c", "project"] and _is_closed_list(words[2:]):
            self._read_scope("c project", words[2:], line)
        elif start[:3] == ["c", "p", "weight"]:
            self._read_weight("c p weight", words[3:], line)
        elif start[:3] == ["c", "p", "weights"] or (
            start[:2] == ["c", "weights"] and _starts_with_number(words[2:])
        ):
            raise LineError(
                "a list of weights is not supported; write lines like 'c p weight 1 0.3 0'"
            )
        elif start[:2] == ["c", "t"] and len(words) == 3:
            if start[2].startswith("amc"):
                raise LineError(f"'c t {start[2][:20]}': algebraic counting is not supported")
            self._claims.append((line, f"c t {start[2]}"))
        elif start == ["c", "must", "multiply", "by"]:
            self._read_multiplier(words[4:])
        else:
            self.has_optshow |= start[:3] == ["c", "p", "optshow"]
            self._note_if_like_a_scope(words, line)

    def _note_if_like_a_scope(self, words: list[str], line: int) -> None:
        # clasp's own keyword is suspect even without its closing 0.
        is_open = len(words) > 2 and words[1].lower() == "project"
        if (is_open or words[-1] == "0") and (match := _LIKE_A_SCOPE.fullmatch(" ".join(words))):
            highest = max(integer_of(word) or 0 for word in match[2].split())
            self._lookalikes.append((line, match[1], highest))

    def _read_header(self, words: list[str], line: int) -> None:
        kind = words[1].lower() if len(words) > 1 else ""
        if kind in _REFUSED_FORMATS:
            raise LineError(f"'p {kind}': {_REFUSED_FORMATS[kind]}")
        if kind not in ("cnf", "pcnf", "wpcnf"):
            raise LineError(f"the format {quoted(kind)} is not supported, only DIMACS 'p cnf'")
        variables, clauses = (integer_of(word) for word in [*words, "", ""][2:4])
        if variables is None or clauses is None or variables < 0 or clauses < 0:
            raise LineError("the header must read 'p cnf VARIABLES CLAUSES'")
        if variables > MAX_VARIABLES:
            raise LineError(f"{variables} variables are past the limit of {MAX_VARIABLES}")
        if self.header and self.header[:2] != (variables, clauses):
            raise LineError(f"a second header, which differs from line {self.header.line}")
        self.header = self.header or Header(variables, clauses, line)
        if kind != "cnf":
            self._claims.append((line, f"p {kind}"))

    def _read_weight(self, keyword: str, words: list[str], line: int) -> None:
        words = re.sub(r"(?<=[0-9]) ?/ ?(?=[0-9])", "/", " ".join(words)).split()
        literal, rest = integer_of(words[0]) if words[1:] else None, words[2:]
        rest = rest[1:] if rest[:1] == ["0"] else rest
        if not literal or (rest and not rest[0].startswith(COMMENT_STARTS)):
            raise LineError(
                f"a weight is written '{keyword} LITERAL WEIGHT 0', "
                f"not {quoted(' '.join([keyword, *words]))}"
            )
        is_cachet = keyword == "w" and literal > 0 and all(c != "p wpcnf" for _, c in self._claims)
        self.weight_lines.append(WeightLine(line, literal, words[1], is_cachet))

    def _read_scope(self, keyword: str, words: list[str], line: int) -> None:
        variables = []
        variable = None
        for word in words:
            after_end = variable == 0
            variable = integer_of(word)
            if variable is None and after_end:
                break
            if variable is None or variable < 0:
                raise LineError(
                    f"expected a scope variable after '{keyword}', found {quoted(word)}"
                )
            if variable:
                variables.append(variable)
        self._scope_lines.append((line, keyword, variables))

    def _read_multiplier(self, words: list[str]) -> None:
        if self.multiplier is not None:
            raise LineError("a second multiplier; it is unclear whether both apply")
        if len(words) > 1 and words[-1] == "0" and words[-2][-1].isdigit():
            words = words[:-1]
        match = _MULTIPLIER.fullmatch(re.sub(r" ?(\*\*|\*|\^) ?", r"\1", " ".join(words)))
        if not match or int(match[3] or 0) > MAX_VARIABLES:
            raise LineError(
                f"the multiplier must be an integer or 2**N, with N up to {MAX_VARIABLES}, "
                f"not {quoted(' '.join(words))}"
            )
        self.multiplier = from_decimal(match[1] or match[2] or "1") << int(match[3] or 0)

    def scope(self, name: str, variables: int) -> tuple[int, ...] | None:
        for line, _, shown in self._scope_lines:
            if (highest := max(shown, default=0)) > variables:
                cause = f"the scope names variable {highest}, but the formula has only {variables}"
                raise located(name, line, cause)
        return tuple(sorted(self._shown())) if self._scope_lines else None

    def scope_contradictions(self, variables: int) -> Iterator[tuple[int, str]]:
        # Arjun keeps the type of its input, and writes a scope that gives the input's count.
        is_preprocessed = self.has_optshow or self.multiplier is not None
        has_own_scope = self._scope_lines and not is_preprocessed
        for line, claim in self._claims:
            if claim in ("c t mc", "c t wmc") and has_own_scope and len(self._shown()) < variables:
                first = self._scope_lines[0][0]
                yield line, f"'{claim}' asks for no projection, but line {first} gives a scope"
            if claim in _PROJECTED_CLAIMS and not self._scope_lines:
                yield line, f"'{claim}' asks for a projection, but the file gives no scope"

    def weight_contradictions(self) -> Iterator[tuple[int, str]]:
        for line, claim in self._claims:
            if claim in ("c t mc", "c t pmc") and self.weight_lines:
                first = self.weight_lines[0].line
                yield line, f"'{claim}' asks for no weights, but line {first} gives one"

    def caveats(self, variables: int) -> Iterator[tuple[int, str]]:
        suspects = [(line, word) for line, word, top in self._lookalikes if 0 < top <= variables]
        if suspects and not self._scope_lines:
            line, keyword = suspects[0]
            more = f" (and {len(suspects) - 1} more)" if suspects[1:] else ""
            yield (
                line,
                f"{quoted(keyword)}{more} looks like a scope, but is only a comment, so all "
                "variables count; a scope is written 'c p show 1 2 0'",
            )
        for keyword in sorted({keyword for _, keyword, _ in self._scope_lines}):
            if self._shown(keyword) != self._shown():
                yield self._scope_lines[0][0], "scope lines of several spellings differ; all count"
                return

    def _shown(self, only: str | None = None) -> set[int]:
        return {
            v for _, keyword, shown in self._scope_lines if only in (None, keyword) for v in shown
        }


def _starts_with_number(words: list[str]) -> bool:
    return bool(words and re.match(r"[+-]?[0-9]", words[0]))


def _is_closed_list(words: list[str]) -> bool:
    """Tells "c project 1 2 0" from prose such as "c project 2 of 3"."""
    return 0 in takewhile(lambda number: number is not None, map(integer_of, words))
