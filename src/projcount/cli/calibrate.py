"""projcount calibrate: measures the estimator's miss rate against a true count."""

from __future__ import annotations

import argparse
import os
from collections.abc import Sequence
from contextlib import closing, suppress
from decimal import Decimal
from importlib.util import find_spec

from projcount.api.calibrate import Calibrator
from projcount.cli.arguments import (
    add_engine_arguments,
    add_formula_arguments,
    big_integer,
    loader_of,
    new_parser,
    options_of,
)
from projcount.cli.display import Display, bar
from projcount.cli.terminal import warn, write_output
from projcount.cli.watch import TIMED_OUT, wants_display
from projcount.core.errors import InputError, missing_extra
from projcount.core.given_weights import read_weight
from projcount.counting.registry import ESTIMATORS
from projcount.formats.source import display_name
from projcount.formats.writer import check_writable, write_atomically
from projcount.report.calibration import calibration_fields, calibration_picture, calibration_text
from projcount.report.machine_readable import json_text

_DESCRIPTION = "Check the guarantee: estimate under many seeds, and compare with the true count."
_EPILOG = """\
examples:
  projcount calibrate examples/grid-colouring.cnf --runs 300 --plot runs.png
  projcount calibrate formula.cnf --method paper --true-count 2**40 --no-simplify"""


def main(words: Sequence[str]) -> int:
    parser = new_parser("projcount calibrate", _DESCRIPTION, _EPILOG)
    add_formula_arguments(parser)
    group = add_engine_arguments(parser)
    group.add_argument("--method", choices=tuple(ESTIMATORS), default="sketch")
    group.add_argument("--runs", type=int, default=200, metavar="N", help="default: %(default)s")
    group.add_argument("--true-count", type=_count, metavar="N", help="default: ask Ganak")
    group.add_argument("--plot", metavar="FILE", help="draw the estimates, as .png or .svg")
    group.add_argument("--format", choices=("text", "json"), default="text")
    arguments = parser.parse_args(words)
    picture_format = None if arguments.plot is None else _picture_format(arguments.plot)
    loader = loader_of(arguments)

    with closing(Display()) as display:

        def show(stage: str, done: int, total: int) -> None:
            if wants_display(arguments):
                runs = [("Runs", bar(done, total))] if total > 1 else []
                display.show([("Stage", stage), *runs])

        calibrator = Calibrator(options_of(arguments), arguments.runs, show)
        try:
            calibration = calibrator.calibrate(loader, arguments.true_count)
        except TimeoutError as error:
            display.close()
            warn(str(error))
            return TIMED_OUT
    for warning in calibrator.warnings:
        warn(f"warning: {warning}")
    is_json = arguments.format == "json"
    write_output(
        json_text(calibration_fields(calibration)) if is_json else calibration_text(calibration)
    )
    if picture_format and calibration.estimates:
        title = os.path.basename(display_name(arguments.file))
        write_atomically(arguments.plot, [calibration_picture(calibration, title, picture_format)])
    elif picture_format:
        warn("no plot was drawn: there are no estimates")
    return 0


def _count(text: str) -> int | Decimal:
    """A whole number, or a weighted count in the syntax of a weight, such as 0.25 or 1/4."""
    try:
        return big_integer(text)
    except argparse.ArgumentTypeError:
        with suppress(ValueError):
            return read_weight(text).own.value
        raise


def _picture_format(path: str) -> str:
    """Refuses before the runs what would fail after them."""
    suffix = os.path.splitext(path)[1].lower()
    if suffix not in (".png", ".svg"):
        raise InputError("--plot takes a file name that ends in .png or .svg")
    if not os.path.isdir(os.path.dirname(path) or "."):
        raise InputError(f"{display_name(path)}: its folder does not exist")
    if find_spec("matplotlib") is None:
        raise missing_extra("--plot", "plot")
    check_writable(path)
    return suffix[1:]
