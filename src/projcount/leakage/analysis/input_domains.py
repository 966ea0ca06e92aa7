"""Input domains: the secrets to try are the product of a few independent sets of values.

An assumption on one variable, such as '0' <= c && c <= '9', restricts its domain. Then a
PIN of six digits is a million secrets, and not 2^48.
"""

import re
from collections import defaultdict, deque
from collections.abc import Iterable
from typing import NamedTuple

from projcount.terms.graph import Term, Value
from projcount.terms.slicing import extract, with_part
from projcount.terms.substitution import Substitution

WIDEST_DOMAIN = 64
Assignment = dict[Term, int]  # a variable that is missing is 0


class Domain(NamedTuple):
    variable: Term
    low: int
    bits: int
    ranges: list[tuple[int, int]]  # its values in ascending order, each from a start up to a stop

    @property
    def size(self) -> int:
        return sum(stop - start for start, stop in self.ranges)

    @property
    def mask(self) -> int:
        return (1 << self.bits) - 1 << self.low

    @property
    def term(self) -> Value:
        return extract(self.variable, self.low, self.bits)


def joined(assignments: Iterable[Assignment]) -> Assignment:
    """The bitwise OR of the assignments, variable by variable."""
    values: Assignment = defaultdict(int)
    for assignment in assignments:
        for variable, value in assignment.items():
            values[variable] |= value
    return dict(values)


def within(domains: Iterable[Domain], values: Assignment) -> Assignment:
    """The values, with only the bits that belong to these domains."""
    return joined(
        {domain.variable: values.get(domain.variable, 0) & domain.mask} for domain in domains
    )


def free_domains(variable: Term, mask: int) -> list[Domain]:
    """An unrestricted domain for each run of ones in the mask."""
    runs = re.finditer(f"1{{1,{WIDEST_DOMAIN}}}", f"{mask:b}"[::-1])
    return [Domain(variable, run.start(), len(run[0]), [(0, 1 << len(run[0]))]) for run in runs]


def restricted_domain(variable: Term, condition: Value, most_blocks: int) -> tuple[Domain, bool]:
    """A domain with every value that meets the condition, and whether it has no other.

    It fixes the variable's bits from the top down. A block of values is left out only if the
    condition folds to false with that prefix, and is certain only if it folds to true.
    """
    bits = variable.bits
    blocks, kept = deque([(0, bits)]), []
    for _ in range(most_blocks):
        if not blocks:
            break
        start, free = block = blocks.popleft()
        fixed = bits - free
        value = with_part(variable, bits, free, start >> free, fixed) if fixed else variable
        verdict = Substitution(variable.kinds, {variable: value}.__getitem__)(condition)
        if isinstance(verdict, Term):
            blocks += [(start, free - 1), (start | 1 << free - 1, free - 1)]
        elif verdict:
            kept.append(block)
    ranges: list[tuple[int, int]] = []
    for start, free in sorted([*kept, *blocks]):
        joins = ranges and ranges[-1][1] == start
        ranges.append((ranges.pop()[0] if joins else start, start + (1 << free)))
    return Domain(variable, 0, bits, ranges), not blocks
