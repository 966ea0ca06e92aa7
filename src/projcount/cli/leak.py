"""projcount leak: measures a program's leakage, and turns the gates into an exit status."""

from __future__ import annotations

import argparse
import math
from collections.abc import Sequence
from contextlib import suppress
from itertools import pairwise
from typing import Any

from projcount.cli.arguments import FORMATS, add_lenient, add_run_arguments, new_parser, parse
from projcount.cli.terminal import warn, write_output
from projcount.cli.watch import render, watch
from projcount.core.errors import InputError, quoted
from projcount.core.result import LeakResult
from projcount.formats.source import display_name
from projcount.programs.question import CHANNELS, CODES, DEFAULT_UNWIND, LEVELS, LeakQuestion
from projcount.programs.targets import TARGETS
from projcount.report.text import cause_of_stop
from projcount.run.leak.arguments import checked_question
from projcount.run.leak.goal import LeakGoal
from projcount.run.leak.page import page_kept_true, page_writer

GATE_NOT_SHOWN = 4
_DESCRIPTION = """\
Measure how many bits a program reveals: log2 of the number of its outputs.
With --channel, check that it runs in constant time, and find the lines that do not."""
_EPILOG = """\
examples:
  projcount leak examples/password.c --function check --set guess=hunter2
  projcount leak examples/password.c --function check --public guess --channel addresses
  projcount leak examples/generator.c --function generate --observe out --min-bits 80
  projcount leak harness.c aes.c -I include --function encrypt --secret block --observe block
  projcount leak examples/token.c --function check --channel branches -O2 --target cortex-m0
  projcount leak harness.c libsodium.so.23 --function mac --channel addresses --max-bits 0
  projcount leak from-cbmc.cnf --observe out
  projcount leak examples/square.smt2 --observe square

exit status: as for counting, and 4 when --max-bits or --min-bits is not shown to hold"""


def read_arguments(words: Sequence[str]) -> tuple[argparse.Namespace, LeakQuestion]:
    parser = new_parser("projcount leak", _DESCRIPTION, _EPILOG)
    _add_program_arguments(parser)
    add_run_arguments(parser, (*FORMATS, "sarif"))
    arguments = parse(parser, words)
    return arguments, checked_question(library_arguments(parser, arguments, words))


def library_arguments(
    parser: argparse.ArgumentParser, arguments: argparse.Namespace, words: Sequence[str]
) -> dict[str, Any]:
    """The options of `add_question_arguments`, as the library takes them."""
    for option in ("--function", "--max-bits", "--min-bits"):
        if len(set(values := _values_of(option, words))) > 1:
            warn(f"warning: {option} is given more than once, and only {quoted(values[-1])} counts")
    try:
        lengths = [(name, int(length)) for name, length in arguments.length]
    except ValueError:
        parser.error("--length takes NAME=N with a whole number")
    mappings = {
        "set": _each_once(arguments.set, "--set"),
        "lengths": _each_once(lengths, "--length"),
        "replace": _each_once(arguments.replace, "--replace"),
    }
    # The other options have the names of the library's arguments.
    return vars(arguments) | mappings


def _each_once(bindings: Sequence[tuple[str, object]], option: str) -> dict[str, object]:
    values: dict[str, object] = {}
    for name, value in bindings:
        if values.setdefault(name, value) != value:
            raise InputError(f"{option} gives {quoted(name)} two values")
    return values


def main(words: Sequence[str]) -> int:
    # The page must be updated even if the parser refuses another word, so --html is found first.
    pages = [] if {"-h", "--help", "--version"} & set(words) else _values_of("--html", words)
    with page_kept_true(pages[-1] if pages else None):
        return _measure(words)


def _values_of(option: str, words: Sequence[str]) -> list[str]:
    return [
        word if before == option else word.partition("=")[2]
        for before, word in pairwise(["", *words])
        if before == option or word.startswith(f"{option}=")
    ]


def _measure(words: Sequence[str]) -> int:
    arguments, question = read_arguments(words)
    goal = LeakGoal(question)
    write_page = page_writer(arguments.html, question)
    result, status = watch(goal.load, arguments, goal)
    assert isinstance(result, LeakResult)
    if arguments.format == "sarif":
        from projcount.report.sarif import leak_sarif

        write_output(leak_sarif(result, display_name(question.paths[0])))
    else:
        write_output(render(result, arguments.format))
    write_page(result)
    if result._unread and arguments.format == "json":  # the other formats say so themselves
        warn(cause_of_stop(result))
    failed = [gate for gate in result.gates if gate.verdict != "holds"]
    for gate in failed:
        advice = ""
        if not result.conclusive:
            advice = "; the count may not answer the question, as a warning says"
        elif gate.verdict == "undecided" and result.count:
            advice = "; the limit lies inside the range, which a smaller --epsilon narrows"
        elif gate.verdict == "undecided" and result.status == "bounded" and result.public:
            advice = "; the limit lies inside the range that is known for the worst public input"
        warn(f"--{gate.option} {gate.bits:g} is {gate.verdict}{advice}")
    return status or (GATE_NOT_SHOWN if failed else 0)


def _add_program_arguments(parser: argparse.ArgumentParser) -> None:
    files = "C, assembly and ELF files; the output of cbmc --dimacs; or SMT-LIB 2"
    group = add_question_arguments(parser, files)
    group.add_argument(
        "-O", dest="optimize", choices=LEVELS, help="optimise as clang does (default: 0)"
    )
    group.add_argument(
        "--target", choices=TARGETS, metavar="T", help=f"measure machine code: {', '.join(TARGETS)}"
    )
    group.add_argument(
        "--code", choices=CODES, help="default: the IR, and if that is clean the machine code"
    )
    add_lenient(group)
    group.add_argument("--emit-cnf", metavar="FILE", help="write the formula with its scope")
    group.add_argument("--html", metavar="FILE", help="write the report and the source as a page")


def add_question_arguments(parser: argparse.ArgumentParser, files: str) -> argparse._ArgumentGroup:
    """The options that mean the same for one build and for a sweep."""
    parser.add_argument("path", nargs="+", metavar="FILE", help=files)
    group = parser.add_argument_group("program")
    group.add_argument("--function", default="main", metavar="NAME", help="default: main")

    def repeatable(flag: str, metavar: str, text: str, **more: object) -> None:
        group.add_argument(flag, action="append", default=[], metavar=metavar, help=text, **more)  # type: ignore[arg-type]

    repeatable("--observe", "NAME", "an output; repeatable (default in C: the return value)")
    repeatable("--set", "NAME=VALUE", "fix an input: 7, 1,2,3, text or NULL", type=_binding)
    repeatable("--secret", "NAME", "make a global, a field or an observed buffer secret")
    repeatable("--public", "NAME", "an input that the attacker chooses; the worst case is found")
    repeatable(
        "--channel", "KIND,...", f"check constant time: {', '.join(CHANNELS)}", type=_channels
    )
    repeatable("--length", "NAME=N", "the number of elements behind a pointer", type=_binding)
    repeatable("--replace", "FUNCTION=OTHER", "call a stand-in in its place", type=_binding)
    repeatable("-D", "NAME[=VALUE]", "define a macro", dest="defines")
    repeatable("-I", "FOLDER", "look for included files here", dest="include_dirs")
    group.add_argument(
        "--compile-commands", metavar="FILE", help="take the flags from a compile_commands.json"
    )
    repeatable("--cflags", "FLAGS", "the compiler's flags for every file, in quotes")
    group.add_argument(
        "--unwind",
        type=int,
        default=DEFAULT_UNWIND,
        metavar="N",
        help="the most iterations of a loop without a constant bound (default %(default)s)",
    )
    group.add_argument(
        "--max-bits", type=_bits, metavar="B", help="fail unless shown to leak at most B"
    )
    group.add_argument(
        "--min-bits", type=_bits, metavar="B", help="fail unless shown to keep at least B"
    )
    group.add_argument(
        "--gate-only", action="store_true", help="stop as soon as the range decides the gates"
    )
    return group


def _binding(text: str) -> tuple[str, str]:
    name, equals, value = text.partition("=")
    if not (name and equals and value):
        raise argparse.ArgumentTypeError(f"expected NAME=VALUE, not {quoted(text)}")
    return name, value


def _channels(text: str) -> str:
    for kind in text.split(","):
        if kind.strip() not in CHANNELS:
            raise argparse.ArgumentTypeError(
                f"invalid choice: {quoted(kind)} (choose from {', '.join(CHANNELS)})"
            )
    return text


def _bits(text: str) -> float:
    with suppress(ValueError):
        if 0 <= float(text) < math.inf:
            return float(text)
    raise argparse.ArgumentTypeError(f"expected a number of bits from 0 up, not {quoted(text)}")
