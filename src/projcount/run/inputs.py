"""From what a caller passes as a formula to a Cnf."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterable
from typing import IO, TYPE_CHECKING, Any, NamedTuple

from projcount.cnf import Cnf
from projcount.errors import InputError
from projcount.foreign import is_pysat_cnf, is_pysat_expression
from projcount.formats.dimacs import parse_dimacs
from projcount.formats.kinds import has_dimacs_header, kind_by_suffix
from projcount.formats.scope import ScopeRanges
from projcount.formats.source import display_name, name_of_open_file, read_open_file, read_text
from projcount.formula import Formula, checked_literals, checked_scope, unwrap
from projcount.limits import MAX_VARIABLES
from projcount.result import Subject
from projcount.run.options import checked_path

if TYPE_CHECKING:
    from projcount.leakage.channel import Channel

Source = str | os.PathLike[str] | IO[str] | IO[bytes]
_LEAK_OPTIONS = {"C": "--function NAME", "SMT-LIB": "--observe NAME"}


class EarlierReading(NamedTuple):
    """How releases that did not analyse terms identified this program in their checkpoints."""

    digest: str
    is_known_to_differ: bool
    warning: str | None = None  # for a run that goes on with such a checkpoint


class Identity(NamedTuple):
    """Of an input, for checkpoints."""

    digest: str
    earlier: EarlierReading | None = None


class Loaded(NamedTuple):
    cnf: Cnf
    warnings: tuple[str, ...] = ()
    identity: Identity | None = None  # where the formula is only derived from the input


class LoadedProgram(NamedTuple):
    channel: Channel
    warnings: tuple[str, ...]
    identity: Identity
    is_conclusive: bool = True
    subject: Subject | None = None


Loader = Callable[[], Loaded | LoadedProgram]


def load(
    source: Any,
    scope: Iterable[int] | None = None,
    assumptions: Iterable[int] = (),
    lenient: bool = False,
) -> Loaded:
    declares_variables = True
    warnings: Iterable[str]
    if isinstance(source, str | bytes | os.PathLike) or _is_open_file(source):
        cnf, warnings = read_dimacs(source, lenient, scope is not None)
    elif isinstance(source, Formula):
        cnf, warnings = unwrap(source)
    elif is_pysat_expression(source):
        from projcount.formats.expressions import encode_expression

        return Loaded(encode_expression(source, scope, assumptions))
    else:
        declares_variables = False
        cnf, warnings = unwrap(Formula(source))
        if is_pysat_cnf(source):
            cnf, warnings = _with_comments(cnf, source.comments, scope is not None)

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


def _is_open_file(source: object) -> bool:
    return callable(getattr(source, "read", None)) and hasattr(source, "close")


def read_dimacs(source: Any, lenient: bool, scope_is_replaced: bool) -> tuple[Cnf, list[str]]:
    kind = None
    if isinstance(source, bytes):
        raise InputError("bytes are no file's path: give a str, or io.BytesIO(data) for DIMACS")
    if _is_open_file(source) and not isinstance(source, os.PathLike):
        name = name_of_open_file(source)
        text = read_open_file(source, name)
    else:
        path = checked_path(source)
        name, text, kind = display_name(path), read_text(path), kind_by_suffix(path)
    try:
        return parse_dimacs(text, name, lenient=lenient, scope_is_replaced=scope_is_replaced)
    except InputError:
        if kind not in _LEAK_OPTIONS or has_dimacs_header(text):
            raise
        import shlex

        raise InputError(
            f"{name} is {kind}, not DIMACS; to measure it, run: "
            f"projcount leak {shlex.quote(name)} {_LEAK_OPTIONS[kind]}"
        ) from None


def _with_comments(cnf: Cnf, comments: list[str], scope_is_replaced: bool) -> tuple[Cnf, list[str]]:
    """PySAT keeps a file's comments, and with them its scope and multiplier, but not its header."""
    lines = [*(text for text in comments if text.startswith("c")), f"p cnf {MAX_VARIABLES} 0"]
    head = "\n".join(lines).encode(errors="replace")
    declared, warnings = parse_dimacs(head, "the CNF object's comments", lenient=True)
    scope = cnf.scope if isinstance(declared.scope, range) else declared.scope
    variables = max([cnf.variables, *scope[-1:]])
    cnf = cnf._replace(variables=variables, scope=scope, multiplier=declared.multiplier)
    return cnf, [] if scope_is_replaced else warnings
