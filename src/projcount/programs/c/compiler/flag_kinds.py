"""Classifies compiler flags. One that can change the code goes to clang, or gives a warning.

No flag that names a file to write or a program to load is passed on, since a compile command may
come from anywhere.
"""

import os
import re
import shlex
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field

from projcount.core.errors import InputError, quoted, some_of
from projcount.programs.c.compiler.clang import accepts, as_argument
from projcount.programs.c.compiler.machine_flags import for_machine_code
from projcount.programs.targets import DEFAULT_TARGET, Target

_DEFINITION = re.compile(r"[^\W\d]\w*(\([\w\s,.]*\))?([= ].*)?")
_FOLDERS = ("-I", "-isystem", "-iquote", "-idirafter")
_WITH_A_VALUE = (
    *_FOLDERS,
    *("-include", "-imacros", "-D", "-U", "-o", "-x", "-MF", "-MT", "-MQ", "-MJ", "-mllvm"),
    *("-target", "-Xclang", "-Xlinker", "-Xassembler", "-isysroot", "--sysroot", "--param"),
    *("-arch", "-z"),
)
_SPELLINGS = {"--std=": "-std=", "-mllvm=": "-mllvm", "--include=": "-include"}
_SPELLINGS |= {"--define-macro=": "-D", "--undefine-macro=": "-U", "--include-directory=": "-I"}
_NATIVE = {"-march=native": "-march=x86-64-v3", "-mtune=native": "-mtune=generic"}
_ANOTHER_MACHINE = re.compile(
    r"-m(16|32|x32|thumb|arm|big-endian|cpu=.*|mcu=.*|abi=.*|long-double-(64|128))"
    r"|-fsso-struct=big.*|(--target=|-target|-arch)(?!x86_64).*|-f(un|no-)signed-bitfields"
    r"|(--target=|-target).*(mingw|windows|cygwin|gnux32).*"
)
# For warnings, debug information, output, the linker and the unwinder.
_WITHOUT_EFFECT = re.compile(
    r"-[WgMolLz].*|-[cSwvs-]|-fanalyzer.*|-xc|-pipe|-pedantic.*|-nostd.*|-static.*|-shared|-(no-)?pie|-rdynamic"
    r"|-X(linker|assembler).*|-Qunused-arguments|(--target=|-target|-arch)x86_64.*|-m(64|cmodel=.*)"
    r"|-f(no-)?(lto.*|fat-lto.*|exceptions|(asynchronous-)?unwind-tables|use-ld=.*|stack-usage"
    r"|diagnostics-.*|(color|caret)-diagnostics|ansi-escape-codes|message-length.*|show-.*"
    r"|error-limit=.*|max-errors=.*|\w+-prefix-map=.*|.*debug.*|discard-value-names|syntax-only"
    r"|var-tracking.*|time-(trace|report).*|record-.*|random-seed=.*)"
    r"|-fno-(sanitize|profile|test-coverage).*"
)
_COUNTS_BRANCHES = re.compile(
    r"-pg?|--coverage|-f(profile-(arcs|(instr-)?generate|update).*|(test-)?coverage.*|instrument-.*)"
)
_CHANGES_CODE = re.compile(r"-std=\w+|-ansi|-pthread|-[fm][a-zA-Z][\w.+-]*(=[\w,+-]+)?")
_OF_LLVM = re.compile(r"--?[a-z][\w-]*(=[\w+-]+)?")
# These flags write or load files, or need a library at run time.
_REACHES_OUTSIDE = re.compile(
    r"plugin|profil|sanitize|module|save-|crash|report|codegen-data|offload|openmp|embed|thinlto"
    r"|xray|file|path|(^|-)(f?dump|dir|directory|list|output|driver|fuse|emit|extract)\b"
)
_LLVM_REACHES_OUTSIDE = re.compile(
    r"(^|-)(load=|print|dot|view|debug|stats|time|help|version|remarks|write|export|import|model)"
)
# Only gcc has these. They harden or tune, and seldom decide whether there is a branch.
_GCCS_OWN = re.compile(
    r"--param.*|-m(indirect-branch|function-return|record-mcount|harden|preferred-stack"
    r"|no-).*|-f(no-(?!if-conv|jump).*|(align|inline|unroll|tree|stack|strict|patchable)-.*"
    r"|conserve-stack|sched.*|min-function-alignment=.*)|-specs=.*/redhat-(hardened|annobin)-cc1"
)


@dataclass
class Flags:
    for_clang: list[str] = field(default_factory=list)  # with folders and macros
    for_the_optimiser: list[str] = field(default_factory=list)  # those that can change the code
    level: str | None = None
    warnings: list[str] = field(default_factory=list)
    caveats: list[str] = field(default_factory=list)  # the warnings after which no gate is decided
    side_channel_caveats: list[str] = field(default_factory=list)  # only with a --channel
    optimises_at_link_time: bool = False


def words_of(command: str | Sequence[str], where: str) -> list[str]:
    try:
        return shlex.split(command) if isinstance(command, str) else list(command)
    except ValueError as error:
        raise InputError(f"{where}: the command cannot be read: {error}") from None


def definition(option: str, text: str, where: str) -> str:
    if not _DEFINITION.fullmatch(text.replace("$", "_")):
        raise InputError(f"{where}: expected NAME or NAME=VALUE, not {quoted(text)}")
    return option + text


def sorted_flags(
    words: Iterable[str], folder: str, where: str, target: Target | None, takes_files: bool
) -> Flags:
    """Paths start from the folder. With `takes_files`, a word that is no flag is passed over.

    With a target, the flags are those for its machine code.
    """
    flags, late, counting = Flags(), [], []
    unknown: list[str] = []
    for_code: list[tuple[str, ...]] = []
    for option, value in _options(words):
        there, whole = as_argument(os.path.join(folder, value)), option + value
        if option in ("-D", "-U"):
            flags.for_clang.append(definition(option, value, where))
        elif option in ("-I", "-iquote"):
            flags.for_clang += [option, there]
        elif option in _FOLDERS:  # as the user's, so that a checkpoint notices a change in them
            late += ["-I", there]
        elif option in ("-include", "-imacros"):
            flags.for_clang += [option, there if os.path.exists(there) else as_argument(value)]
        elif found := re.fullmatch(r"-O(\d*|s|z|g|fast)", option):
            level = {"": "1", "g": "1", "fast": "3"}.get(found[1], found[1])
            flags.level = str(min(int(level), 3)) if level.isdigit() else level
            if target and option == "-Ofast":
                for_code.append(("-ffast-math",))
        elif target and (verdict := for_machine_code(option, value, target, where)):
            for_code += [(flag,) for flag in verdict.passed]
            unknown += verdict.unsupported
        elif option in _NATIVE:
            for_code.append((_NATIVE[option],))
            flags.warnings.append(f"{where}: {option} is taken as {_NATIVE[option]}")
        elif _ANOTHER_MACHINE.fullmatch(whole):
            raise InputError(
                f"{where}: {quoted(whole)} is not supported, as the program is read for x86-64 "
                "Linux; choose the machine with --target, or give its other flags with --cflags"
            )
        elif option.startswith("@"):
            raise InputError(f"{where}: a file of flags, {quoted(option)}, is not supported")
        elif not option.startswith("-"):
            if not takes_files:
                raise InputError(f"{where}: {quoted(option)} is no flag")
        elif _WITHOUT_EFFECT.fullmatch(whole):
            if found := re.fullmatch(r"-f(no-)?lto(=.*)?", option):
                flags.optimises_at_link_time = not found[1]
        elif _COUNTS_BRANCHES.fullmatch(option):
            counting.append(option)
        elif _can_be_passed(option, value):
            for_code.append((option, value) if value else (option,))
        else:
            unknown.append(f"{option} {value}".strip())
    machine = target or DEFAULT_TARGET
    if for_code and not accepts(tuple(word for flag in for_code for word in flag), machine):
        unknown += [" ".join(flag) for flag in for_code if not accepts(flag, machine)]
        for_code = [flag for flag in for_code if accepts(flag, machine)]
    flags.for_the_optimiser = [word for flag in for_code for word in flag]
    flags.for_clang += flags.for_the_optimiser + late
    for notes, cause, left_out in (
        (flags.warnings, "are gcc's own", list(filter(_GCCS_OWN.fullmatch, unknown))),
        (flags.caveats, "are not supported", [f for f in unknown if not _GCCS_OWN.fullmatch(f)]),
        (flags.side_channel_caveats, "add counters to the code", counting),
    ):
        if left_out:
            notes.append(f"{where}: these flags {cause}, and are left out: {some_of(left_out)}")
    return flags


def _can_be_passed(option: str, value: str) -> bool:
    if option == "-mllvm":
        is_safe = not (_REACHES_OUTSIDE.search(value) or _LLVM_REACHES_OUTSIDE.search(value))
        return is_safe and bool(_OF_LLVM.fullmatch(value))
    is_safe = option.startswith("-fno-") or not _REACHES_OUTSIDE.search(option)
    return is_safe and not value and bool(_CHANGES_CODE.fullmatch(option))


def _options(words: Iterable[str]) -> Iterator[tuple[str, str]]:
    """Each option with its value, whether written as `-I dir` or as `-Idir`."""
    rest = (
        part
        for word in words
        for part in (word.split(",")[1:] if re.match("-Wp,(?!-M)", word) else [word])
        if part != "-Xpreprocessor"
    )
    for word in rest:
        name, equals, rest_of_word = word.partition("=")
        word = _SPELLINGS.get(name + equals, name + equals) + rest_of_word
        option = next((option for option in _WITH_A_VALUE if word.startswith(option)), None)
        yield (option, word[len(option) :] or next(rest, "")) if option else (word, "")
