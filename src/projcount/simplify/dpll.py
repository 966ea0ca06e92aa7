"""An exact count by DPLL with component caching. It gives up on a budget.

The count is the sum over both values of a scope variable. After each decision, unit propagation
sets forced variables (one value, so a factor of 1), scope variables left in no clause give a factor
of 2, and the rest splits into components whose counts multiply. A component without scope
variables counts 1 if it is satisfiable. A component is identified by its unassigned variables and
its unsatisfied clauses, which fix it completely, so the cache is exact.

Sets of variables and of clauses are bit masks.
"""

from collections.abc import Generator, Sequence

from projcount.core.integers import set_bits
from projcount.simplify.min_degree import order_of_any_width
from projcount.simplify.model_sets import Labelling, SemiringValue

_MOST_CLAUSES = 20_000  # the masks make each step slower as the formula grows
STEPS_PER_CLAUSE = 30  # less than this would not pay for setting up
_LEAST_ORDERING_STEPS = 1_000_000
_NARROW = 100
_STEPS_WITHOUT_HOPE = 500_000

_Component = tuple[int, int]  # variables, clauses
_Counting = Generator[_Component, SemiringValue, SemiringValue]  # yields components to be counted


def count_by_dpll(
    clauses: Sequence[Sequence[int]], steps: int, labelling: Labelling
) -> SemiringValue:
    """The scope is the keys of `labelling`, which all occur in a clause. None if it gives up."""
    if len(clauses) > min(_MOST_CLAUSES, steps // STEPS_PER_CLAUSE):
        return None
    # Deciding in the reverse of an elimination order cuts the formula apart soonest.
    elimination = order_of_any_width(clauses, _LEAST_ORDERING_STEPS + steps // 2)
    if elimination is None:
        return None
    order, width = elimination
    if width > max(_NARROW, len(order) // 3):  # it will not fall apart; only few models could help
        steps = min(steps, _STEPS_WITHOUT_HOPE)
    return _Search(clauses, order, labelling).run(steps)


class _Search:
    def __init__(
        self, clauses: Sequence[Sequence[int]], order: list[int], labelling: Labelling
    ) -> None:
        index = {variable: i for i, variable in enumerate(order)}
        self.scope = sum(1 << index[variable] for variable in labelling)
        self.labelling = {1 << index[v]: pair for v, pair in labelling.items() if pair != (1, 1)}
        self.weighted = sum(self.labelling)
        self.satisfied_by = [[0, 0] for _ in index]  # by variable and value
        self.variables_of = []
        self.tautologies = 0
        for number, clause in enumerate(clauses):
            variables = 0
            for literal in clause:
                variables |= 1 << index[abs(literal)]
                self.satisfied_by[index[abs(literal)]][literal > 0] |= 1 << number
            self.variables_of.append(variables)
        for if_false, if_true in self.satisfied_by:
            self.tautologies |= if_false & if_true
        self.clauses_of = [if_false | if_true for if_false, if_true in self.satisfied_by]
        self.steps = 0
        self.steps_per_level = 1 + len(clauses) // 1000  # longer masks take longer

    def run(self, budget: int) -> SemiringValue:
        """Drives the generators from a stack of its own, as the search can be very deep."""
        clauses = (1 << len(self.variables_of)) - 1 & ~self.tautologies
        stack = [((0, 0), self._count_rest((1 << len(self.clauses_of)) - 1, clauses, clauses))]
        cache: dict[_Component, SemiringValue] = {}
        count: SemiringValue = None
        while stack:
            if self.steps > budget:
                return None
            try:
                component = stack[-1][1].send(count)
            except StopIteration as finished:
                count = cache[stack.pop()[0]] = finished.value
                continue
            count = cache.get(component)
            if count is None:
                stack.append((component, self._count_component(*component)))
        return count

    def _count_component(self, variables: int, clauses: int) -> _Counting:
        shown = variables & self.scope
        variable = (shown or variables).bit_length() - 1
        total = 0
        labels = self.labelling.get(1 << variable, (1, 1))
        for satisfied, factor in zip(self.satisfied_by[variable], labels, strict=True):
            rest = clauses & ~satisfied
            touched = rest & self.clauses_of[variable]
            count = yield from self._count_rest(variables ^ 1 << variable, rest, touched)
            total += factor * count
            if total and not shown:
                break
        return total

    def _count_rest(self, variables: int, clauses: int, touched: int) -> _Counting:
        self.steps += 10
        product = 1
        while touched:
            self.steps += 1
            number = touched.bit_length() - 1
            touched ^= 1 << number
            unassigned = self.variables_of[number] & variables
            if not unassigned:
                return 0
            if unassigned.bit_count() == 1:
                if_false, if_true = self.satisfied_by[unassigned.bit_length() - 1]
                variables ^= unassigned
                if unassigned & self.weighted:
                    product *= self.labelling[unassigned][if_true >> number & 1]
                clauses &= ~(if_true if if_true >> number & 1 else if_false)
                touched = (touched | if_false | if_true) & clauses
        components = []
        while clauses:
            component = self._component_of(1 << clauses.bit_length() - 1, variables, clauses)
            components.append(component)
            variables ^= component[0]
            clauses ^= component[1]
        for free in set_bits(variables & self.weighted):
            product *= sum(self.labelling[1 << free])
            variables ^= 1 << free
        product *= 1 << (variables & self.scope).bit_count()
        for component in components:
            product *= yield component
            if not product:
                break
        return product

    def _component_of(self, frontier: int, variables: int, clauses: int) -> _Component:
        variables_left, clauses_left = variables, clauses
        while frontier:
            self.steps += self.steps_per_level
            clauses_left ^= frontier
            reached = _union(self.variables_of, frontier) & variables_left
            variables_left ^= reached
            frontier = _union(self.clauses_of, reached) & clauses_left
        component = variables ^ variables_left, clauses ^ clauses_left
        self.steps += component[0].bit_count() + component[1].bit_count()
        return component


def _union(masks: list[int], chosen: int) -> int:
    union = 0
    while chosen:
        index = chosen.bit_length() - 1
        chosen ^= 1 << index
        union |= masks[index]
    return union
