"""projcount.read: a DIMACS file as a Formula."""

from projcount.core.formula import Formula, wrap
from projcount.run.inputs import Source, read_dimacs


def read(path: Source, *, lenient: bool = False) -> Formula:
    """Reads DIMACS from a path or an open file, compressed or not.

    Its warnings appear in the Result of a count.
    """
    return wrap(*read_dimacs(path, lenient))
