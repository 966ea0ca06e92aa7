"""From each kind of input of `leak` to the formula to count."""

from __future__ import annotations

import hashlib
import os

from projcount.api.inputs import EarlierReading, Loaded
from projcount.cnf import Cnf
from projcount.errors import InputError, missing_extra
from projcount.formats.cbmc import parse_cbmc
from projcount.formats.kinds import kind_by_content, kind_by_suffix
from projcount.formats.source import display_name, read_text
from projcount.formats.writer import check_writable, dimacs_lines, write_atomically
from projcount.leakage.request import Request


def load_program(request: Request, emit_cnf: str | None, lenient: bool) -> Loaded:
    texts = [read_text(path) for path in request.paths]
    text, name = texts[0], display_name(request.paths[0])
    for path, content in zip(request.paths, texts, strict=True):
        if all(map(os.path.exists, (path, emit_cnf or ""))) and os.path.samefile(
            path, emit_cnf or ""
        ):
            raise InputError(f"{display_name(path)}: --emit-cnf would overwrite the input")
        if path.endswith(".json"):
            raise InputError(
                f"{display_name(path)}: give the C files, and this with --compile-commands"
            )
        kind = kind_by_suffix(path) or kind_by_content(content)
        if kind != "C" and texts[1:]:
            raise InputError(
                f"{display_name(path)}: only C can be in several files, and this is {kind}"
            )
    if emit_cnf is not None:
        check_writable(emit_cnf)
    if kind != "C" and (request.fixed or request.lengths or request.defines):
        raise InputError(f"{name}: --set, --length and -D apply to C, and this is {kind}")
    if kind != "C" and (
        request.secrets or request.replace or request.optimize or request.compile_commands
    ):
        raise InputError(
            f"{name}: --secret, --replace, -O and --compile-commands apply to C, and this is {kind}"
        )
    if kind == "DIMACS":
        outputs, warnings = parse_cbmc(text, name, request.observe, request.function, lenient)
        loaded = Loaded(outputs, tuple(warnings))
    else:
        try:
            outputs, loaded = (_load_c if kind == "C" else _load_smtlib)(texts, request)
        except ImportError:
            raise missing_extra(f"{name}: reading {kind}", "c") from None
    if emit_cnf is not None:
        write_atomically(emit_cnf, dimacs_lines(outputs))
    return loaded


def _load_smtlib(texts: list[bytes], request: Request) -> tuple[Cnf, Loaded]:
    from projcount.leakage.smtlib import parse_smtlib

    cnf = parse_smtlib(texts[0], display_name(request.paths[0]), request.observe)
    return cnf, Loaded(cnf, digest=_digest(texts, request))


def _load_c(texts: list[bytes], request: Request) -> tuple[Cnf, Loaded]:
    from projcount.leakage.c.frontend import translate
    from projcount.leakage.channel import analyse

    translation = translate(texts, request)
    analysis = analyse(translation.channel)
    details = {name: getattr(analysis, name) for name in ("secret_bits", "injective", "collision")}
    details["conclusive"] = translation.is_conclusive
    sources = [*texts, *translation.headers]
    more = [list(request.secrets), sorted(request.replace.items()), translation.flags]
    earlier = None
    if not (
        request.secrets or request.replace or request.compile_commands or texts[1:]
    ) and request.optimize in (None, "0"):
        earlier = EarlierReading(_digest(sources, request), translation.observes_padding)
    return analysis.outputs, Loaded(
        analysis.to_count,
        tuple(translation.warnings),
        details,
        analysis.ceiling,
        _digest(sources, request, *more),
        earlier,
    )


def _digest(sources: list[bytes], request: Request, *more: object) -> str:
    """Of the sources and not their CNF, so that a checkpoint outlives a change of Z3."""
    question = [
        [hashlib.sha256(source).hexdigest() for source in sources],
        request.function,
        list(request.observe),
        sorted(request.fixed.items()),
        sorted(request.lengths.items()),
        list(request.defines),
        *more,
    ]
    return hashlib.sha256(ascii(question).encode()).hexdigest()
