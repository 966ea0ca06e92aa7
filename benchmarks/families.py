"""Formulas of any size whose counts are known in closed form, to find cliffs with.

Each function takes about the number of variables, and gives a formula and its count.
"""

from itertools import pairwise
from random import Random

import formulas
from formulas import Circuit, Generated


def fibonacci(index):
    def pair(n):
        if not n:
            return 0, 1
        a, b = pair(n // 2)
        even, odd = a * (2 * b - a), a * a + b * b
        return (odd, even + odd) if n % 2 else (even, odd)

    return pair(index)[0]


def xor_chain(size):
    xors = [[v, v + 1, v + 2] for v in range(1, size - 1, 2)]
    return Generated(size, [], None, xors), 1 << size - len(xors)


def xor_ring(size):
    """Every variable is in three XORs. They are independent unless 3 divides the size."""
    size += not size % 3
    xors = [[v + 1, (v + 1) % size + 1, (v + 2) % size + 1] for v in range(size)]
    return Generated(size, [], None, xors), 1


def xor_chain_as_clauses(size):
    circuit = Circuit()
    [parity] = circuit.inputs(1)
    for _ in range(size // 2):
        parity = circuit.xor(parity, *circuit.inputs(1))
    circuit.clauses.append([parity])
    return formulas.shuffled(Random(1), circuit.formula(None)), 1 << size // 2


def xor_chain_with_clauses(size):
    """A clause joins the middle variables of two XORs."""
    links = size // 4 * 2
    xors = [[v, v + 1, v + 2] for v in range(1, 2 * links, 2)]
    clauses = [[v, v + 2] for v in range(2, 2 * links, 4)]
    return Generated(2 * links + 1, clauses, None, xors), 2 * 3 ** len(clauses)


def one_xor(size):
    return Generated(size, [], None, [list(range(1, size + 1))]), 1 << size - 1


def one_clause(size):
    return Generated(size, [list(range(1, size + 1))]), (1 << size) - 1


def not_all_equal(size):
    clause = list(range(1, size + 1))
    return Generated(size, [clause, [-v for v in clause]]), (1 << size) - 2


def xor_and_clause(size):
    clause = list(range(1, size + 1))
    return Generated(size, [clause], None, [[-1, *clause[1:]]]), (1 << size - 1) - 1


def wide_clauses(size, count=20):
    """All positive, over a common half and a share of the other half each."""
    share = max(1, size // 2 // count)
    common = list(range(share * count + 1, size + 1))
    clauses = [[*range(i * share + 1, (i + 1) * share + 1), *common] for i in range(count)]
    models = ((1 << len(common)) - 1 << share * count) + ((1 << share) - 1) ** count
    return Generated(size, clauses), models


def wide_gate(size):
    inputs = list(range(1, size))
    return Generated(size, [[-size, *inputs], *([size, -v] for v in inputs)]), 1 << size - 1


def implications(size):
    chain = Generated(size, [[-v, v + 1] for v in range(1, size)])
    return formulas.shuffled(Random(1), chain), size + 1


def projected_implications(size):
    scope = list(range(1, size + 1, 2))
    return Generated(size, [[-v, v + 1] for v in range(1, size)], scope), len(scope) + 1


def equivalences(size):
    clauses = [clause for v in range(1, size) for clause in ([-v, v + 1], [v, -v - 1])]
    return formulas.shuffled(Random(1), Generated(size, clauses)), 2


def no_two_zeros(size):
    return Generated(size, [[v, v + 1] for v in range(1, size)]), fibonacci(size + 2)


def star(size):
    return Generated(size, [[-1, v] for v in range(2, size + 1)]), (1 << size - 1) + 1


def tree(size):
    """Each node implies its parent, as in a feature model."""
    counts = [2] * (size + 1)
    for node in range(size // 2, 0, -1):
        counts[node] = 1 + counts[2 * node] * (counts[2 * node + 1] if 2 * node < size else 1)
    return Generated(size, [[-v, v // 2] for v in range(2, size + 1)]), counts[1]


def exactly_one(size):
    """A sequential counter, projected on its inputs."""
    inputs, sums = list(range(1, size // 2 + 1)), range(size // 2 + 1, size // 2 * 2 + 1)
    clauses = [inputs, *([-v, total] for v, total in zip(inputs, sums, strict=True))]
    clauses += [[-before, after] for before, after in pairwise(sums)]
    clauses += [[-v, -before] for v, before in zip(inputs[1:], sums, strict=False)]
    return Generated(sums[-1], clauses, inputs), len(inputs)


def coloured_path(size):
    nodes = size // 3
    formula = formulas.colouring(None, nodes, 0)
    formula.clauses.extend([-v, -v - 3] for v in range(1, 3 * nodes - 2))
    return formula, 3 << nodes - 1


def pairs(size):
    return Generated(size // 2 * 2, [[v, v + 1] for v in range(1, size, 2)]), 3 ** (size // 2)


def units(size):
    return Generated(size, [[v] for v in range(1, size + 1)]), 1


FAMILIES = [
    *(xor_chain, xor_ring, xor_chain_as_clauses, xor_chain_with_clauses, one_xor),
    *(one_clause, not_all_equal, xor_and_clause, wide_clauses, wide_gate),
    *(implications, projected_implications, equivalences, no_two_zeros, star, tree),
    *(exactly_one, coloured_path, pairs, units),
]
