"""Linear algebra over GF(2), where a vector is an int."""

from __future__ import annotations


class Basis:
    """Its members are the vectors that were independent when they were added."""

    def __init__(self) -> None:
        self.steps = 0
        self._rows: dict[int, tuple[int, int]] = {}  # by length: a row, and the members in it

    def __len__(self) -> int:
        return len(self._rows)

    def add(self, vector: int) -> int | None:
        """None if it is a new member. Otherwise the members that sum to it, one bit for each."""
        rows, members = self._rows, 0
        while vector:
            if (found := rows.get(vector.bit_length())) is None:
                rows[vector.bit_length()] = vector, members | 1 << len(rows)
                return None
            vector ^= found[0]
            members ^= found[1]
            self.steps += 1
        return members

    def remainders(self, dimension: int) -> list[int]:
        """What is left of each unit vector modulo the span. A vector is in the span exactly if
        the remainders of its ones sum to 0.
        """
        remainders: list[int] = []
        pivots = 0
        for position in range(dimension):
            row = self._rows.get(position + 1, (0, 0))[0]
            while earlier := row & pivots:
                top = earlier.bit_length() - 1
                row ^= remainders[top] ^ 1 << top
                self.steps += 1
            pivots |= bool(row) << position
            remainders.append(row ^ 1 << position)
        return remainders
