"""projcount [count]"""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial

from projcount.cli.arguments import (
    add_formula_arguments,
    add_run_arguments,
    new_parser,
    parse,
    scope_of,
)
from projcount.cli.terminal import write_output
from projcount.cli.watch import render, watch
from projcount.run.inputs import load

_DESCRIPTION = """\
Count the models of a boolean formula under projection, with a proven guarantee.

commands (each has its own --help):
  projcount [count] FILE     count a DIMACS formula
  projcount leak FILE        measure how many bits a program reveals
  projcount plan             show how much work a guarantee takes
  projcount calibrate FILE   check the guarantee against the true count"""
_EPILOG = """\
examples:
  projcount examples/grid-colouring.cnf
  projcount formula.cnf.xz -e 0.1 -d 0.01 --scope 1-32 --format json
  projcount hard.cnf --timeout 3600 --checkpoint hard.checkpoint

exit status: 0 answer, 2 bad input, 3 timeout, 130 or 143 signal, 1 other failure"""


def main(words: Sequence[str]) -> int:
    parser = new_parser("projcount", _DESCRIPTION, _EPILOG)
    add_formula_arguments(parser)
    add_run_arguments(parser)
    arguments = parse(parser, words)
    loader = partial(load, arguments.file, scope_of(arguments), (), arguments.lenient)
    result, status = watch(loader, arguments)
    write_output(render(result, arguments.format))
    return status
