"""The options that several subcommands share."""

import argparse
import os
import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial

from projcount.cli.usage import Parser
from projcount.core.errors import quoted
from projcount.core.guarantee import DEFAULT_DELTA, DEFAULT_EPSILON, INTERVALS
from projcount.core.integers import from_decimal
from projcount.core.limits import MAX_VARIABLES
from projcount.core.version import __version__
from projcount.execution.resources import usable_cores
from projcount.formats.scope import WrittenAssumptions, WrittenScope
from projcount.formats.source import display_name, read_text
from projcount.run.inputs import load
from projcount.run.loaded import Loaded
from projcount.run.options import METHODS, Options
from projcount.solvers.registry import SOLVERS

FORMATS = ("text", "json", "competition", "approxmc", "approxmc-p")
_FILES = {"projcount plan": "", "projcount leak": "FILE... ", "projcount sweep": "FILE... "}
_HELP_WIDTH = 88  # fixed, because finding the terminal's width slows every start


def bare_parser(program: str, description: str, epilog: str) -> argparse.ArgumentParser:
    files = _FILES.get(program, "FILE ")
    parser = Parser(
        prog=program,
        usage=f"%(prog)s {files}[options]",
        description=description,
        epilog=epilog,
        formatter_class=partial(argparse.RawDescriptionHelpFormatter, width=_HELP_WIDTH),
        allow_abbrev=False,  # an abbreviation would break when an option is added
    )
    parser.add_argument("--version", action="version", version=f"projcount {__version__}")
    return parser


def new_parser(program: str, description: str, epilog: str) -> argparse.ArgumentParser:
    """A parser with the options of the guarantee, for a command that counts."""
    parser = bare_parser(program, description, epilog)
    add_tolerance(parser, "the tolerated error").add_argument(
        "--interval",
        choices=INTERVALS,
        default="linear",
        help="linear: [1-EPS, 1+EPS] times the count (default); "
        "ratio: [1/(1+EPS), 1+EPS], as in ApproxMC",
    )
    return parser


def add_tolerance(parser: argparse.ArgumentParser, meaning: str) -> argparse._ArgumentGroup:
    group = parser.add_argument_group("guarantee")
    group.add_argument(
        *("-e", "--epsilon", "--tolerance"),
        type=float,
        default=DEFAULT_EPSILON,
        metavar="EPS",
        help=f"{meaning} (default %(default)s)",
    )
    failure = group.add_mutually_exclusive_group()
    failure.add_argument(
        *("-d", "--delta"),
        type=float,
        default=DEFAULT_DELTA,
        help="the probability of a larger error (default %(default)s)",
    )
    failure.add_argument(
        "--confidence",
        dest="delta",
        type=_delta_of_confidence,
        default=DEFAULT_DELTA,
        metavar="C",
        help="the same as --delta 1-C",
    )
    return group


def add_formula_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "file", metavar="FILE", help="DIMACS or SMT-LIB, compressed or not; - is standard input"
    )
    group = parser.add_argument_group("input")
    scope = group.add_mutually_exclusive_group()
    scope.add_argument(
        "--scope",
        metavar="1,4,7-12",
        help="these variables, not the file's; for SMT-LIB, NAME,NAME",
    )
    scope.add_argument("--scope-file", metavar="FILE", help="the same, one variable or a..b a line")
    group.add_argument(
        "--assume",
        action="append",
        default=[],
        metavar="1,-3",
        help="literals that must be true; for SMT-LIB, NAME, -NAME or NAME=VALUE",
    )
    add_lenient(group)


def add_lenient(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--lenient", action="store_true", help="take a DIMACS file that contradicts its header"
    )


def add_no_simplify(group: argparse._ArgumentGroup) -> None:
    group.add_argument(
        "--no-simplify", dest="simplify", action="store_false", help="take the formula as it is"
    )


def add_timeout(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--timeout", type=float, metavar="SECONDS", help="wall-clock limit")


def add_scheduler(group: argparse._ArgumentGroup) -> None:
    group.add_argument("--scheduler", metavar="ADDRESS", help="run on a Dask cluster you trust")


def add_engine_arguments(
    parser: argparse.ArgumentParser, title: str = "counting"
) -> argparse._ArgumentGroup:
    group = parser.add_argument_group(title)
    group.add_argument("-s", "--seed", type=int, metavar="N", help="default: drawn, and reported")
    add_no_simplify(group)
    group.add_argument("--solver", choices=SOLVERS, default=SOLVERS[0])
    group.add_argument(
        "-j", "--jobs", type=int, metavar="N", help="tasks at a time (default: the usable cores)"
    )
    add_timeout(group)
    group.add_argument("-q", "--quiet", action="store_true", help="no live display")
    return group


def add_run_arguments(parser: argparse.ArgumentParser, formats: Sequence[str] = FORMATS) -> None:
    group = add_engine_arguments(parser)
    group.add_argument(
        "--method",
        choices=METHODS,
        help="auto (default): an estimator, raced by exact engines where they have a chance",
    )
    group.add_argument(
        "--lower-bound",
        type=big_integer,
        default=0,
        metavar="N",
        help="a count known to be reached, such as 2**40; the paper's method trusts it",
    )
    group.add_argument(
        "--solver-command",
        metavar="COMMAND",
        help="for --method paper: 'PROGRAM {file} {scope} {maxcount}', run without a shell",
    )
    group.add_argument(
        "--exact-memory",
        type=int,
        metavar="MIB",
        help="the exact engines' cap (default: half the memory)",
    )
    add_scheduler(group)
    group.add_argument("--checkpoint", metavar="FILE", help="save work here, and resume from here")
    group.add_argument("--format", choices=formats, default="text")
    group.add_argument(
        *("-v", "--verb"),
        type=int,
        default=0,
        metavar="LEVEL",
        help="above 0, or with no level: statistics on standard error",
    )


def parse(parser: argparse.ArgumentParser, words: Sequence[str]) -> argparse.Namespace:
    """ApproxMC writes -v 1 and ApproxMC-p writes -vvv; argparse cannot take both."""
    rewritten = []
    for word, following in zip(words, [*words[1:], ""], strict=False):
        is_bare = re.fullmatch("-v+", word) and not (word == "-v" and following.isdigit())
        rewritten.append(f"--verb={len(word) - 1}" if is_bare else word)
    return parser.parse_args(rewritten)


def options_of(arguments: argparse.Namespace) -> Options:
    options = Options.among(vars(arguments))
    if getattr(arguments, "method", "") is None:
        options = options._replace(method="auto" if options.solver_command is None else "paper")
    if options.jobs is None and getattr(arguments, "scheduler", None) is None:
        options = options._replace(jobs=usable_cores())
    return options


def loader_of(arguments: argparse.Namespace) -> Callable[[], Loaded]:
    scope = None
    if arguments.scope_file is not None:
        scope = WrittenScope(read_text(arguments.scope_file), display_name(arguments.scope_file))
    elif arguments.scope is not None:
        scope = WrittenScope(os.fsencode(arguments.scope))
    assumptions = WrittenAssumptions(arguments.assume)
    return partial(load, arguments.file, scope, assumptions, arguments.lenient)


def big_integer(text: str) -> int:
    """Such as 1000000, 1_000_000, 1e6, 2.5e3, 10**6 or 2^40."""
    if re.fullmatch(r"[0-9]+(_[0-9]+)*", text):
        return from_decimal(text.replace("_", ""))
    power = re.fullmatch(r"2(?:\*\*|\^)([0-9]{1,9})", text)
    if power and int(power[1]) <= MAX_VARIABLES:
        return 1 << int(power[1])
    scientific = re.sub(r"^10(\*\*|\^)", "1e", text)
    if re.fullmatch(r"[0-9]{1,30}(\.[0-9]{0,30})?[eE]\+?[0-9]{1,4}", scientific):
        number, denominator = Decimal(scientific).as_integer_ratio()
        if denominator == 1:
            return number
    raise argparse.ArgumentTypeError(f"expected a whole number, 1e6 or 2**N, not {quoted(text)}")


def _delta_of_confidence(text: str) -> float:
    with suppress(ValueError, ArithmeticError):
        if 0 < float(text) < 1:
            return float(1 - Decimal(text))
    raise argparse.ArgumentTypeError(f"must lie strictly between 0 and 1, not {quoted(text)}")
