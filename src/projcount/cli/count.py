"""projcount [count]: counts the projected models of a formula."""

from collections.abc import Sequence

from projcount.cli.arguments import (
    add_formula_arguments,
    add_run_arguments,
    loader_of,
    new_parser,
    parse,
)
from projcount.cli.terminal import write_output
from projcount.cli.watch import render, watch

_DESCRIPTION = """\
Count the models of a boolean formula under projection, weighted or not, with a
proven guarantee.

commands (each has its own --help):
  projcount [count] FILE     count a DIMACS or SMT-LIB formula
  projcount sample FILE      draw random models, almost uniformly
  projcount models FILE      list the models
  projcount leak FILE        measure a program's leak in bits, or check constant time
  projcount sweep FILE       check constant time for many targets and levels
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
    result, status = watch(loader_of(arguments), arguments)
    write_output(render(result, arguments.format))
    return status
