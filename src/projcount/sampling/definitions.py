"""Fills in the defined variables of many models at once, by bit-parallel unit propagation.

The models lie one after another in a table of bytes. A *column* is one variable's values in all of
them, as an int with a byte for each, so one operation on ints does a gate for the whole table.
"""

from collections import defaultdict
from functools import cached_property, reduce
from operator import xor

from projcount.core.errors import SolverError
from projcount.core.vocabulary import Literals
from projcount.simplify.reconstruction import Definitions, Parities
from projcount.solvers.pysat_native import Glucose
from projcount.solvers.xors import as_clauses

_ROWS_FOR_COLUMNS = 32  # for fewer, a solver's call for each is quicker


class Table:
    def __init__(self, models: list[bytes]) -> None:
        self.data = bytearray().join(models)
        self.rows, self.width = len(models), len(models[0])
        self.ones = int.from_bytes(b"\1" * self.rows, "little")

    def column(self, place: int) -> int:
        return int.from_bytes(self.data[place :: self.width], "little")

    def set_column(self, place: int, column: int) -> None:
        self.data[place :: self.width] = column.to_bytes(self.rows, "little")

    def models(self) -> list[bytes]:
        data, width = bytes(self.data), self.width
        return [data[start : start + width] for start in range(0, len(data), width)]


def apply_parities(step: Parities, table: Table) -> None:
    for places, odd in step.xors:
        table.set_column(places[-1], reduce(xor, map(table.column, places[:-1]), odd * table.ones))


class Definer:
    """Each output has one possible value, so any sound way to find a value finds that one."""

    def __init__(self, step: Definitions) -> None:
        self._step = step
        self._solver = Glucose.of(step.cnf)
        self._literals = Literals(range(1, len(step.inputs) + 1))

    def apply(self, table: Table) -> None:
        if table.rows < _ROWS_FOR_COLUMNS or not self._propagate(table):
            self._solve(table)

    def _solve(self, table: Table) -> None:
        (_, inputs, outputs), data = self._step, table.data
        for start in range(0, len(data), table.width):
            if not self._solver.decide(self._literals.model([data[start + at] for at in inputs])):
                raise SolverError("a model of the simplified formula is none of the original")
            for place, literal in zip(outputs, self._solver.model()[len(inputs) :], strict=False):
                data[start + place] = literal > 0

    def _propagate(self, table: Table) -> bool:
        """Unit propagation in all rows. It settles every gate, and says if that was enough."""
        _, inputs, outputs = self._step
        clauses, clauses_of = self._clauses
        true: dict[int, int] = defaultdict(int)  # for each literal, the rows where it is known
        for variable, place in enumerate(inputs, 1):
            true[variable] = table.column(place)
            true[-variable] = true[variable] ^ table.ones
        settled = set(range(1, len(inputs) + 1))
        unsettled = [len({*map(abs, clause)} - settled) for clause in clauses]
        ready = [index for index, count in enumerate(unsettled) if count == 1]
        while ready:
            clause, rows, last = clauses[ready.pop()], table.ones, 0
            for literal in clause:
                if abs(literal) in settled:
                    rows &= true[-literal]
                else:
                    last = literal
            true[last] |= rows
            if last and true[last] | true[-last] == table.ones:
                settled.add(abs(last))
                for index in clauses_of[abs(last)]:
                    unsettled[index] -= 1
                    if unsettled[index] == 1:
                        ready.append(index)
        variables = range(len(inputs) + 1, len(inputs) + len(outputs) + 1)
        for variable, place in zip(variables, outputs, strict=True):
            table.set_column(place, true[variable])
        return settled.issuperset(variables)

    @cached_property
    def _clauses(self) -> tuple[list[set[int]], dict[int, list[int]]]:
        """The clauses that are no tautologies, and for each variable the indices of its clauses."""
        literal_sets = map(set, as_clauses(self._step.cnf)[0])
        clauses = [clause for clause in literal_sets if not any(-v in clause for v in clause)]
        clauses_of = defaultdict(list)
        for index, clause in enumerate(clauses):
            for literal in clause:
                clauses_of[abs(literal)].append(index)
        return clauses, clauses_of
