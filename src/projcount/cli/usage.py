"""Mistakes on the command line: one line each, which says what to do instead."""

import argparse
import os
from collections.abc import Iterable, Sequence
from typing import Any, NoReturn

from projcount.core.errors import InputError, printable, quoted
from projcount.formats.kinds import kind_by_suffix

COMMANDS = ("count", "leak", "sweep", "sample", "models", "plan", "calibrate")
_FOR_ONE_BUILD = ("--code", "--checkpoint", "--emit-cnf", "--html", "--method", "--scheduler")


class Parser(argparse.ArgumentParser):
    def parse_args(self, args: Any = None, namespace: Any = None) -> Any:
        args = _with_values_attached(args)
        # First, as the value of an unknown option would be taken for the file.
        self._check_options(args)
        arguments, extra = self.parse_known_args(args, namespace)
        if hasattr(arguments, "path"):  # argparse takes only the paths that stand together
            arguments.path += [word for word in extra if word != "--"]
            return arguments
        file = getattr(arguments, "file", None)
        if self.prog == "projcount" and file is not None:
            _check_not_a_command(file, bool(extra))
        if extra and file is not None:
            raise InputError(
                f"give one file, not {quoted(file, 80)} and {quoted(extra[0], 80)}: "
                f"run {self.prog} once for each"
            )
        if extra:
            self.error(f"it takes no {quoted(extra[0], 80)}")
        return arguments

    def error(self, message: str) -> NoReturn:
        if message.endswith("required: FILE"):
            message = f"no file was given: run '{self.prog} FILE'"
        raise InputError(f"{printable(message)}; see '{self.prog} --help'")

    def _check_options(self, words: Sequence[str]) -> None:
        known = self._option_string_actions
        for word in words:
            if word == "--":
                return
            name = word.partition("=")[0]
            is_option = name.lstrip("-")[:1].isalpha() and name[0] == "-" and " " not in name
            if not is_option or name in known:
                continue
            # -j2 and -DNAME are short options with their values, but -seed is not -s eed.
            is_misspelt = f"-{name}" in known and name[1] not in "DI"
            if is_misspelt or name[:2] not in known:
                raise InputError(f"there is no option {quoted(name)}{self._advice(name, words)}")

    def _advice(self, option: str, words: Sequence[str]) -> str:
        if self.prog == "projcount" and (
            option == "--observe" or "C" in map(kind_by_suffix, words)
        ):
            return " for counting; to measure a program, run 'projcount leak FILE ...'"
        if self.prog == "projcount sweep" and option in _FOR_ONE_BUILD:
            return " for a sweep; 'projcount leak' has it, for one build"
        guess = _nearest(option.lstrip("-"), (known[2:] for known in self._option_string_actions))
        return f": did you mean --{guess}?" if guess else f"; see '{self.prog} --help'"


def _with_values_attached(words: Sequence[str]) -> list[str]:
    """argparse would take the value in `--assume -1,3` or `--cflags -O2` for an option."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--cflags"] or (joined[-1:] == ["--assume"] and word[:2] != "--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _check_not_a_command(file: str, has_more: bool) -> None:
    if file == "-" or os.path.lexists(file):
        return
    if file in COMMANDS:
        raise InputError(f"the command comes first: run 'projcount {file} ...'")
    if file.isalpha():
        guess = _nearest(file, (*COMMANDS, "help", "version"))
        if guess or has_more:
            dashes = "" if guess in COMMANDS else "--"
            advice = f"the commands are {', '.join(COMMANDS)}"
            raise InputError(
                f"{quoted(file)} is no command and no file: "
                + (f"did you mean 'projcount {dashes}{guess}'?" if guess else advice)
            )


def _nearest(word: str, choices: Iterable[str]) -> str | None:
    from difflib import get_close_matches

    names = [choice for choice in choices if choice]
    begun = [name for name in names if len(word) > 1 and name.startswith(word)]
    return next(iter(begun or get_close_matches(word[:40].lower(), names, 1, 0.7)), None)
