"""From what a caller passes as a formula to a Cnf."""

import os
from typing import IO, Any, NamedTuple

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError, missing_extra
from projcount.core.foreign_objects import (
    clauses_in,
    is_pysat_cnf,
    is_pysat_expression,
    is_z3_formula,
)
from projcount.core.formula import (
    Formula,
    checked_literals,
    checked_scope,
    checked_variables,
    checked_weights,
    unwrap,
    weights_in,
)
from projcount.core.limits import MAX_VARIABLES
from projcount.formats.dimacs import Parsed, parse_weighted_dimacs
from projcount.formats.kinds import has_dimacs_header, is_smtlib, kind_by_suffix, refuse_other_code
from projcount.formats.scope import WrittenAssumptions, WrittenScope
from projcount.formats.source import display_name, name_of_open_file, read_open_file, read_text
from projcount.run.loaded import Loaded
from projcount.run.options import checked_path

Source = str | os.PathLike[str] | IO[str] | IO[bytes]


class _File(NamedTuple):
    name: str
    text: bytes
    kind: str | None  # by its suffix


class _Question(NamedTuple):
    """What the caller asks of a formula with numbered variables."""

    scope: Any
    assumptions: Any
    weights: Any


def load(
    source: Any,
    scope: Any = None,
    assumptions: Any = (),
    lenient: bool = False,
    weights: Any = None,
) -> Loaded:
    question = _Question(scope, assumptions, weights)
    if isinstance(source, str | bytes | os.PathLike) or _is_open_file(source):
        file = _read(source)
        if is_smtlib(file.text, file.kind):
            _refuse_for_smt(weights)
            try:
                from projcount.run.smt_inputs import load_smtlib
            except ImportError:
                raise missing_extra(f"{file.name}: reading SMT-LIB", "smt") from None
            return load_smtlib(file.text, file.name, scope, assumptions)
        parsed = _parse(file, lenient, scope is not None)
        del file
        return _asked(parsed, question, parsed.cnf.variables)
    if isinstance(source, Formula):
        cnf, kept = unwrap(source)
        return _asked(Parsed(cnf, list(kept), weights_in(source)), question, cnf.variables)
    if is_z3_formula(source):
        from projcount.run.smt_inputs import load_z3

        _refuse_for_smt(weights)
        return load_z3(source, scope, assumptions)
    if is_pysat_expression(source):
        from projcount.formats.expressions import encode_expression

        cnf, vocabulary = encode_expression(source, scope, assumptions, weights)
        return Loaded(cnf, vocabulary=vocabulary)
    if is_pysat_cnf(source):
        return _load_pysat(source, question)
    return _asked(Parsed(unwrap(Formula(source))[0], [], None), question, MAX_VARIABLES)


def read_dimacs(source: Any, lenient: bool) -> Parsed:
    file = _read(source)
    if is_smtlib(file.text, file.kind):
        raise InputError(f"{file.name} is SMT-LIB, not DIMACS; give it to count, sample or models")
    return _parse(file, lenient, scope_is_replaced=False)


def _asked(parsed: Parsed, question: _Question, limit: int) -> Loaded:
    """The question may name variables up to `limit`."""
    cnf, warnings, weights = parsed
    scope, assumptions = question.scope, question.assumptions
    if isinstance(scope, WrittenScope):
        scope = scope.variables(limit)
    if isinstance(assumptions, WrittenAssumptions):
        assumptions = assumptions.literals(limit)
    shown = cnf.scope if scope is None else checked_scope(scope, limit)
    assumed = checked_literals(assumptions, "the list of assumptions", limit)
    weights = checked_weights(question.weights, limit) or weights
    variables = max([cnf.variables, *shown[-1:], *map(abs, assumed)])
    variables = max(variables, weights.highest) if weights else variables
    if assumed:
        cnf = cnf.and_clauses([literal] for literal in assumed)
    shown = range(1, variables + 1) if isinstance(shown, range) else shown
    cnf = cnf._replace(variables=variables, scope=shown)
    if weights is None:
        return Loaded(cnf, tuple(warnings))
    if outside := weights.outside(cnf):
        warnings = [*warnings, f"{outside}, so the weight is ignored"]
    return Loaded(weights.on(cnf), tuple(warnings))


def _refuse_for_smt(weights: object) -> None:
    if weights is not None:
        raise InputError("weights go on the literals of clauses, so an SMT formula takes none")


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


def _parse(file: _File, lenient: bool, scope_is_replaced: bool) -> Parsed:
    name, text, kind = file
    try:
        return parse_weighted_dimacs(
            text, name, lenient=lenient, scope_is_replaced=scope_is_replaced
        )
    except InputError:
        if not has_dimacs_header(text):
            refuse_other_code(name, text)
        if kind != "C" or has_dimacs_header(text):
            raise
        import shlex

        raise InputError(
            f"{name} is C, not DIMACS; to measure it, run: "
            f"projcount leak {shlex.quote(name)} --function NAME"
        ) from None


def _load_pysat(source: Any, question: _Question) -> Loaded:
    from projcount.formats.cardinality import checked_at_mosts, with_at_mosts

    clauses, declared = clauses_in(source, with_cardinalities=True)
    cnf, _ = unwrap(Formula(clauses))
    limits = checked_at_mosts(getattr(source, "atmosts", ()))
    highest = (abs(literal) for limit in limits for literal in limit.literals)
    variables = max(cnf.variables, checked_variables(declared), *highest)
    cnf = cnf._replace(variables=variables, scope=range(1, variables + 1))
    parsed = _with_comments(cnf, source.comments, question.scope is not None)
    loaded = _asked(parsed, question, MAX_VARIABLES)
    # Encoded last, so that the auxiliary variables come after all that the caller names.
    return loaded._replace(cnf=with_at_mosts(loaded.cnf, limits))


def _with_comments(cnf: Cnf, comments: list[str], scope_is_replaced: bool) -> Parsed:
    """PySAT keeps a file's comments, with its scope, multiplier and weights, but not its header."""
    lines = [*(text for text in comments if text.startswith("c")), f"p cnf {MAX_VARIABLES} 0"]
    head = "\n".join(lines).encode(errors="replace")
    declared, warnings, weights = parse_weighted_dimacs(
        head, "the CNF object's comments", lenient=True
    )
    scope = cnf.scope if isinstance(declared.scope, range) else declared.scope
    variables = max([cnf.variables, *scope[-1:]])
    cnf = cnf._replace(variables=variables, scope=scope, multiplier=declared.multiplier)
    return Parsed(cnf, [] if scope_is_replaced and not weights else warnings, weights)
