"""Each file with its flags: those of a compile_commands.json, and then the user's own."""

from __future__ import annotations

import json
import os
import re
from collections import defaultdict
from typing import Any

from projcount.core.errors import InputError, located, quoted, some_of
from projcount.formats.source import display_name, read_text
from projcount.programs.c.compiler.clang import Source, as_argument
from projcount.programs.c.compiler.flag_kinds import Flags, definition, sorted_flags, words_of
from projcount.programs.c.compiler.machine_flags import compiler_fits, implied_by
from projcount.programs.question import LeakQuestion
from projcount.programs.targets import DEFAULT_TARGET, Target

# The flags in which a file's builds for a static and a shared library differ.
_FOR_A_SHARED_LIBRARY = re.compile(r"-f(no-)?(PI[CE]|pi[ce])|-D(PIC|\w+_EXPORTS)")
_LAUNCHERS = ("ccache", "sccache", "distcc", "icecc")
_FOR_ANOTHER_MACHINE = re.compile(
    r"(?!(x86_64-(\w+-)?linux|(musl|afl|llvm|c[89]9)-(gcc|clang))(?!.*gnux32)).+-(g?cc|clang|g\+\+)(-.*)?"
    r"|(clang-)?cl|arm(cc|clang)|icc\w+|emcc|sdcc|xc\d+"
)


def sources_of(
    question: LeakQuestion,
    texts: list[bytes],
    warnings: list[str],
    caveats: list[str],
    target: Target | None = None,
) -> list[Source]:
    """Adds to `warnings`, and to `caveats`: the warnings after which no gate is decided.

    With a target, the flags are those for its machine code.
    """
    folders = [word for folder in question.include_dirs for word in ("-I", as_argument(folder))]
    defines = [definition("-D", define, "-D") for define in question.defines]
    words = [word for text in question.cflags for word in words_of(text, "--cflags")]
    own = sorted_flags(words, "", "--cflags", target, takes_files=False)
    database = _Database(question.compile_commands, target) if question.compile_commands else None
    sources = []
    for path, text in zip(question.paths, texts, strict=True):
        listed = database.flags_for(path) if database else Flags()
        level = question.optimize or own.level or listed.level or "0"
        flags = (*folders, *listed.for_clang, *own.for_clang, *defines)
        optimiser_flags = (*listed.for_the_optimiser, *own.for_the_optimiser)
        sources.append(
            Source(path, text, flags, level, optimiser_flags, {}, target or DEFAULT_TARGET)
        )
        for part in (listed, own):
            warnings += part.warnings
            caveats += part.caveats + part.side_channel_caveats * bool(question.channels)
            if part.optimises_at_link_time and question.channels and texts[1:] and level != "0":
                caveats.append(
                    "-flto is left out, so each file is optimised by itself; to measure the code "
                    "that it makes, #include the files in one"
                )
    if database and not database.is_used:
        raise InputError(f"{database.name}: it has no entry for {some_of(question.paths)}")
    return sources


class _Database:
    def __init__(self, path: str, target: Target | None) -> None:
        self._target = target
        if os.path.isdir(path):
            path = os.path.join(path, "compile_commands.json")
        self.name, self.is_used = display_name(path), False
        try:
            entries = json.loads(read_text(path).decode(errors="surrogateescape"))
        except json.JSONDecodeError as error:
            raise located(self.name, error.lineno, f"this is not JSON: {error.msg}") from None
        except RecursionError:
            entries = None
        if not isinstance(entries, list):
            raise InputError(f"{self.name}: expected a list of compile commands")
        self._entries: dict[str, list[tuple[str, Any]]] = defaultdict(list)
        for number, entry in enumerate(entries, 1):
            if not _is_entry(entry):
                raise InputError(
                    f"{self.name}: entry {number} needs a directory, a file, "
                    "and a command or a list of arguments"
                )
            folder = os.path.join(os.path.dirname(path), entry["directory"])
            file = os.path.realpath(os.path.join(folder, entry["file"]))
            self._entries[file].append((folder, entry.get("arguments") or entry["command"]))

    def flags_for(self, path: str) -> Flags:
        where = f"{self.name}: {display_name(path)}"
        if not (entries := self._entries[os.path.realpath(path)]):
            return Flags(warnings=[f"{where} has no entry, so it gets only --cflags, -D and -I"])
        self.is_used = True
        first, *others = entries
        flags = _flags_of(*first, where, self._target)
        if not all(_is_same_build(flags, *other, where, self._target) for other in others):
            flags.caveats.append(
                f"{where} has {len(entries)} entries with different flags, and the first is "
                "taken; keep only the one that is meant, or give its flags with --cflags"
            )
        return flags


def _flags_of(folder: str, command: str | list[str], where: str, target: Target | None) -> Flags:
    words = words_of(command, where)
    names = (os.path.basename(word).removesuffix(".exe") for word in words)
    compiler = next((name for name in names if name not in _LAUNCHERS), "")
    if _FOR_ANOTHER_MACHINE.fullmatch(compiler) and not (
        target and compiler_fits(compiler, target)
    ):
        raise InputError(
            f"{where}: the compiler {quoted(compiler)} is for another machine, and the program is "
            f"read for {target.name if target else 'x86-64 Linux'}; choose the machine with "
            "--target, or give its flags with --cflags"
        )
    implied = implied_by(compiler) if target and target.architecture == "arm" else []
    flags = sorted_flags([*implied, *words[1:]], folder, where, target, takes_files=True)
    if "++" in compiler:
        flags.caveats.append(f"{where}: {quoted(compiler)} compiles it as C++, and it is read as C")
    return flags


def _is_same_build(
    flags: Flags, folder: str, command: str | list[str], where: str, target: Target | None
) -> bool:
    def essence(own: Flags) -> object:
        words = (word for word in own.for_clang if not _FOR_A_SHARED_LIBRARY.fullmatch(word))
        return own.level, own.caveats, list(map(os.path.normpath, words))

    try:
        return essence(flags) == essence(_flags_of(folder, command, where, target))
    except InputError:  # it is for another machine
        return False


def _is_entry(entry: Any) -> bool:
    if not isinstance(entry, dict) or not isinstance(
        words := entry.get("arguments") or [entry.get("command")], list
    ):
        return False
    texts = [entry.get("directory"), entry.get("file"), *words]
    return all(isinstance(text, str) and text.replace("\t", " ").isprintable() for text in texts)
