"""Weighted model counting by Ganak. It has 128 bits and a wide range, but takes and gives doubles.

So each variable's heavier literal is scaled to 1, and the other costs one rounding. A weight that
is too small for a double is spread over copies of its variable. The count is brought into range by
constants that weigh powers of two. If it still comes back as 0 or infinite, that says which way it
lies, and Ganak runs again on half of the range that is left.
"""

import math
from decimal import Decimal

import pyganak

from projcount.core.cnf import Cnf, Count
from projcount.core.errors import SolverError
from projcount.core.integers import log2
from projcount.core.weights import ROUNDING_ERROR, Amount, normalised, precisely
from projcount.solvers.ganak import count_of

_BITS = 1000  # 2^±1000 is a double with all its digits
_MOST_BITS = 1 << 29  # MPFR, which Ganak uses, has exponents up to 2^30
_DOUBLE_ERROR = Decimal("1.2e-16")


def weigh_exported(plain: Cnf) -> Count:
    """The whole count. No weight may be 0."""
    pairs, divisor = normalised(plain.weighted)
    lighter = {v if true < false else -v: min(false, true) for v, (false, true) in pairs.items()}
    scale = Amount(divisor, ROUNDING_ERROR)
    with precisely():
        error = _DOUBLE_ERROR * (len(lighter) + 2)
    # The scaled count is 0, or between these powers of two.
    low = math.floor(sum(map(log2, lighter.values()))) - 1
    high = len(plain.scope) - sum(1 - math.log2(1 + float(w)) for w in lighter.values()) + 1
    if -low > _MOST_BITS:
        raise SolverError("the exact engine has no room for weights as small as these")
    unit = plain.whole(scale)
    assert isinstance(unit, Amount)
    guess = max(low + _BITS, min(-log2(unit.value), high - _BITS))  # most counts are near 1
    while low <= high:
        power = round(guess)
        value = _scaled_count(plain, lighter, -power)
        if value < 2.0**-_BITS:
            high = power - _BITS - 0.5
        elif value == math.inf:
            low = power + _BITS
        else:
            count = unit.times([Decimal.from_float(value)]).off_by(error)
            return count.times_power(Decimal(2), power)
        guess = (low + high) / 2
    return plain.whole(0)


def _scaled_count(plain: Cnf, lighter: dict[int, Decimal], power: int) -> float:
    """2^power times the count in which each literal has its weight in `lighter`, or else 1."""
    clauses, variables = list(plain.clauses()), plain.variables
    weights = {}
    for literal, weight in lighter.items():
        copies = int(-log2(weight) / _BITS)
        with precisely():
            weights[literal] = float(weight * Decimal(2) ** (copies * _BITS))
        for copy in range(variables + 1, variables + copies + 1):
            clauses += [[copy, -literal], [-copy, literal]]
            weights[copy] = 2.0**-_BITS
        variables += copies
    while power:
        step, variables = max(-_BITS, min(power, _BITS)), variables + 1
        clauses.append([variables])
        weights[variables], power = 2.0**step, power - step
    counter = pyganak.WeightedCounter()
    counter.add_clauses(clauses)
    counter.set_sampling_set([*plain.scope, *range(plain.variables + 1, variables + 1)])
    for literal, double in weights.items():
        counter.set_lit_weight(literal, double)
        counter.set_lit_weight(-literal, 1.0)
    return float(count_of(counter))
