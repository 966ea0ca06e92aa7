"""Loads the input of `leak`, a program, SMT-LIB or CBMC's DIMACS, as a channel or a formula."""

import os
from collections.abc import Callable

from projcount.core.cnf import Cnf
from projcount.core.errors import InputError, missing_extra, some_of
from projcount.core.result import Subject
from projcount.formats.cbmc import parse_cbmc
from projcount.formats.kinds import kind_by_content, kind_by_suffix, machine_kind, refuse_other_code
from projcount.formats.source import display_name, read_text
from projcount.formats.writer import check_writable, dimacs_lines, write_atomically
from projcount.programs.question import LeakQuestion
from projcount.run.leak.identity import identity_of_c, identity_of_smtlib
from projcount.run.loaded import Loaded, LoadedProgram


def load_program(
    question: LeakQuestion, on_progress: Callable[[str], object]
) -> Loaded | LoadedProgram:
    """`on_progress` is told now and then what it is busy with."""
    name = display_name(question.paths[0])
    sources = [path for path in question.paths if not machine_kind(path)]
    for path in sources:
        refuse_other_code(path)
    if question.code == "ir" and len(sources) < len(question.paths):
        raise InputError(f"{name}: --code ir applies where all files are C")
    is_machine_code = question.code == "machine" or len(sources) < len(question.paths)
    # The build reads the files itself, and a pipe can be read only once.
    sources = [path for path in sources if not is_machine_code or os.path.isfile(path)]
    texts, kind = [read_text(path) for path in sources], "C"
    for path, content in zip(sources, texts, strict=True):
        shown = display_name(path)
        if path.endswith(".json"):
            raise InputError(f"{shown}: give the C files, and this with --compile-commands")
        refuse_other_code(path, content)
        kind = kind_by_suffix(path) or kind_by_content(content)
        if kind != "C" and question.paths[1:]:
            raise InputError(f"{shown}: only C can be in several files, and this is {kind}")
    if question.emit_cnf is not None:
        check_destination(question.emit_cnf, "--emit-cnf", question)
        if question.publics:
            raise InputError("--emit-cnf: a worst case is no one formula; use --set for --public")
    if kind != "C" and question.code:
        raise InputError(f"{name}: --target and --code apply to C, and this is {kind}")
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
        cnf, warnings = parse_cbmc(
            texts[0], name, question.observe, question.function, question.lenient
        )
        loaded = Loaded(cnf, tuple(warnings))
    else:
        try:
            if kind == "C":
                loaded = _load_code(texts, question, is_machine_code, on_progress)
            else:
                loaded = _load_smtlib(texts, question)
        except ImportError:
            raise missing_extra(f"{name}: reading {kind}", "c") from None
    if question.emit_cnf is not None:
        write_atomically(question.emit_cnf, dimacs_lines(_whole_formula(loaded)))
    return loaded


def check_destination(path: str, option: str, question: LeakQuestion) -> None:
    for source in question.paths:
        if os.path.exists(source) and os.path.exists(path) and os.path.samefile(source, path):
            raise InputError(f"{display_name(source)}: {option} would overwrite the input")
    check_writable(path)


def _whole_formula(loaded: Loaded | LoadedProgram) -> Cnf:
    if isinstance(loaded, Loaded):
        return loaded.cnf
    if loaded.channel.uninterpreted:
        raise InputError("--emit-cnf: the outputs depend on operations that have no formula")
    from projcount.terms.to_cnf import blast_terms

    return blast_terms([loaded.channel.assumed], loaded.channel.outputs)


def _load_smtlib(texts: list[bytes], question: LeakQuestion) -> Loaded | LoadedProgram:
    from projcount.programs.smtlib import parse_smtlib

    parsed = parse_smtlib(texts[0], display_name(question.paths[0]), question.observe)
    if isinstance(parsed, Cnf):
        return Loaded(parsed, (), identity_of_smtlib(texts, question, is_analysed=False))
    return LoadedProgram(parsed, (), identity_of_smtlib(texts, question, is_analysed=True))


def _load_code(
    texts: list[bytes],
    question: LeakQuestion,
    is_machine_code: bool,
    on_progress: Callable[[str], object],
) -> LoadedProgram:
    from projcount.run.leak.choice_of_code import ir_first, machine_code

    if is_machine_code:
        translation = machine_code(question._replace(code="machine"), on_progress)
    else:
        translation = ir_first(texts, question, on_progress)
    channel, warnings = translation.channel, translation.warnings + translation.idle_secrets
    # A lost secret is just what a gate on entropy is there to find.
    looks_for_leaks = bool(question.channels) or question.max_bits is not None
    is_conclusive = translation.is_conclusive and not (looks_for_leaks and translation.idle_secrets)
    has_secrets = channel.secret_bits or (translation.ir and translation.ir.channel.secret_bits)
    if not has_secrets and (looks_for_leaks or question.min_bits is not None):
        is_conclusive = False
        warnings.append(
            f"{question.function} has no secret bit, so it cannot leak; name one with --secret"
        )
    if question.min_bits is not None and translation.uninitialised_inputs:
        warnings.append(
            f"--min-bits rests on {some_of(translation.uninitialised_inputs, 6)}, which counts as "
            "a secret but is no source of entropy; initialise it"
        )
    widths = {name: term.bits for name, term, _ in (*(channel.secrets or ()), *channel.publics)}
    identity = identity_of_c(texts, question, translation)
    subject = Subject(
        question.function,
        translation.entry.file,
        translation.entry.line,
        question.channels,
        question.observe,
        translation.sources,
        widths,
        translation.question,
        translation.code,
    )
    return LoadedProgram(channel, tuple(warnings), identity, is_conclusive, subject)
