"""From what a caller passes as a formula to a Cnf."""

from __future__ import annotations

import os
from collections.abc import Iterable
from typing import Any, NamedTuple

from projcount.api.options import checked_path
from projcount.cnf import Cnf
from projcount.errors import InputError
from projcount.formats.dimacs import parse_dimacs
from projcount.formats.scope import ScopeRanges
from projcount.formats.source import display_name, read_text
from projcount.formula import Formula, checked_literals, checked_scope, unwrap, wrap
from projcount.limits import MAX_VARIABLES


class Loaded(NamedTuple):
    cnf: Cnf
    warnings: tuple[str, ...] = ()
    details: dict[str, Any] | None = None  # further fields of the result
    ceiling: int | None = None  # a count that is known not to be exceeded
    digest: str | None = None  # identifies the input, where the formula is only derived from it


def read(path: str | os.PathLike[str], *, lenient: bool = False) -> Formula:
    """Reads a DIMACS file, compressed or not. Its warnings appear in the Result of a count."""
    return wrap(*_read(checked_path(path), lenient, scope_is_replaced=False))


def load(
    source: Any,
    scope: Iterable[int] | None = None,
    assumptions: Iterable[int] = (),
    lenient: bool = False,
) -> Loaded:
    declares_variables = True
    warnings: Iterable[str]
    if isinstance(source, str | os.PathLike):
        cnf, warnings = _read(checked_path(source), lenient, scope is not None)
    elif isinstance(source, Formula):
        cnf, warnings = unwrap(source)
    else:
        declares_variables = False
        is_pysat = type(source).__module__.startswith("pysat.") or hasattr(source, "nv")
        cnf, warnings = _from_pysat(source) if is_pysat else unwrap(Formula(source))

    limit = cnf.variables if declares_variables else MAX_VARIABLES
    if isinstance(scope, ScopeRanges):
        scope.check_within(limit)
    shown = cnf.scope if scope is None else checked_scope(scope, limit)
    assumed = checked_literals(assumptions, "the list of assumptions", limit)
    variables = max([cnf.variables, *shown[-1:], *map(abs, assumed)])
    if assumed:
        cnf = cnf.and_clauses([literal] for literal in assumed)
    shown = range(1, variables + 1) if isinstance(shown, range) else shown
    return Loaded(cnf._replace(variables=variables, scope=shown), tuple(warnings))


def _read(path: str, lenient: bool, scope_is_replaced: bool) -> tuple[Cnf, list[str]]:
    return parse_dimacs(
        read_text(path), display_name(path), lenient=lenient, scope_is_replaced=scope_is_replaced
    )


def _from_pysat(source: Any) -> tuple[Cnf, list[str]]:
    if (
        not hasattr(source, "clauses")
        or hasattr(source, "soft")
        or getattr(source, "atmosts", None)
    ):
        raise InputError("only plain CNF objects can be counted: no weights or cardinalities")
    cnf, _ = unwrap(Formula(source.clauses))
    # PySAT keeps a file's comments, and with them its scope and multiplier, but not its header.
    comments = [text for text in getattr(source, "comments", ()) if text.startswith("c")]
    head = "\n".join([*comments, f"p cnf {MAX_VARIABLES} 0"]).encode(errors="replace")
    declared, warnings = parse_dimacs(head, "the CNF object's comments", lenient=True)
    scope = cnf.scope if isinstance(declared.scope, range) else declared.scope
    variables = max([cnf.variables, getattr(source, "nv", 0), *scope[-1:]])
    return cnf._replace(variables=variables, scope=scope, multiplier=declared.multiplier), warnings
