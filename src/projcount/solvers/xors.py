"""XORs as rows of a linear system over GF(2), and as Tseitin clauses for solvers without XORs."""

from collections.abc import Iterable, Iterator, Sequence
from functools import cache
from itertools import chain, product

from projcount.core.cnf import Cnf, Xor
from projcount.core.gf2 import EchelonForm
from projcount.core.integers import set_bits

_LONGEST_PIECE = 4  # an XOR of this length takes 8 clauses
_LARGEST_MATRIX = 4_000_000  # rows × columns; elimination is cubic and fills sparse systems in
_MOST_COLUMNS = 20_000  # even one row takes quadratic time to build and to read


def echelon_form(rows: Iterable[int]) -> EchelonForm | None:
    """An equivalent system. None if it is inconsistent, which shows as the row "0 = 1"."""
    system = EchelonForm(augmented=1)
    return None if any(map(system.add, rows)) else system


def row_reduce(rows: Iterable[int]) -> list[int]:
    """An equivalent system in which each row's highest variable, its pivot, is in no other row.

    An inconsistent system gives [1], the row "0 = 1".
    """
    system = echelon_form(rows)
    return [1] if system is None else list(system.reduced().values())


def xor_of_row(row: int) -> Xor:
    return Xor(tuple(set_bits(row & ~1)), bool(row & 1))


def rows_of_xors(xors: Iterable[Xor], order: Sequence[int]) -> Iterator[int]:
    """The first variable of `order` is bit 1."""
    column = {variable: index for index, variable in enumerate(order, 1)}
    return (sum(1 << column[variable] for variable in xor.variables) | xor.odd for xor in xors)


def xor_in_order(row: int, order: Sequence[int]) -> Xor:
    """Undoes `rows_of_xors`."""
    columns, odd = xor_of_row(row)
    return Xor(tuple(order[column - 1] for column in columns), odd)


def can_reduce(xors: Sequence[Xor], columns: int) -> bool:
    return len(xors) * columns <= _LARGEST_MATRIX and columns <= _MOST_COLUMNS


def reduce_xors(xors: Sequence[Xor], order: Sequence[int]) -> list[Xor]:
    """Row-reduces. Each result lists its variables in `order`, so its pivot comes last."""
    return [xor_in_order(row, order) for row in row_reduce(rows_of_xors(xors, order))]


def xors_as_clauses(xors: Iterable[Xor], variables: int) -> tuple[list[list[int]], int]:
    """Tseitin's encoding, and the new number of variables. The added ones are all defined."""
    clauses = []
    for xor in xors:
        pending = list(xor.variables)
        while len(pending) > _LONGEST_PIECE:
            variables += 1
            piece = [pending.pop() for _ in range(_LONGEST_PIECE - 1)]
            clauses += _direct_clauses([*piece, variables], False)
            pending.append(variables)
        clauses += _direct_clauses(pending, xor.odd)
    return clauses, variables


def as_clauses(cnf: Cnf) -> tuple[Iterator[Iterable[int]], int]:
    """The formula with its XORs encoded, and the highest variable, which is a unit of its own.

    That unit makes a solver's models list every variable.
    """
    xor_clauses, variables = xors_as_clauses(cnf.xors, cnf.variables)
    return chain(cnf.clause_streams(), xor_clauses, [[variables + 1]]), variables + 1


def reduced_xor_clauses(cnf: Cnf, rows: Sequence[int]) -> tuple[list[list[int]], int]:
    """The formula's XORs and the rows, row-reduced together and then encoded."""
    xors = [*cnf.xors, *map(xor_of_row, row_reduce(rows))]
    order = sorted({variable for xor in xors for variable in xor.variables})
    if cnf.xors and can_reduce(xors, len(order)):
        xors = reduce_xors(xors, order)
    return xors_as_clauses(xors, cnf.variables)


def _direct_clauses(variables: Sequence[int], odd: bool) -> list[list[int]]:
    return [
        [sign * variable for sign, variable in zip(signs, variables, strict=True)]
        for signs in _sign_patterns(len(variables), odd)
    ]


@cache
def _sign_patterns(length: int, odd: bool) -> list[tuple[int, ...]]:
    """One clause for each assignment of the wrong parity."""
    return [signs for signs in product((1, -1), repeat=length) if signs.count(-1) % 2 != odd]
