"""Reformulations with the same count. Any of them may give by far the best mini-bucket bound.

- As it is, with clauses left out that are too wide for a table.
- With the outputs of gates hidden (see `simplify.gate_definitions`), so only inputs are sampled.
- With wide clauses cut.
"""

from __future__ import annotations

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

from projcount.core.cnf import Cnf
from projcount.importance.graphical_model import GraphicalModel, graphical_model, with_clauses_cut
from projcount.simplify.compact import scope_first
from projcount.simplify.pipeline import without_gates
from projcount.simplify.preprocess import preprocess


class Form(NamedTuple):
    graph: GraphicalModel
    projected: Cnf | None  # what a solver must check, if the formula has hidden variables

    @classmethod
    def of(cls, cnf: Cnf) -> Form:
        graph = graphical_model(cnf)
        return cls(graph, cnf if graph.hidden else None)


class Reformulations:
    """Each form is built only if the earlier ones were not good enough."""

    def __init__(self, cnf: Cnf) -> None:
        self._cnf = cnf
        self._plain = Form.of(cnf)

    def for_tables_of(self, width: int) -> Iterator[Form]:
        yield self._plain
        if self._by_inputs:
            yield self._by_inputs
        graph = self._plain.graph
        if 1 < width < max(map(len, graph.clauses), default=0):
            yield self._plain._replace(graph=with_clauses_cut(graph, width))

    @cached_property
    def _by_inputs(self) -> Form | None:
        inputs = without_gates(self._cnf)
        if not 0 < len(inputs.scope) < len(self._cnf.scope):
            return None
        return Form.of(scope_first(preprocess(inputs, probe=False)))
