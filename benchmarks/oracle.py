"""Ganak's count of a generated formula, by a route that shares no code with projcount."""

import pyganak

from formulas import Circuit


def ganak_count(formula):
    circuit = Circuit()
    circuit.inputs(formula.variables)
    circuit.clauses += formula.clauses
    for xor in formula.xors:
        total = xor[0]
        for literal in xor[1:]:
            total = circuit.xor(total, literal)
        circuit.clauses.append([total])
    counter = pyganak.Counter()
    counter.new_vars(circuit.variables)
    counter.add_clauses(circuit.clauses)
    scope = range(1, formula.variables + 1) if formula.scope is None else set(formula.scope)
    counter.set_sampling_set(sorted(scope))
    return counter.count()
