"""SAT queries on a circuit, by Tseitin encoding. Budgets count work, never time."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from typing import NamedTuple

from projcount.solvers.pysat_native import Glucose
from projcount.terms.circuits.bit_blasting import Word, lower_into
from projcount.terms.circuits.circuit import INPUT, TABLE, XOR, Circuit, TooLargeError
from projcount.terms.graph import Term
from projcount.terms.substitution import ALL_KINDS, Found, Substitution

_WORK = 400_000_000  # a query's conflicts times its clauses
_LEAST_CONFLICTS = 300
_MOST_CONFLICTS = 10_000
_MOST_CLAUSES = 400_000
_MOST_SHARED_CLAUSES = 2_000_000
_COST_OF_A_CLAUSE = 10  # to add it, in propagations


class Reply(NamedTuple):
    is_found: bool | None  # None if the budget ran out
    models: tuple[set[int], ...] = ()  # for each copy of the circuit, the inputs that are true


def clauses_for(circuit: Circuit, gates: Iterable[int]) -> int:
    """An upper bound on the clauses that encode one copy of these gates."""
    return sum(1 << len(circuit.operands[gate]) for gate in gates)


def find_run(circuit: Circuit, inputs: Collection[int], holds: Sequence[int]) -> Reply:
    """A run in which these literals hold."""
    query = _Query(circuit, circuit.cone(literal >> 1 for literal in holds), lambda _: True)
    return query.solve(inputs, holds, [], copies=1)


def find_twins(
    circuit: Circuit,
    gates: Sequence[int],
    is_shared: Callable[[int], object],
    inputs: Collection[int],
    holds: Sequence[int] = (),
) -> Reply:
    """A miter: two runs of these gates that agree on the shared ones, and differ on some input.

    An operand that is not among the gates is free.
    """
    query = _Query(circuit, gates, is_shared)
    flags, differ = [], []
    for gate in inputs:
        first, second, flag = query.variable(gate, 0), query.variable(gate, 1), query.fresh(gate)
        flags.append(flag)
        differ += [[-flag, first, second], [-flag, -first, -second]]
    return query.solve(inputs, holds, [*differ, flags], copies=2)


class Listing:
    """Projected enumeration: runs in which the literals hold, each with new values of `shown`."""

    def __init__(
        self, circuit: Circuit, inputs: Collection[int], holds: Sequence[int], shown: Sequence[int]
    ) -> None:
        """Raises TooLargeError."""
        gates = circuit.cone([*shown, *(literal >> 1 for literal in holds)])
        self._clauses = clauses_for(circuit, gates)
        if self._clauses > _MOST_CLAUSES:
            raise TooLargeError
        query = _Query(circuit, gates, lambda _: True)
        self._inputs = {gate: query.variable(gate, 0) for gate in inputs}
        self._shown = [query.variable(gate, 0) for gate in shown]
        # The solver learns of a variable from a clause.
        mentions = [[variable, -variable] for variable in (*self._inputs.values(), *self._shown)]
        self._solver = query.solver(holds, mentions, copies=1)
        self._found = 0

    @property
    def work(self) -> int:
        """The work done so far, in units that take about as long as a propagation."""
        return self._solver.propagations + self._clauses * (_COST_OF_A_CLAUSE + self._found // 4)

    def next(self, most_work: int) -> Reply:
        if not (is_found := _solve(self._solver, [], most_work - self.work)):
            return Reply(is_found)
        model = self._solver.model()
        self._solver.add_clauses([[-model[variable - 1] for variable in self._shown]])
        self._found += 1
        return Reply(True, ({gate for gate, v in self._inputs.items() if model[v - 1] > 0},))


class IncrementalSolver:
    """For many conditions on terms. It keeps what it has learnt of the gates that they share."""

    def __init__(self) -> None:
        self.words: dict[Term, Word] = {}  # the terms that were added, with their bits
        self._circuit = Circuit()
        self._query = _Query(self._circuit, (), lambda _: True)
        self._solver = self._query.solver((), [], copies=1)
        self._gates = 1  # the solver has the clauses of all gates below this number
        self._clauses = 0

    @property
    def work(self) -> int:
        """The work done so far, in propagations."""
        return self._solver.propagations

    def add(self, terms: Sequence[Term]) -> None:
        """`terms` come after their operands. After one TooLargeError, every call raises it."""
        lower_into(self._circuit, self.words, terms)
        gates = range(self._gates, len(self._circuit))
        self._clauses += clauses_for(self._circuit, gates)
        if self._clauses > _MOST_SHARED_CLAUSES:
            raise TooLargeError
        for gate in gates:
            self._solver.add_clauses(self._query.clauses(gate, 0))
        self._gates = len(self._circuit)

    def find(self, condition: Term, most_work: int) -> Found:
        """As `TermSolver.find`, for a condition that was added."""
        [literal] = self.words[condition]
        wanted = _sign(literal & 1) * self._query.variable(literal >> 1, 0)
        if not (is_found := _solve(self._solver, [wanted], most_work)):
            return is_found
        true = set(self._solver.model())

        def value_of(variable: Term) -> int:
            bits = enumerate(self.words.get(variable, ()))
            return sum(1 << i for i, bit in bits if self._query.variable(bit >> 1, 0) in true)

        return Substitution(ALL_KINDS, value_of)


def _solve(solver: Glucose, assumptions: list[int], most_work: int) -> bool | None:
    is_found, stop = None, solver.propagations + most_work
    while is_found is None and solver.propagations < stop:
        is_found = solver.solve(assumptions, _LEAST_CONFLICTS)
    return is_found


class _Query:
    def __init__(
        self, circuit: Circuit, gates: Sequence[int], is_shared: Callable[[int], object]
    ) -> None:
        self._circuit, self._gates, self._is_shared = circuit, gates, is_shared
        self._numbers: dict[int, int] = {}

    def variable(self, gate: int, copy: int) -> int:
        key = 3 * gate + (copy if gate and not self._is_shared(gate) else 0)
        return self._numbers.setdefault(key, len(self._numbers) + 1)

    def fresh(self, gate: int) -> int:
        return self._numbers.setdefault(3 * gate + 2, len(self._numbers) + 1)

    def solver(self, holds: Sequence[int], more: list[list[int]], copies: int) -> Glucose:
        operands = self._circuit.operands
        solver = Glucose([[-self.variable(0, 0)], *more])
        for copy in range(copies):
            for gate in self._gates:
                if not copy or not all(map(self._is_shared, (gate, *operands[gate]))):
                    solver.add_clauses(self.clauses(gate, copy))
            solver.add_clauses([_sign(h & 1) * self.variable(h >> 1, copy)] for h in holds)
        return solver

    def solve(
        self, inputs: Collection[int], holds: Sequence[int], more: list[list[int]], copies: int
    ) -> Reply:
        size = clauses_for(self._circuit, self._gates)
        if size > _MOST_CLAUSES:
            return Reply(None)
        solver = self.solver(holds, more, copies)
        budget = max(_LEAST_CONFLICTS, min(_MOST_CONFLICTS, _WORK // (size + 1)))
        if not (is_found := solver.solve([], budget)):
            return Reply(is_found)
        true = set(solver.model())
        models = ({g for g in inputs if self.variable(g, copy) in true} for copy in range(copies))
        return Reply(True, tuple(models))

    def clauses(self, gate: int, copy: int) -> Iterable[list[int]]:
        kind, detail = self._circuit.kinds[gate], self._circuit.details[gate]
        if kind == INPUT:
            return ()
        out = self.variable(gate, copy)
        inputs = [self.variable(operand, copy) for operand in self._circuit.operands[gate]]
        if kind == TABLE:
            return _table_clauses(out, inputs, detail)
        a, b = inputs
        if kind == XOR:
            return [-out, a, b], [-out, -a, -b], [out, -a, b], [out, a, -b]
        a, b = a * _sign(detail & 1), b * _sign(detail >> 1)
        return [-out, a], [-out, b], [out, -a, -b]


def _table_clauses(out: int, inputs: list[int], values: int) -> Iterator[list[int]]:
    """Shannon expansion, so that an aligned block of equal entries takes only one clause."""
    if values in (0, (1 << (1 << len(inputs))) - 1):
        yield [out if values else -out]
        return
    *rest, top = inputs
    high, low = divmod(values, 1 << (1 << len(rest)))
    for unless, half in ((top, low), (-top, high)):
        for clause in _table_clauses(out, rest, half):
            yield [*clause, unless]


def _sign(is_negated: int) -> int:
    return -1 if is_negated else 1
