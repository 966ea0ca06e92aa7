"""Gaussian elimination over GF(2). A row is an int, with one bit for each column."""

from projcount.core.integers import set_bits


class EchelonForm:
    """Independent rows, added one at a time. A row's pivot is its highest bit.

    The lowest `augmented` columns are carried along, and never become pivots. In a system of
    equations, that is the one column of the right-hand sides.
    """

    def __init__(self, augmented: int = 0) -> None:
        self.rows: dict[int, int] = {}  # by pivot
        self.steps = 0  # the row operations that `add` has made, for budgets
        self._augmented = augmented

    def __len__(self) -> int:
        """The rank."""
        return len(self.rows)

    def add(self, row: int) -> int | None:
        """None if the row is independent. Otherwise its augmented columns after elimination."""
        rows, steps = self.rows, 0
        while (pivot := row.bit_length() - 1) in rows:
            row ^= rows[pivot]
            steps += 1
        self.steps += steps
        if pivot < self._augmented:
            return row
        rows[pivot] = row
        return None

    @property
    def steps_to_reduce(self) -> int:
        """The row operations of back-substitution: one for each other pivot in a row."""
        pivots = sum(1 << pivot for pivot in self.rows)
        return sum((row & pivots).bit_count() - 1 for row in self.rows.values())

    def reduced(self) -> dict[int, int]:
        """By ascending pivot: rows with the same span, in which each pivot is in one row only."""
        rows = dict(sorted(self.rows.items()))
        pivots = sum(1 << pivot for pivot in rows)
        if 4 * (pivots.bit_length() - len(rows)) < len(rows):
            return _substitute_by_column(rows, pivots)
        for pivot in rows:
            for lower in set_bits(rows[pivot] & pivots)[:-1]:
                rows[pivot] ^= rows[lower]
        return rows


def _substitute_by_column(rows: dict[int, int], pivots: int) -> dict[int, int]:
    """Back-substitution in rows × free columns steps, for a system that fixes most variables."""
    reduced = {pivot: 1 << pivot for pivot in rows}
    for column in set_bits(~pivots & (1 << pivots.bit_length()) - 1):
        solution = 1 << column
        for pivot, row in rows.items():
            if (row & solution).bit_count() & 1:
                solution |= 1 << pivot
                reduced[pivot] |= 1 << column
    return reduced


class Basis(EchelonForm):
    """Also says how a dependent vector is made from the independent ones, its *members*."""

    def __init__(self, dimension: int) -> None:
        super().__init__(augmented=dimension + 1)  # a column for each member and the new row

    def add(self, row: int) -> int | None:
        """None if the row becomes a member. Otherwise a mask of the members that sum to it."""
        own = 1 << len(self)
        members = super().add(row << self._augmented | own)
        return None if members is None else members ^ own
