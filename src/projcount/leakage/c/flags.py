"""The compiler's flags: the user's own, and those of a compile_commands.json."""

from __future__ import annotations

import json
import os
import re
import shlex
from collections.abc import Iterator
from typing import Any

from projcount.errors import InputError, located, quoted, some_of
from projcount.formats.source import display_name, read_text
from projcount.leakage.c.clang import Source, as_argument
from projcount.leakage.request import Request

_DEFINITION = re.compile(r"[^\W\d]\w*(\([\w\s,.]*\))?([= ].*)?")
_FOLDERS = ("-I", "-isystem", "-iquote", "-idirafter")
_WITH_A_VALUE = (
    *_FOLDERS,
    *("-include", "-imacros", "-D", "-U", "-o", "-x", "-MF", "-MT", "-MQ"),
    *("-MJ", "-target", "-Xclang", "-isysroot", "--sysroot", "--param", "-arch"),
)
_PASSED_ON = re.compile(
    r"-std=\w+|-ansi|-pthread|-ffreestanding|-fno-builtin(-\w+)?|-fpack-struct(=\d+)?"
    r"|-f(no-)?((un)?signed-char|short-enums|short-wchar|common|gnu89-inline|ms-extensions)"
    r"|-ftrivial-auto-var-init=(zero|pattern)|-march=(?!native)[-\w]+"
    r"|-m(no-)?(s?sse[\d.]*|avx\w*|aes|pclmul|sha|bmi2?|adx|popcnt|lzcnt|ms-bitfields)"
)
_ANOTHER_MACHINE = re.compile(
    r"-m(16|32|x32|thumb|arm|big-endian|cpu=.*|mcu=.*|abi=.*)|-fsso-struct=big.*"
    r"|(--target=|-target|-arch)(?!x86_64).*|-funsigned-bitfields|@.*"
)
_WITHOUT_EFFECT = re.compile(
    r"[^-].*|-[WgMolL].*|-[cSwv]|-xc|-pipe|-pg|-pedantic.*|-nostd.*|-static|--param.*|--coverage"
    r"|(--target=|-target|-arch)x86_64.*|-[fm]no-(?!signed-bitfields).*"
    r"|-m(64|tune=|cmodel=|red-zone|indirect-branch|function-return|fentry|record-mcount|harden"
    r"|preferred-stack|skip-rax|retpoline|stack-protector|omit-leaf).*"
    r"|-f(PI[CE]|pi[ce]|lto|fat-lto|wrapv|visibility|strict-|stack-|omit-frame|\w+-sections"
    r"|exceptions|(asynchronous-)?unwind|diagnostics|color-|message-|\w+-prefix-map|cf-|sanitize"
    r"|align-|inline|unroll|tree-|conserve-stack|zero-call|profile|test-coverage|patchable).*"
)


def sources_of(
    request: Request, texts: list[bytes], warnings: list[str], doubts: list[str]
) -> list[Source]:
    """Adds to the warnings, and to those after which no gate is decided."""
    folders = [word for folder in request.include_dirs for word in ("-I", as_argument(folder))]
    defines = [_definition("-D", define, "-D") for define in request.defines]
    database = _Database(request.compile_commands) if request.compile_commands else None
    sources = []
    for path, text in zip(request.paths, texts, strict=True):
        flags, level = database.flags_for(path, warnings, doubts) if database else ([], "0")
        sources.append(Source(path, text, (*folders, *flags, *defines), request.optimize or level))
    if database and not database.is_used:
        raise InputError(f"{database.name}: it has no entry for {some_of(request.paths)}")
    return sources


def _definition(option: str, text: str, where: str) -> str:
    if not _DEFINITION.fullmatch(text.replace("$", "_")):
        raise InputError(f"{where}: expected NAME or NAME=VALUE, not {quoted(text)}")
    return option + text


class _Database:
    def __init__(self, path: str) -> None:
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
        self._entries: dict[str, tuple[str, Any]] = {}
        for number, entry in enumerate(entries, 1):
            if not _is_entry(entry):
                raise InputError(
                    f"{self.name}: entry {number} needs a directory, a file, "
                    "and a command or a list of arguments"
                )
            folder = os.path.join(os.path.dirname(path), entry["directory"])
            file = os.path.realpath(os.path.join(folder, entry["file"]))
            self._entries.setdefault(file, (folder, entry.get("arguments") or entry["command"]))

    def flags_for(self, path: str, warnings: list[str], doubts: list[str]) -> tuple[list[str], str]:
        """And the level of optimisation. Only flags that are known reach clang."""
        where = f"{self.name}: {display_name(path)}"
        if os.path.realpath(path) not in self._entries:
            warnings.append(f"{where} has no entry, so it gets only -D and -I")
            return [], "0"
        self.is_used = True
        folder, command = self._entries[os.path.realpath(path)]
        flags, late, unknown, level = [], [], [], "0"
        for option, value in _options(command, where):
            there = as_argument(os.path.join(folder, value))
            if option in ("-D", "-U"):
                flags.append(_definition(option, value, where))
            elif option in ("-I", "-iquote"):
                flags += [option, there]
            elif option in _FOLDERS:  # as the user's, so that a checkpoint notices a change in them
                late += ["-I", there]
            elif option in ("-include", "-imacros"):
                flags += [option, there if os.path.exists(there) else as_argument(value)]
            elif found := re.fullmatch(r"-O(\d*|s|z|g|fast)", option):
                level = {"": "1", "g": "1", "z": "s", "fast": "3"}.get(found[1], found[1])
                level = "3" if level.isdigit() and int(level) > 3 else level
            elif _PASSED_ON.fullmatch(option):
                flags.append(option)
            elif _ANOTHER_MACHINE.fullmatch(option + value):
                raise InputError(
                    f"{where}: {quoted(option + value)} is not supported, as the program is read "
                    "for x86-64 Linux; give its flags with -D and -I"
                )
            elif not _WITHOUT_EFFECT.fullmatch(option + value):
                unknown.append(f"{option} {value}".strip())
        if unknown:
            doubts.append(
                f"{where}: these flags are not known, and are left out: {some_of(unknown)}"
            )
        return flags + late, level


def _is_entry(entry: Any) -> bool:
    if not isinstance(entry, dict) or not isinstance(
        words := entry.get("arguments") or [entry.get("command")], list
    ):
        return False
    texts = [entry.get("directory"), entry.get("file"), *words]
    return all(isinstance(text, str) and text.replace("\t", " ").isprintable() for text in texts)


def _options(command: str | list[str], where: str) -> Iterator[tuple[str, str]]:
    """Each with its value, whether that is a word of its own or not."""
    try:
        words = shlex.split(command) if isinstance(command, str) else command
    except ValueError as error:
        raise InputError(f"{where}: the command cannot be read: {error}") from None
    rest = (
        part
        for word in words[1:]
        for part in (word.split(",")[1:] if word.startswith("-Wp,") else [word])
    )
    for word in rest:
        option = next((option for option in _WITH_A_VALUE if word.startswith(option)), None)
        yield (option, word[len(option) :] or next(rest, "")) if option else (word, "")
