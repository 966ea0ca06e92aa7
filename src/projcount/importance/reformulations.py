"""Forms of one formula for the bound to try. All have its count, and any of them may be far best.

- As it is, with clauses left out that are too wide for a table.
- With the outputs of gates hidden (see `simplify.gates`), so that a draw sets the inputs alone.
- With wide clauses cut.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from projcount.core.cnf import Cnf
from projcount.importance.graphical_model import Network, network_of, with_clauses_cut
from projcount.simplify.compact import scope_first
from projcount.simplify.pipeline import without_gates
from projcount.simplify.preprocess import preprocess


class Form(NamedTuple):
    network: Network
    projected: Cnf | None  # what a solver must check, if the formula has hidden variables

    @classmethod
    def of(cls, cnf: Cnf) -> Form:
        network = network_of(cnf)
        return cls(network, cnf if network.hidden else None)


class Forms:
    """Each is made only when the earlier ones have not done."""

    def __init__(self, cnf: Cnf) -> None:
        self._cnf = cnf
        self._plain = Form.of(cnf)

    def for_tables_of(self, width: int) -> Iterator[Form]:
        yield self._plain
        if self._by_inputs:
            yield self._by_inputs
        network = self._plain.network
        if 1 < width < max(map(len, network.clauses), default=0):
            yield self._plain._replace(network=with_clauses_cut(network, width))

    @cached_property
    def _by_inputs(self) -> Form | None:
        inputs = without_gates(self._cnf)
        if not 0 < len(inputs.scope) < len(self._cnf.scope):
            return None
        return Form.of(scope_first(preprocess(inputs, probe=False)))
