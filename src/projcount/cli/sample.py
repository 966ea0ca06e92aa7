"""projcount sample"""

from __future__ import annotations

import argparse
import sys
from collections.abc import Sequence
from functools import partial
from typing import cast

from projcount.cli.arguments import (
    add_engine_arguments,
    add_formula_arguments,
    add_scheduler,
    add_tolerance,
    bare_parser,
    big_integer,
    loader_of,
)
from projcount.cli.terminal import warn, write_output
from projcount.cli.watch import Watcher, follow
from projcount.integers import any_number_of_digits
from projcount.report.machine import json_text
from projcount.report.samples import sample_fields, sample_lines, sample_summary
from projcount.result import Progress, SampleResult
from projcount.run.sampling import run_sampling

_DESCRIPTION = "Draw independent random models on the scope, one on a line, almost uniformly."
_EPILOG = """\
examples:
  projcount sample examples/grid-colouring.cnf -n 100 --seed 1
  projcount sample examples/change.smt2 -n 5 --scope quarters,dimes --format json"""


def main(words: Sequence[str]) -> int:
    parser = bare_parser("projcount sample", _DESCRIPTION, _EPILOG)
    add_tolerance(parser, "each model's probability is within a factor 1+EPS of uniform")
    add_formula_arguments(parser)
    group = add_engine_arguments(parser, "sampling")
    group.add_argument(
        "-n", "--samples", type=big_integer, default=1, metavar="COUNT", help="default: 1"
    )
    add_scheduler(group)
    group.add_argument("--format", choices=("text", "json"), default="text")
    arguments = parser.parse_args(words)
    printer = _Printer(arguments)
    start = partial(run_sampling, loader_of(arguments), arguments.samples)
    outcome, status = follow(start, arguments, printer)
    result = cast(SampleResult, outcome)
    if arguments.format == "json":
        with any_number_of_digits():
            write_output(json_text(sample_fields(result)))
    else:
        printer.print_new(result)
        warn(sample_summary(result))
    return status


class _Printer(Watcher):
    """Text is printed as it comes."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        self._prints = arguments.format == "text"
        self._printed = 0

    def update(self, progress: Progress) -> None:
        self.print_new(cast(SampleResult, progress.result))
        super().update(progress)

    def print_new(self, result: SampleResult) -> None:
        if self._prints and len(result) > self._printed:
            if sys.stdout is not None and sys.stdout.isatty():
                self.close()  # the display is drawn again below the samples
            lines, self._printed = sample_lines(result, self._printed), len(result)
            write_output(lines)
