"""The GF(2) rank of the outputs as a linear map of their sources, the nearest non-XOR gates.

The outputs lie in a translate of that map's image, so there are at most 2^rank. If the sources are
secret bits that can all be chosen freely, there are exactly that many, and equally likely.
"""

from collections import defaultdict
from collections.abc import Sequence
from typing import NamedTuple

from projcount.core.gf2 import Basis
from projcount.core.integers import set_bits
from projcount.terms.circuits.circuit import XOR, Circuit

_MOST_OUTPUTS = 1 << 15
_MOST_STEPS = 10_000_000


class LinearMap(NamedTuple):
    sources: list[int]  # without those that cancel
    rank: int
    kernel: list[int]  # sources that change nothing if all are flipped; empty if none were found


def linear_map(circuit: Circuit, outputs: Sequence[int]) -> LinearMap | None:
    """None if that is too much work."""
    if len(outputs) > _MOST_OUTPUTS:
        return None
    # A gate's column has a bit for each output that changes with it.
    columns = defaultdict(int, {gate: 1 << row for row, gate in enumerate(outputs)})
    for gate in range(max(outputs, default=0), 0, -1):
        if circuit.kinds[gate] == XOR and (column := columns.pop(gate, 0)):
            for operand in circuit.operands[gate]:
                columns[operand] ^= column
    sources = sorted(gate for gate, column in columns.items() if column)
    basis, members, kernel = Basis(len(outputs)), [], list[int]()
    for source in sources:
        if (combination := basis.add(columns[source])) is None:
            members.append(source)
        elif not kernel:
            kernel = [source, *(members[index] for index in set_bits(combination))]
        if kernel and len(basis) == len(outputs):
            break
        if basis.steps > _MOST_STEPS:
            return None
    return LinearMap(sources, len(basis), kernel)
