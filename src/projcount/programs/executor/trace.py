"""The side-channel trace (leakage model): branches, addresses, cache lines and divisions.

Each execution of a site gives the output "what it showed if it was reached, and otherwise 0". The
branches are among the sites, so the earlier outputs say whether the next site is reached. By
induction, two runs have the same trace exactly if they have the same outputs. A value without a
secret in it is the same in all runs that reach it with one public input, so it needs no output.
"""

from collections import defaultdict
from collections.abc import Callable, Collection, Sequence

from projcount.core.integers import product
from projcount.programs.executor.code import ProgramPoint
from projcount.programs.executor.guards import Guard, deepest_first
from projcount.programs.executor.objects import ADDRESS_BITS
from projcount.programs.executor.step_count import StepCount
from projcount.programs.executor.symbolic_values import BLANK
from projcount.programs.place import Place
from projcount.terms.arithmetic import add, apart, sub
from projcount.terms.channel import PUBLIC, Instance, has_secret
from projcount.terms.comparisons import equal
from projcount.terms.graph import Term, Value, mask_of, operands_first, values_of
from projcount.terms.logic import and_, any_of, choose, negate
from projcount.terms.slicing import extract
from projcount.terms.substitution import rebuilt

BRANCH, ADDRESS, CACHE_LINE, DIVISION = "branch", "address", "cache-line", "division"
_LINE_BITS = 6
_LINE = 1 << _LINE_BITS


class Trace:
    """`where` gives the current instruction and paths."""

    def __init__(
        self, channels: Collection[str], where: Callable[[], tuple[ProgramPoint, Guard]]
    ) -> None:
        self._locate = where
        self.points: dict[tuple[Place, str], ProgramPoint] = {}  # the first of each site
        self.sees_divisions = "divisions" in channels
        self._memory_kind = (
            ADDRESS if "addresses" in channels else CACHE_LINE if "cache-lines" in channels else ""
        )
        # Every other channel has the branches, and they decide the number of steps.
        self.steps = StepCount() if set(channels) == {"steps"} else None
        self.instances: dict[tuple[Place, str], dict[Instance, None]] = defaultdict(dict)
        # By warning: the values that reach code outside the model, each with when it does.
        self._unmodelled: dict[str, dict[tuple[Value, Value], None]] = defaultdict(dict)
        self._certain_caveats: list[str] = []
        self._branched_under: dict[Value, list[Guard]] = defaultdict(list)  # by condition
        self._values_under: dict[Guard, list[int]] = defaultdict(list)  # of each shown term

    def branch(self, conditions: Sequence[Value], sides: Sequence[Guard]) -> None:
        """Is called before any side is entered. The last side is taken if no condition holds."""
        if self.steps:
            self.steps.branch(*self._where(BRANCH), sides)
            return
        for guard in sides:
            self._values_under.setdefault(guard, [])
        _, before = self._where()
        for condition in (*conditions, *map(negate, conditions)):
            self._branched_under[condition].append(before)
        side: Value = 0
        for number, condition in reversed(list(enumerate(conditions, 1))):
            side = choose(condition, number, side, len(conditions).bit_length())
        self._show(BRANCH, side)

    def division(self, *operands: Value) -> None:
        if self.sees_divisions:
            self._show(DIVISION, *operands)

    def access(self, address: Value, size: Value, when: Value = 1) -> None:
        """`when` is the condition of a predicated or masked access."""
        kind = self._memory_kind
        if kind != ADDRESS and has_secret(size):
            self._outside_the_model(
                [size],
                "the length of a copy or a fill depends on a secret, and the loop that would do it "
                "is not in this model; --channel addresses shows the length",
            )
        if not kind:
            return
        # A constant moves all addresses alike, and a multiple of a line all lines.
        offset, constant = apart(address)
        values = [offset] if kind == ADDRESS else _lines(offset, constant % _LINE, size)
        happens = and_(when, negate(equal(size, 0, ADDRESS_BITS)))
        values = [_if(happens, value) for value in values]
        self._show(kind, size if kind == ADDRESS and when == 1 else happens, *values)

    def allocation(self, size: Value) -> None:
        """Our addresses are fixed. Real ones would move with the size of an earlier object."""
        if self._memory_kind == ADDRESS:
            self._show(ADDRESS, size)
        elif self._memory_kind:
            self._show(CACHE_LINE, _line_of(add(size, _LINE - 1, ADDRESS_BITS)))

    def heap_allocation(self, size: Value) -> None:
        if self._memory_kind != ADDRESS:
            self._outside_the_model(
                [size],
                "the size of an allocation depends on a secret, and the allocator's branches are "
                "not in this model; --channel addresses shows the size",
            )

    def unmodelled_call(self, name: str, values: Sequence[Value]) -> None:
        if self.steps:  # no branch shows whether it is called
            values = [*values, self._where()[1].whole]
        self._outside_the_model(
            values, f"a secret reaches {name}, whose own code is not in the model"
        )

    def caveat(self, text: str) -> None:
        self._certain_caveats.append(str(self._where()[0].error(text)))

    def caveats(self, is_impossible: Callable[[Value], bool]) -> list[str]:
        """The warnings after which no gate is decided."""
        return self._certain_caveats + [
            text
            for text, uses in self._unmodelled.items()
            if (when := self._when_unexplained(uses)) is None or not is_impossible(when)
        ]

    def most_traces(self) -> int:
        """An upper bound on the number of traces for any one public input.

        The counts under one guard multiply, and those of the two sides of a branch add up. Whether
        a guard without a sibling holds follows from earlier branches.
        """
        factors: dict[Guard | None, list[int]] = defaultdict(list)
        factors.update((guard, list(counts)) for guard, counts in self._values_under.items())
        for guard in deepest_first(self._values_under):
            if guard in factors:  # or else it went with its sibling
                sides = [product(factors.pop(side, [])) for side in (guard, guard.sibling)]
                is_seen = guard.sibling and has_secret(guard.condition)
                factors[guard.parent].append(sum(sides) if is_seen else max(sides))
        return product([count for at_the_root in factors.values() for count in at_the_root])

    def _where(self, kind_of_site: str = "") -> tuple[Place, Guard]:
        point, guard = self._locate()
        if kind_of_site:
            self.points.setdefault((point.place, kind_of_site), point)
        return point.place, guard

    def _show(self, kind: str, *values: Value) -> None:
        if secret_ones := [value for value in values if has_secret(value)]:
            place, guard = self._where(kind)
            for value in secret_ones:
                self.instances[place, kind][Instance(guard.whole, value)] = None
                if kind != BRANCH:
                    self._values_under[guard].append(values_of(value, value.mask))

    def _outside_the_model(self, values: Sequence[Value], text: str) -> None:
        if secret_ones := list(filter(_holds_a_secret, values)):
            place, guard = self._where()
            uses = ((guard.whole, value) for value in secret_ones)
            self._unmodelled[str(place.error(text))].update(dict.fromkeys(uses))

    def _when_unexplained(self, uses: Collection[tuple[Value, Value]]) -> Value | None:
        """When a value differs from what the branches have shown of it. None: it may always.

        strlen's result adds nothing, as it follows from its loop's branches. But a branch shows its
        condition only in the runs that reach it. So each condition is replaced by "it was branched
        on, and held", which the trace determines, and the value must stay the same.
        """
        conditions = self._branched_under
        values = [value for _, value in uses]
        terms = operands_first(values, lambda t: _holds_a_secret(t) and t not in conditions)
        if any(term.op == "variable" for term in terms):
            return None
        operands = (operand for term in terms for operand in term.args if type(operand) is Term)
        shown = {
            condition: and_(condition, any_of(guard.whole for guard in conditions[condition]))
            for condition in dict.fromkeys([*values, *operands])
            if condition in conditions and _holds_a_secret(condition)
        }
        for term in terms:
            shown[term] = rebuilt(term, shown)
        return any_of(
            and_(when, negate(equal(value, shown[value], value.bits)))
            for when, value in uses
            if isinstance(value, Term)
        )


def _holds_a_secret(value: Value) -> bool:
    return isinstance(value, Term) and bool(value.kinds & ~(PUBLIC | BLANK))


def _if(condition: Value, value: Value) -> Value:
    """The value, or 0 where the condition fails. A constant would only repeat the condition."""
    return value if isinstance(value, int) else choose(condition, value, 0, value.bits)


def _lines(offset: Value, start: int, size: Value) -> list[Value]:
    """The first and the last cache line that a range of bytes touches."""
    if isinstance(size, int) and mask_of(offset) % _LINE + start + size <= _LINE:
        return [_line_of(offset)]
    first = add(offset, start, ADDRESS_BITS)
    last = sub(add(first, size, ADDRESS_BITS), 1, ADDRESS_BITS)
    return [_line_of(first), _line_of(last)]


def _line_of(address: Value) -> Value:
    return extract(address, _LINE_BITS, ADDRESS_BITS - _LINE_BITS)
