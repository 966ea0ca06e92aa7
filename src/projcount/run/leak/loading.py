"""From each kind of input of `leak` to what is counted."""

from __future__ import annotations

import hashlib
import os
import re
from collections.abc import Callable
from typing import TYPE_CHECKING

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError, missing_extra, some_of
from projcount.core.result import Subject
from projcount.formats.cbmc import parse_cbmc
from projcount.formats.kinds import kind_by_content, kind_by_suffix, refuse_other_code
from projcount.formats.source import display_name, read_text
from projcount.formats.writer import check_writable, dimacs_lines, write_atomically
from projcount.programs.question import LeakQuestion
from projcount.report.gate import Limits
from projcount.run.loaded import EarlierReading, Identity, Loaded, LoadedProgram

if TYPE_CHECKING:
    from projcount.programs.c.frontend import Translation

# All that they took from a compile command, and so all that their checkpoints' digests have.
_FLAGS_OF_EARLIER_RELEASES = re.compile(
    r"-[ODU].*|-i(quote|nclude|macros)|-std=\w+|-ansi|-pthread|-ffreestanding|-fno-builtin(-\w+)?"
    r"|-f(no-)?((un)?signed-char|short-enums|short-wchar|common|gnu89-inline|ms-extensions)"
    r"|-fpack-struct(=\d+)?|-ftrivial-auto-var-init=(zero|pattern)|-march=[-\w]+"
    r"|-m(no-)?(s?sse[\d.]*|avx\w*|aes|pclmul|sha|bmi2?|adx|popcnt|lzcnt|ms-bitfields)"
)


def load_program(
    question: LeakQuestion,
    emit_cnf: str | None,
    lenient: bool,
    limits: Limits,
    on_progress: Callable[[str], object],
) -> Loaded | LoadedProgram:
    """`on_progress` is told now and then what it is busy with."""
    for path in question.paths:
        refuse_other_code(path)
    texts = [read_text(path) for path in question.paths]
    text, name = texts[0], display_name(question.paths[0])
    for path, content in zip(question.paths, texts, strict=True):
        if path.endswith(".json"):
            raise InputError(
                f"{display_name(path)}: give the C files, and this with --compile-commands"
            )
        refuse_other_code(path, content)
        kind = kind_by_suffix(path) or kind_by_content(content)
        if kind != "C" and texts[1:]:
            raise InputError(
                f"{display_name(path)}: only C can be in several files, and this is {kind}"
            )
    if emit_cnf is not None:
        check_destination(emit_cnf, "--emit-cnf", question)
        if question.publics:
            raise InputError("--emit-cnf: a worst case is no one formula; use --set for --public")
    if kind != "C" and (question.channels or question.publics):
        raise InputError(f"{name}: --channel and --public apply to C, and this is {kind}")
    if kind != "C" and (question.fixed or question.lengths or question.defines):
        raise InputError(f"{name}: --set, --length and -D apply to C, and this is {kind}")
    if kind != "C" and question.cflags:
        raise InputError(f"{name}: --cflags applies to C, and this is {kind}")
    if kind != "C" and (
        question.secrets or question.replace or question.optimize or question.compile_commands
    ):
        raise InputError(
            f"{name}: --secret, --replace, -O and --compile-commands apply to C, and this is {kind}"
        )
    loaded: Loaded | LoadedProgram
    if kind == "DIMACS":
        cnf, warnings = parse_cbmc(text, name, question.observe, question.function, lenient)
        loaded = Loaded(cnf, tuple(warnings))
    else:
        try:
            if kind == "C":
                loaded = _load_c(texts, question, limits, on_progress)
            else:
                loaded = _load_smtlib(texts, question)
        except ImportError:
            raise missing_extra(f"{name}: reading {kind}", "c") from None
    if emit_cnf is not None:
        write_atomically(emit_cnf, dimacs_lines(_whole_formula(loaded)))
    return loaded


def check_destination(path: str, option: str, question: LeakQuestion) -> None:
    for source in question.paths:
        if os.path.exists(source) and os.path.exists(path) and os.path.samefile(source, path):
            raise InputError(f"{display_name(source)}: {option} would overwrite the input")
    check_writable(path)


def _whole_formula(loaded: Loaded | LoadedProgram) -> Cnf:
    if isinstance(loaded, Loaded):
        return loaded.cnf
    from projcount.terms.to_cnf import blast_terms

    return blast_terms([loaded.channel.assumed], loaded.channel.outputs)


def _load_smtlib(texts: list[bytes], question: LeakQuestion) -> Loaded | LoadedProgram:
    from projcount.programs.smtlib_old import parse_smtlib

    parsed = parse_smtlib(texts[0], display_name(question.paths[0]), question.observe)
    digest = _digest(texts, question)
    if isinstance(parsed, Cnf):
        return Loaded(parsed, (), Identity(digest))
    identity = Identity(_digest(texts, question, "terms"), (EarlierReading(digest, False),))
    return LoadedProgram(parsed, (), identity)


def _load_c(
    texts: list[bytes], question: LeakQuestion, limits: Limits, on_progress: Callable[[str], object]
) -> LoadedProgram:
    from projcount.programs.c.frontend import translate

    translation = translate(texts, question, on_progress)
    channel, warnings = translation.channel, translation.warnings + translation.idle_secrets
    # A lost secret is just what a gate on entropy is there to find.
    looks_for_leaks = bool(question.channels) or limits.most is not None
    is_conclusive = translation.is_conclusive and not (looks_for_leaks and translation.idle_secrets)
    if not channel.secret_bits and (looks_for_leaks or limits.least is not None):
        is_conclusive = False
        warnings.append(
            f"{question.function} has no secret bit, so it cannot leak; name one with --secret"
        )
    if limits.least is not None and translation.uninitialised_inputs:
        warnings.append(
            f"--min-bits rests on {some_of(translation.uninitialised_inputs, 6)}, which counts as a secret but "
            "is no source of entropy; initialise it"
        )
    widths = {name: term.bits for name, term, _ in (*(channel.secrets or ()), *channel.publics)}
    return LoadedProgram(
        channel,
        tuple(warnings),
        _identity_of_c(texts, question, translation),
        is_conclusive,
        Subject(
            question.function,
            *translation.entry,
            question.channels,
            question.observe,
            translation.sources,
            widths,
            translation.question,
        ),
    )


def _identity_of_c(
    texts: list[bytes], question: LeakQuestion, translation: Translation
) -> Identity:
    sources = [*texts, *translation.headers]

    def digest(flags: list[list[str]], *marks: object) -> str:
        more = [list(question.secrets), sorted(question.replace.items()), flags]
        if question.channels or question.publics:
            more += [list(question.channels), sorted(question.publics)]
        return _digest(sources, question, *more, *marks)

    earlier = []
    has_later_option = (
        question.secrets or question.replace or question.compile_commands or texts[1:]
    )
    has_later_option = has_later_option or question.channels or question.publics or question.cflags
    if not has_later_option and question.optimize in (None, "0"):
        warning = (
            "holds the program as an earlier release read it, without a compiler; to measure "
            "clang's code, use a new checkpoint"
        )
        earlier.append(
            EarlierReading(_digest(sources, question), translation.observes_padding, warning)
        )
    if translation.is_plain:
        return Identity(digest(translation.flags), tuple(earlier))
    released = [
        [flag.replace("-Oz", "-Os") for flag in flags if _FLAGS_OF_EARLIER_RELEASES.fullmatch(flag)]
        for flags in translation.flags
    ]
    # They dropped -march=native, which is now one of these.
    native = [[flag for flag in flags if flag != "-march=x86-64-v3"] for flags in released]
    earlier += [EarlierReading(digest(flags), may_be_wrong=True) for flags in (released, native)]
    return Identity(digest(translation.flags, "checked names"), tuple(earlier))


def _digest(sources: list[bytes], question: LeakQuestion, *more: object) -> str:
    """Of the sources and not their CNF, so that a checkpoint outlives a change of Z3."""
    parts = [
        [hashlib.sha256(source).hexdigest() for source in sources],
        question.function,
        list(question.observe),
        sorted(question.fixed.items()),
        sorted(question.lengths.items()),
        list(question.defines),
        *more,
    ]
    return hashlib.sha256(ascii(parts).encode()).hexdigest()
