"""From what a caller passes as a formula to a Cnf."""

from __future__ import annotations

import os
from typing import IO, Any, NamedTuple

from projcount.cnf import Cnf
from projcount.errors import InputError, missing_extra
from projcount.foreign import clauses_in, is_pysat_cnf, is_pysat_expression, is_z3_formula
from projcount.formats.dimacs import parse_dimacs
from projcount.formats.kinds import has_dimacs_header, is_smtlib, kind_by_suffix
from projcount.formats.scope import WrittenAssumptions, WrittenScope
from projcount.formats.source import display_name, name_of_open_file, read_open_file, read_text
from projcount.formula import Formula, checked_literals, checked_scope, checked_variables, unwrap
from projcount.limits import MAX_VARIABLES
from projcount.run.loaded import Loaded
from projcount.run.options import checked_path

Source = str | os.PathLike[str] | IO[str] | IO[bytes]


class _File(NamedTuple):
    name: str
    text: bytes
    kind: str | None  # by its suffix


def load(source: Any, scope: Any = None, assumptions: Any = (), lenient: bool = False) -> Loaded:
    if isinstance(source, str | bytes | os.PathLike) or _is_open_file(source):
        file = _read(source)
        if is_smtlib(file.text, file.kind):
            try:
                from projcount.run.smt_inputs import load_smtlib
            except ImportError:
                raise missing_extra(f"{file.name}: reading SMT-LIB", "smt") from None
            return load_smtlib(file.text, file.name, scope, assumptions)
        cnf, warnings = _parse(file, lenient, scope is not None)
        del file
        return Loaded(_asked(cnf, scope, assumptions, cnf.variables), tuple(warnings))
    if isinstance(source, Formula):
        cnf, kept = unwrap(source)
        return Loaded(_asked(cnf, scope, assumptions, cnf.variables), kept)
    if is_z3_formula(source):
        from projcount.run.smt_inputs import load_z3

        return load_z3(source, scope, assumptions)
    if is_pysat_expression(source):
        from projcount.formats.expressions import encode_expression

        cnf, vocabulary = encode_expression(source, scope, assumptions)
        return Loaded(cnf, vocabulary=vocabulary)
    if is_pysat_cnf(source):
        return _load_pysat(source, scope, assumptions)
    return Loaded(_asked(unwrap(Formula(source))[0], scope, assumptions, MAX_VARIABLES))


def read_dimacs(source: Any, lenient: bool) -> tuple[Cnf, list[str]]:
    file = _read(source)
    if is_smtlib(file.text, file.kind):
        raise InputError(f"{file.name} is SMT-LIB, not DIMACS; give it to count, sample or models")
    return _parse(file, lenient, scope_is_replaced=False)


def _asked(cnf: Cnf, scope: Any, assumptions: Any, limit: int) -> Cnf:
    """With the caller's scope and assumptions, which may name variables up to `limit`."""
    if isinstance(scope, WrittenScope):
        scope = scope.variables(limit)
    if isinstance(assumptions, WrittenAssumptions):
        assumptions = assumptions.literals(limit)
    shown = cnf.scope if scope is None else checked_scope(scope, limit)
    assumed = checked_literals(assumptions, "the list of assumptions", limit)
    variables = max([cnf.variables, *shown[-1:], *map(abs, assumed)])
    if assumed:
        cnf = cnf.and_clauses([literal] for literal in assumed)
    shown = range(1, variables + 1) if isinstance(shown, range) else shown
    return cnf._replace(variables=variables, scope=shown)


def _is_open_file(source: object) -> bool:
    return callable(getattr(source, "read", None)) and hasattr(source, "close")


def _read(source: Any) -> _File:
    if isinstance(source, bytes):
        raise InputError("bytes are no file's path: give a str, or io.BytesIO(data) for DIMACS")
    if _is_open_file(source) and not isinstance(source, os.PathLike):
        name = name_of_open_file(source)
        return _File(name, read_open_file(source, name), None)
    path = checked_path(source)
    return _File(display_name(path), read_text(path), kind_by_suffix(path))


def _parse(file: _File, lenient: bool, scope_is_replaced: bool) -> tuple[Cnf, list[str]]:
    name, text, kind = file
    try:
        return parse_dimacs(text, name, lenient=lenient, scope_is_replaced=scope_is_replaced)
    except InputError:
        if kind != "C" or has_dimacs_header(text):
            raise
        import shlex

        raise InputError(
            f"{name} is C, not DIMACS; to measure it, run: "
            f"projcount leak {shlex.quote(name)} --function NAME"
        ) from None


def _load_pysat(source: Any, scope: Any, assumptions: Any) -> Loaded:
    from projcount.formats.cardinality import checked_limits, with_limits

    clauses, declared = clauses_in(source, with_cardinalities=True)
    cnf, _ = unwrap(Formula(clauses))
    limits = checked_limits(getattr(source, "atmosts", ()))
    highest = (abs(literal) for limit in limits for literal in limit.literals)
    variables = max(cnf.variables, checked_variables(declared), *highest)
    cnf = cnf._replace(variables=variables, scope=range(1, variables + 1))
    cnf, warnings = _with_comments(cnf, source.comments, scope is not None)
    # Last, so that its own variables come after all that the caller names.
    cnf = with_limits(_asked(cnf, scope, assumptions, MAX_VARIABLES), limits)
    return Loaded(cnf, tuple(warnings))


def _with_comments(cnf: Cnf, comments: list[str], scope_is_replaced: bool) -> tuple[Cnf, list[str]]:
    """PySAT keeps a file's comments, and with them its scope and multiplier, but not its header."""
    lines = [*(text for text in comments if text.startswith("c")), f"p cnf {MAX_VARIABLES} 0"]
    head = "\n".join(lines).encode(errors="replace")
    declared, warnings = parse_dimacs(head, "the CNF object's comments", lenient=True)
    scope = cnf.scope if isinstance(declared.scope, range) else declared.scope
    variables = max([cnf.variables, *scope[-1:]])
    cnf = cnf._replace(variables=variables, scope=scope, multiplier=declared.multiplier)
    return cnf, [] if scope_is_replaced else warnings
