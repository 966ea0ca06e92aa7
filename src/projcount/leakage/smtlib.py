"""SMT-LIB 2 bit-vector formulas, projected on named constants."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from typing import Any

import z3

from projcount.cnf import Cnf
from projcount.errors import InputError, located, printable, quoted, some_of
from projcount.formats.directives import integer_of
from projcount.leakage.blast import blast, subterms
from projcount.leakage.channel import Channel
from projcount.leakage.smt_terms import channel_of
from projcount.limits import MAX_VARIABLES, MAX_VECTOR_BITS

_TOKEN = re.compile(r';[^\n]*|"(?:[^"]|"")*"|\|[^|]*\||[()]|[^\s()|";]+|\S')
_DECLARATIONS = {"declare-const", "declare-fun", "define-fun", "define-const"}
_KEPT = {"assert", "define-sort", *_DECLARATIONS}
# Z3 would carry these out, and some of them print or write files.
_SKIPPED = re.compile(r"set-(logic|info|option)|get-.*|check-sat|echo|exit")
_WIDENING = re.compile(r"BitVec|bv[0-9]+|(zero|sign)_extend|repeat|int2bv|int_to_bv")
_FOREIGN_SORTS = {"Int", "Real", "Array", "String", "FloatingPoint", "Float32", "Float64", "Seq"}
_TOO_WIDE = f"a bit-vector is wider than the limit of {MAX_VECTOR_BITS} bits"
_QUADRATIC = {"bvmul", "bvudiv", "bvsdiv", "bvurem", "bvsrem", "bvsmod"}


def parse_smtlib(text: bytes, name: str, observe: Sequence[str]) -> Channel | Cnf:
    """A Cnf if the formula cannot be put into our terms."""
    script, constants = _script(text.decode(errors="replace"), name)
    candidates = f"the candidates are {some_of(map(quoted, constants))}"
    if not observe:
        raise InputError(f"{name}: say what to observe with --observe; {candidates}")
    wanted = list(dict.fromkeys(constant.strip("|") for constant in observe))
    for constant in wanted:
        if constant not in constants:
            raise InputError(f"{name}: no constant is called {quoted(constant)}; {candidates}")
    # Z3 returns assertions only, so each observed constant gets a trivial one.
    script += "".join(f"\n(assert (= |{constant}| |{constant}|))" for constant in wanted)
    try:
        terms = list(z3.parse_smt2_string(script, ctx=z3.Context()))
        outputs = [term.arg(0) for term in terms[-len(wanted) :]]
        _check_size(terms)
        assertions = terms[: -len(wanted)]
        return channel_of(assertions, outputs) or blast(assertions, outputs).cnf
    except InputError as error:
        raise InputError(f"{name}: {error}") from None
    except z3.Z3Exception as error:
        cause = (
            error.value.decode(errors="replace") if isinstance(error.value, bytes) else error.value
        )
        cause = re.sub(r'^\(error "|"\)$| column \d+', "", str(cause).strip().splitlines()[0])
        raise InputError(f"{name}: {printable(cause)}") from None


def _check_size(terms: list[Any]) -> None:
    """Short text can stand for huge terms, by concatenating or multiplying."""
    for term, operands in subterms(terms):
        width = term.size() if z3.is_bv(term) else 1
        if width > MAX_VECTOR_BITS:
            raise InputError(_TOO_WIDE)
        is_large = width * width > 2 * MAX_VARIABLES and term.decl().name() in _QUADRATIC
        if is_large and not any(map(z3.is_bv_value, operands)):
            raise InputError(
                f"{term.decl().name()} on {width} bits is past the limit of "
                f"{MAX_VARIABLES} variables"
            )


def _script(text: str, name: str) -> tuple[str, list[str]]:
    """The commands that state the formula, each on its own line, and the constants' names."""
    pieces, constants = [], []
    line, position, lines_written = 1, 0, 1
    checked = False
    for start, end, tokens in _commands(text, name):
        line += text.count("\n", position, start)
        position, command = start, tokens[1]
        if command == "exit":
            break
        checked |= command == "check-sat"
        if _SKIPPED.fullmatch(command):
            continue
        if command not in _KEPT or (checked and command == "assert"):
            raise located(
                name, line, f"{quoted(command)} is not supported here: give one plain formula"
            )
        if cause := _unsupported(tokens):
            raise located(name, line, f"{cause} not supported, only the logic QF_BV")
        if _widest_index(tokens) > MAX_VECTOR_BITS:
            raise located(name, line, _TOO_WIDE)
        if command in _DECLARATIONS and (command.endswith("const") or tokens[3:5] == ["(", ")"]):
            constants.append(tokens[2].strip("|"))
        pieces += ["\n" * (line - lines_written), text[start:end]]
        lines_written = line + text.count("\n", start, end)
    return "".join(pieces), constants


def _unsupported(tokens: list[str]) -> str | None:
    if {"forall", "exists"}.intersection(tokens):
        return "quantifiers are"
    if any("\0" in token or (token[0] == "|" and "\n" in token) for token in tokens):
        return "names with line breaks or zero bytes are"
    if tokens[1] == "declare-fun" and tokens[3:5] != ["(", ")"]:
        return "uninterpreted functions are"
    if tokens[1] != "assert" and (sorts := _FOREIGN_SORTS.intersection(tokens[3:])):
        return f"the sort {min(sorts)} is"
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
