"""The symbol comments of `cbmc --dimacs`, such as "c main::1::out!0@1#2[[A]] 5 -6 TRUE".

That is: the variable, its thread and instance, its SSA version, an optional part (array indices
in hexadecimal, struct fields after ".."), and one literal for each bit.
"""

from __future__ import annotations

import re
from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError, located, quoted, some_of
from projcount.core.limits import MAX_VARIABLES
from projcount.formats.dimacs import parse_dimacs
from projcount.formats.directives import integer_of

_SYMBOL = re.compile(r"([^!@#]+)((?:![0-9]+)?(?:@[0-9]+)?)#([0-9]{1,18})((?:\[\[|\.).*)?")
_INDEX = re.compile(r"\[\[([0-9A-Fa-f]{1,16})\]\]")


class _Symbol(NamedTuple):
    version: int
    line: int
    bits: str


# By variable and instance, and then by part.
_Symbols = dict[tuple[str, str], dict[str, _Symbol]]


def parse_cbmc(
    text: bytes, name: str, observe: Sequence[str], function: str, lenient: bool = False
) -> tuple[Cnf, list[str]]:
    """The formula projected on the final values of the observed variables.

    Constant bits add no outputs, and a repeated or negated literal says no more than its variable.
    """
    symbols: _Symbols = defaultdict(dict)

    def on_comment(words: list[str], line: int) -> None:
        if len(words) > 2 and (match := _SYMBOL.fullmatch(words[1])):
            part = _INDEX.sub(lambda index: f"[{int(index[1], 16)}]", match[4] or "")
            parts, part = symbols[match[1], match[2]], part.replace("..", ".")
            if part not in parts or int(match[3]) > parts[part].version:
                parts[part] = _Symbol(int(match[3]), line, " ".join(words[2:]))

    cnf, warnings = parse_dimacs(
        text, name, lenient=lenient, scope_is_replaced=bool(observe), on_comment=on_comment
    )
    if not observe:
        if isinstance(cnf.scope, range):
            raise InputError(f"{name}: say what to observe with --observe; {_listing(symbols)}")
        return cnf, warnings
    scope = {
        variable
        for wanted in observe
        for symbol in _resolve(symbols, wanted, function, name)
        for variable in _variables(symbol, name)
    }
    variables = max([cnf.variables, *scope])
    return cnf._replace(variables=variables, scope=tuple(sorted(scope))), warnings


def _resolve(symbols: _Symbols, wanted: str, function: str, name: str) -> list[_Symbol]:
    match = re.fullmatch(r"([^.\[]*)(.*)", wanted, re.S)
    assert match
    variable, part = match.groups()
    found = [key for key in symbols if variable in _spellings(*key)]
    # As in C, a plain name is first of all the function's own variable, and then a global.
    own = [key for key in found if key[0].removeprefix("c::").startswith(f"{function}::")]
    found = own or [key for key in found if key[0] == variable] or found
    if not found:
        raise InputError(f"{name}: no variable is called {quoted(variable)}; {_listing(symbols)}")
    if len(found) > 1:
        candidates = _some(
            f"{base}{instance}" if "::" in base else f"::{base}" for base, instance in found
        )
        raise InputError(f"{name}: {quoted(variable)} is ambiguous; it could be {candidates}")
    parts = symbols[found[0]]
    # CBMC assigns to the elements and fields; the entry for the whole is left at its first value.
    containers = {p[: cut.start()] for p in parts for cut in re.finditer(r"[.\[]", p)}
    leaves = [p for p in parts if p not in containers and "$pad" not in p]
    chosen = [p for p in leaves if p == part or p.startswith((part + ".", part + "["))]
    if not chosen:
        candidates = _some(variable + leaf for leaf in leaves)
        raise InputError(f"{name}: {quoted(wanted)} was not found; the candidates are {candidates}")
    return [parts[leaf] for leaf in chosen]


def _spellings(base: str, instance: str) -> set[str]:
    """For main::1::out: itself, out and main::out, each with or without its instance."""
    scopes = base.split("::")
    named = [scope for scope in scopes if not scope.isdigit()]
    forms = {f"::{base}"} | {
        "::".join(path[i:]) for path in (scopes, named) for i in range(len(path))
    }
    return forms | {form + instance for form in forms}


def _variables(symbol: _Symbol, name: str) -> Iterable[int]:
    for word in symbol.bits.split():
        if word.upper() not in ("TRUE", "FALSE"):
            literal = integer_of(word)
            if not literal or abs(literal) > MAX_VARIABLES:
                cause = f"expected a symbol's literal, found {quoted(word)}"
                raise located(name, symbol.line, cause)
            yield abs(literal)


def _listing(symbols: _Symbols) -> str:
    names = {base for base, _ in symbols if "__CPROVER" not in base and "$" not in base}
    if not names:
        return "the file has no symbol comments from CBMC"
    return f"the candidates are {_some(names)}"


def _some(names: Iterable[str]) -> str:
    return some_of(sorted(names, key=lambda name: ("main::" not in name, name)))
