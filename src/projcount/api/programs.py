"""From each kind of input of `leak` to the formula to count."""

from __future__ import annotations

import hashlib
import os

from projcount.api.inputs import Loaded
from projcount.cnf import Cnf
from projcount.errors import InputError, missing_extra
from projcount.formats.cbmc import parse_cbmc
from projcount.formats.kinds import kind_by_content, kind_by_suffix
from projcount.formats.source import display_name, read_text
from projcount.formats.writer import check_writable, dimacs_lines, write_atomically
from projcount.leakage.request import Request


def load_program(request: Request, emit_cnf: str | None, lenient: bool) -> Loaded:
    text, name = read_text(request.path), display_name(request.path)
    paths = (request.path, emit_cnf or "")
    if all(map(os.path.exists, paths)) and os.path.samefile(*paths):
        raise InputError(f"{name}: --emit-cnf would overwrite the input")
    if emit_cnf is not None:
        check_writable(emit_cnf)
    kind = kind_by_suffix(request.path) or kind_by_content(text)
    if kind != "C" and (request.fixed or request.lengths or request.defines):
        raise InputError(f"{name}: --set, --length and -D apply to C, and this is {kind}")
    if kind == "DIMACS":
        outputs, warnings = parse_cbmc(text, name, request.observe, request.function, lenient)
        loaded = Loaded(outputs, tuple(warnings))
    else:
        try:
            outputs, loaded = (_load_c if kind == "C" else _load_smtlib)(text, request)
        except ImportError:
            raise missing_extra(f"{name}: reading {kind}", "c") from None
    if emit_cnf is not None:
        write_atomically(emit_cnf, dimacs_lines(outputs))
    return loaded


def _load_smtlib(text: bytes, request: Request) -> tuple[Cnf, Loaded]:
    from projcount.leakage.smtlib import parse_smtlib

    cnf = parse_smtlib(text, display_name(request.path), request.observe)
    return cnf, Loaded(cnf, digest=_digest([text], request))


def _load_c(text: bytes, request: Request) -> tuple[Cnf, Loaded]:
    from projcount.leakage.c.frontend import translate
    from projcount.leakage.channel import analyse

    channel, warnings, headers = translate(text, request)
    analysis = analyse(channel)
    details = {name: getattr(analysis, name) for name in ("secret_bits", "injective", "collision")}
    digest = _digest([text, *headers], request)
    return analysis.outputs, Loaded(
        analysis.to_count, tuple(warnings), details, analysis.ceiling, digest
    )


def _digest(sources: list[bytes], request: Request) -> str:
    """Of the sources and not their CNF, so that a checkpoint outlives a change of Z3."""
    question = [
        [hashlib.sha256(source).hexdigest() for source in sources],
        request.function,
        list(request.observe),
        sorted(request.fixed.items()),
        sorted(request.lengths.items()),
        list(request.defines),
    ]
    return hashlib.sha256(ascii(question).encode()).hexdigest()
