"""Deterministic budgets. Work is estimated from sizes, so it is the same on every run."""

from __future__ import annotations

from collections.abc import Iterable

from projcount.terms.graph import Term

# The unit is about a microsecond.
SECOND = 1_000_000
PER_TERM = 25  # to split, rebuild or compile it
PER_ENCODED_TERM = 60  # to hand it to Z3
PER_COUNT = 500
ADDITIONS_PER_UNIT = 2000  # of NumPy
PROPAGATIONS_PER_UNIT = 5
Z3_UNITS_PER_UNIT = 2
_PER_GATE = 5
_GATES_PER_TABLE = 400


class Budget:
    def __init__(self, left: int, whole: Budget | None = None) -> None:
        self.left = left
        self._whole = whole

    def share(self, shares: int) -> Budget:
        """One of `shares` equal parts of what is left. What the share does not use stays here."""
        return Budget(self.left // shares, self)

    def spend(self, work: int) -> None:
        self.left = max(0, self.left - work)
        if self._whole:
            self._whole.spend(work)

    def affords(self, work: int) -> bool:
        """Whether this much is left. If so, it is spent."""
        if work > self.left:
            return False
        self.spend(work)
        return True


def cost_of_gates(terms: Iterable[Term]) -> int:
    gates = 0
    for term in terms:
        bits = term.mask.bit_length()
        if term.op == "lookup":
            gates += _GATES_PER_TABLE
        elif term.op in ("mul", "udiv", "urem", "sdiv", "srem"):
            gates += bits * bits
        else:
            gates += 4 if term.op in ("concat", "extract", "sext") else 2 * bits + 4
    return _PER_GATE * gates
