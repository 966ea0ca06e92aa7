"""projcount sweep: a table of verdicts over targets and levels, with one exit status."""

from __future__ import annotations

import argparse
from collections.abc import Sequence
from contextlib import closing
from datetime import timedelta

from projcount.cli.arguments import add_engine_arguments, new_parser, options_of
from projcount.cli.leak import GATE_NOT_SHOWN, add_question_arguments, library_arguments
from projcount.cli.terminal import Stopped, warn, write_output
from projcount.cli.watch import TIMED_OUT, wants_display
from projcount.core.sweep import SweepResult
from projcount.formats.source import display_name
from projcount.programs.question import LEVELS
from projcount.programs.targets import TARGETS
from projcount.report.machine_readable import json_text
from projcount.report.sweep.fields import sweep_fields
from projcount.report.sweep.sarif import sweep_sarif
from projcount.report.sweep.text import grid_rows, sweep_text
from projcount.run.sweep.questions import DEFAULT_CHANNEL, checked_questions
from projcount.run.sweep.sweeper import Sweeper

_EXIT_STATUSES = {  # the first verdict that any build has decides
    "violated": GATE_NOT_SHOWN,
    "undecided": GATE_NOT_SHOWN,
    "failed": 1,
    "refused": 2,
    "timeout": TIMED_OUT,
}
_DESCRIPTION = f"""\
Check a function's machine code for many targets and levels of optimisation.
Each build must be proven constant time, or else meet --max-bits and --min-bits.
Without --channel or --observe, the channel is {DEFAULT_CHANNEL}."""
_EPILOG = """\
examples:
  projcount sweep examples/token.c --function check_fixed --public guess
  projcount sweep examples/token.c --function check --target cortex-m0,riscv32 -O2 -Os
  projcount sweep harness.c libsodium.so.23 --function mac --gate-only --format sarif

exit status: 0 if every build passes. Otherwise the first that applies: 130 or 143 signal,
4 a build leaks or is undecided, 1 one failed, 2 one was refused or bad input, 3 timeout"""


def main(words: Sequence[str]) -> int:
    parser = _parser()
    arguments = parser.parse_args(words)
    questions = checked_questions(library_arguments(parser, arguments, words))
    sweeper = Sweeper(questions, options_of(arguments))
    try:
        result = _run_with_display(sweeper) if wants_display(arguments) else sweeper.run()
        status = _exit_status(result)
    except Stopped as stop:
        result, status = sweeper.result(), 128 + stop.signal
    is_default_channel = not (arguments.channel or arguments.observe)
    if arguments.format == "text":
        write_output(sweep_text(result, is_default_channel))
        return status
    if is_default_channel:
        warn(f"no --channel was given, so the channel is {DEFAULT_CHANNEL}")
    if arguments.format == "json":
        write_output(json_text(sweep_fields(result)))
    else:
        write_output(sweep_sarif(result, display_name(questions[0].paths[0])))
    return status


def _parser() -> argparse.ArgumentParser:
    parser = new_parser("projcount sweep", _DESCRIPTION, _EPILOG)
    builds = parser.add_argument_group("builds (each option is repeatable)")
    builds.add_argument(
        "--target",
        action="append",
        metavar="T,...",
        help=f"default: all that the files can run on, of {', '.join(TARGETS)}",
    )
    builds.add_argument(
        "-O",
        dest="optimize",
        action="append",
        metavar="LEVEL,...",
        help=f"default: {','.join(LEVELS)}",
    )
    add_question_arguments(parser, "C, assembly and ELF files")
    group = add_engine_arguments(parser, "running")
    group.add_argument("--format", choices=("text", "json", "sarif"), default="text")
    return parser


def _run_with_display(sweeper: Sweeper) -> SweepResult:
    from projcount.cli.display import Display, bar

    def show(so_far: SweepResult) -> None:
        done = sum(build.verdict != "interrupted" for build in so_far.builds)
        rows = [("Builds", bar(done, len(so_far.builds)))]
        rows.append(("Time", str(timedelta(seconds=int(so_far.seconds)))))
        display.show([*grid_rows(so_far.builds, unfinished="."), *rows])

    with closing(Display()) as display:
        return sweeper.run(show)


def _exit_status(result: SweepResult) -> int:
    if result.passed:
        return 0
    verdicts = {build.verdict for build in result.builds}
    return next(status for verdict, status in _EXIT_STATUSES.items() if verdict in verdicts)
