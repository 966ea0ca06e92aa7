"""The number of instructions that a run executes, as a term.

It is the sum of the instructions executed under each guard that holds. What both sides of a branch
have in common is moved up to their parent. Then the sum is a constant plus what each side costs
extra, and each extra belongs to the line of one branch. To drop a summand without a secret, or a
common factor, tells the same runs apart for each public input.
"""

from collections import Counter, defaultdict
from collections.abc import Sequence
from math import gcd

from projcount.programs.executor.guards import Guard, deepest_first
from projcount.programs.place import Place
from projcount.terms.arithmetic import add
from projcount.terms.channel import has_secret
from projcount.terms.graph import Value
from projcount.terms.logic import choose


class StepCount:
    def __init__(self) -> None:
        self._counts: Counter[Guard] = Counter()
        self._places: dict[Guard, Place | None] = {}
        self._latest: Place | None = None  # of a branch on a secret

    def branch(self, place: Place, before: Guard, sides: Sequence[Guard]) -> None:
        for guard in sides:
            while guard is not before and guard not in self._places:
                self._places[guard] = place
                if has_secret(guard.condition):
                    self._latest = place
                guard = guard.parent

    def count(self, guard: Guard, instructions: int) -> None:
        self._counts[guard] += instructions
        self._places.setdefault(guard, self._latest)  # where only some paths have met again

    def terms(self) -> tuple[Value, dict[Place, Value]]:
        """The whole sum, and each line's share of it."""
        guards, least, extras = deepest_first(self._counts), self._counts.copy(), {}
        for guard in guards:
            common = min(least[guard], least[guard.sibling]) if guard.sibling else 0
            if guard.sibling not in extras:
                least[guard.parent] += common
            extras[guard] = least[guard] - common
        shares: dict[Place, dict[Guard, int]] = defaultdict(dict)
        causes: dict[Guard, Place | None] = {}  # the innermost branch on a secret
        for guard in reversed(guards):
            is_cause = has_secret(guard.condition)
            cause = self._places.get(guard) if is_cause else causes.get(guard.parent)
            causes[guard] = cause
            assert cause or not is_cause
            if cause and extras[guard]:
                shares[cause][guard] = extras[guard]
        whole = {guard: extra for share in shares.values() for guard, extra in share.items()}
        return _sum(whole), {place: _sum(share) for place, share in shares.items()}


def _sum(extras: dict[Guard, int]) -> Value:
    """Nested choices, whose strided intervals reflect that a branch takes only one side."""
    if not extras:
        return 0
    unit = gcd(*extras.values())
    bits = (sum(extras.values()) // unit).bit_length()
    sums: dict[Guard | None, Value] = {guard: extra // unit for guard, extra in extras.items()}
    for guard in deepest_first(extras):
        if guard in sums:  # or else it went with its sibling
            taken = choose(guard.condition, sums.pop(guard), sums.pop(guard.sibling, 0), bits)
            sums[guard.parent] = add(sums.get(guard.parent, 0), taken, bits)
    [whole] = sums.values()
    return whole
