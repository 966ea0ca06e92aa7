"""The gates that others are said to determine, against truth tables."""

from random import Random
from unittest.mock import patch

from hypothesis import given, settings
from hypothesis import strategies as st

from projcount.leakage.definability import window_checks
from projcount.leakage.definability.closure import Closure
from projcount.terms.circuits.circuit import Circuit
from support.analysis import SEEDS, column, truth_tables


@settings(max_examples=500)
@given(SEEDS, st.sampled_from([0, 16]))
def test_known_gates_are_determined(seed, inputs_to_try):
    random, circuit = Random(seed), Circuit()
    literals = [circuit.new() for _ in range(6)]
    inputs = {literal >> 1: column(range(64), bit) for bit, literal in enumerate(literals)}
    for _ in range(random.randrange(40)):
        recent = literals[-random.choice([6, 12]) :]
        a, b, c = (literal ^ random.getrandbits(1) for literal in random.sample(recent, 3))
        table = random.choices(range(8), k=8) if seed % 2 else random.sample(range(8), 8)
        literals += random.choice(
            [
                *[lambda a=a, b=b: [circuit.xor(a, b)]] * 4,
                lambda a=a, b=b, c=c: [circuit.xor(c, circuit.and_(a, b))],
                lambda a=a, b=b, c=c, table=table: circuit.lookup([a, b, c], table, 3),
            ]
        )()
    given_gates = [literal >> 1 for literal in random.sample(literals[-8:], 6)]
    closure = Closure(circuit)
    with patch.object(window_checks, "_MOST_INPUTS", inputs_to_try):
        closure.give(given_gates)
        closure.search()
    tables = truth_tables(circuit, 64, inputs)

    def classes(gates):
        return len({tuple(tables[gate] >> row & 1 for gate in gates) for row in range(64)})

    assert classes([g for g in range(len(circuit)) if closure.known[g]]) == classes(given_gates)
