"""projcount models: enumerates the projected models of a formula."""

from collections.abc import Sequence
from contextlib import closing

from projcount.cli.arguments import (
    add_formula_arguments,
    add_no_simplify,
    add_timeout,
    bare_parser,
    big_integer,
    loader_of,
    options_of,
)
from projcount.cli.terminal import warn, write_lines
from projcount.cli.watch import TIMED_OUT
from projcount.core.errors import SolverError
from projcount.run.sample.listing import listed_text

_INCOMPLETE = "so the list is incomplete"
_DESCRIPTION = "List each model on the scope once, one on a line, as they are found."
_EPILOG = """\
examples:
  projcount models examples/grid-colouring.cnf | head
  projcount models examples/change.smt2 --scope quarters,dimes --assume cents=0"""


def main(words: Sequence[str]) -> int:
    parser = bare_parser("projcount models", _DESCRIPTION, _EPILOG)
    add_formula_arguments(parser)
    group = parser.add_argument_group("listing")
    group.add_argument("--limit", type=big_integer, metavar="N", help="stop after so many")
    add_no_simplify(group)
    add_timeout(group)
    arguments = parser.parse_args(words)
    pieces = listed_text(loader_of(arguments), options_of(arguments), arguments.limit)
    has_begun = False
    try:
        with closing(pieces):
            for piece in pieces:
                if isinstance(piece, str):
                    has_begun |= bool(piece)
                    write_lines(piece)
                else:
                    warn(f"warning: {piece.warning}")
    except TimeoutError as error:
        warn(f"{error}, {_INCOMPLETE}")
        return TIMED_OUT
    except KeyboardInterrupt:
        warn(f"the run was interrupted, {_INCOMPLETE}")
        raise
    except (SolverError, MemoryError):
        if has_begun:
            warn(f"the run failed, {_INCOMPLETE}")
        raise
    return 0
