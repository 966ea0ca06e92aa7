"""projcount sample: draws almost uniform models, and prints them as they come."""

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
from projcount.cli.terminal import signals_deferred, warn, write_output
from projcount.cli.watch import Watcher, follow
from projcount.core.result import Progress, SampleResult
from projcount.report.samples import json_ending, json_samples, sample_lines, sample_summary
from projcount.run.sample.goal import run_sampling

_BITS_AT_A_TIME = 1 << 16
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
    with signals_deferred():
        printer.print_new(result)
        if arguments.format == "json":
            write_output(json_ending(result))
        else:
            warn(sample_summary(result))
    return status


class _Printer(Watcher):
    """Samples are printed as they come, and then forgotten. So a stop has no work left to do."""

    def __init__(self, arguments: argparse.Namespace) -> None:
        super().__init__(arguments)
        self._written = json_samples if arguments.format == "json" else sample_lines
        self._printed = 0

    def update(self, progress: Progress) -> None:
        self.latest = progress  # first, so that what a stop reports has all that was printed
        self.print_new(cast(SampleResult, progress.result))
        super().update(progress)

    def print_new(self, result: SampleResult) -> None:
        while self._printed < len(result):
            if sys.stdout is not None and sys.stdout.isatty():
                self.close()  # the display is drawn again below the samples
            count = _BITS_AT_A_TIME // (len(result._bits[self._printed]) + 1) + 1
            part = slice(self._printed, min(len(result), self._printed + count))
            text = self._written(result, part)
            with signals_deferred():  # half a sample would spoil the JSON
                write_output(text)
                self._printed = part.stop
            result._bits[part] = [b""] * (part.stop - part.start)
