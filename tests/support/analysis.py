"""What the tests of the analysis share: wide random terms, truth tables and small batches."""

from contextlib import contextmanager
from unittest.mock import patch

from hypothesis import strategies as st

from projcount.leakage.analysis import concrete_runs, enumeration
from projcount.terms.circuits.circuit import AND, INPUT, XOR
from projcount.terms.graph import Term
from support.term_pools import Pool

SEEDS = st.integers(0, 2**32)


def wide_pool(seed):
    pool = Pool(seed)
    pool.widths[0] = pool.random.choice([pool.widths[0], 13, 16, 65, 128])
    for _ in range(20):
        pool.grow()
    return pool, [(term, values) for term, _, values in pool.items if isinstance(term, Term)]


def truth_tables(circuit, rows, inputs):
    """Each gate's values as the bits of an int."""
    tables, ones = [], (1 << rows) - 1
    for gate, (kind, detail) in enumerate(zip(circuit.kinds, circuit.details, strict=True)):
        below = [tables[operand] for operand in circuit.operands[gate]]
        if kind == INPUT:
            tables.append(inputs.get(gate, 0))
        elif kind == XOR:
            tables.append(below[0] ^ below[1])
        elif kind == AND:
            tables.append((below[0] ^ ones * (detail & 1)) & (below[1] ^ ones * (detail >> 1)))
        else:
            places = (sum((t >> row & 1) << i for i, t in enumerate(below)) for row in range(rows))
            tables.append(sum((detail >> place & 1) << row for row, place in enumerate(places)))
    return tables


def column(values, bit):
    return sum((value >> bit & 1) << row for row, value in enumerate(values))


@contextmanager
def in_small_pieces():
    with (
        patch.object(concrete_runs, "_MOST_LANES", 16),
        patch.multiple(enumeration, _LARGEST_TASK=32, _KEYS_IN_A_BUCKET=40),
    ):
        yield
