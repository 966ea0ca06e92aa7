"""A program's decomposition into independent parts, whose bounds and facts it combines."""

from collections.abc import Iterable

from projcount.core.cnf import Cnf, solved
from projcount.core.integers import product, set_bits
from projcount.leakage.analysis.findings import (
    BOUNDS_MET,
    INJECTIVE,
    PARTLY_INJECTIVE,
    Facts,
    Findings,
    Pair,
)
from projcount.leakage.analysis.input_domains import Assignment, joined, within
from projcount.leakage.analysis.part_state import Entropy, PartState
from projcount.leakage.analysis.parts import Part, split
from projcount.terms.channel import Channel, by_name
from projcount.terms.demanded_bits import demanded_bits
from projcount.terms.to_cnf import blast_terms


class Decomposition:
    def __init__(self, channel: Channel) -> None:
        self._secrets = channel.secrets
        self._is_impossible = channel.assumed == 0
        self._states = dict.fromkeys(map(PartState, split(channel.outputs, [channel.assumed])))
        self._lower, self._upper = 0, product([state.upper for state in self._states])
        self._has_inverted = False
        self._can_matter = joined(map(_bits_behind_outputs, self._states))

    def stay_apart(self, state: PartState, parts: Iterable[Part]) -> bool:
        """Whether `parts`, in place of the state's part, would share no secret bit with others."""
        old, new = _bits_of([state.part]), _bits_of(parts)
        if not any(mask & ~old.get(variable, 0) for variable, mask in new.items()):
            return True
        others = _bits_of(other.part for other in self._states if other is not state)
        return not any(mask & others.get(variable, 0) for variable, mask in new.items())

    def replace(self, state: PartState, parts: Iterable[Part]) -> None:
        """Replaces a part with parts whose outputs tell the same admissible secrets apart."""
        states = list(map(PartState, parts))
        del self._states[state]
        self._states.update(dict.fromkeys(states))
        self._has_inverted |= state.is_injective
        behind = joined(map(_bits_behind_outputs, states))
        self._rule_out(state.unused)
        for domain in state.part.domains:
            self._rule_out({domain.variable: domain.mask & ~behind.get(domain.variable, 0)})
        for new in states:
            if len(states) == 1:
                new.at_least(state.lower)
                new.at_most(state.upper)
            # The old admissible secret and collision cover all the new parts together.
            if state.admissible is not None:
                new.admit(within(new.part.domains, state.admissible))
            if state.collision:
                first, second = (within(new.part.domains, secret) for secret in state.collision)
                if first != second:
                    new.collide(first, second)

    @property
    def states(self) -> list[PartState]:
        return list(self._states)

    @property
    def is_empty(self) -> bool:
        return self._is_impossible or not all(state.upper for state in self._states)

    @property
    def wants_collision(self) -> bool:
        has_one = any(state.collision for state in self._states) or self._idle_bit()
        return self._secrets is not None and not has_one and not self.is_empty

    def findings(self, activity: str) -> Findings:
        states = self.states
        is_exact = self.is_empty or not any(state.is_open for state in states)
        upper = 0 if self.is_empty else product([state.upper for state in states])
        lowers = [max(state.lower, min(state.likely_lower, state.upper)) for state in states]
        # Replacing a part may drop its bounds. They still hold, so the best ones are kept.
        self._upper = min(self._upper, upper)
        self._lower = upper if is_exact else min(max(self._lower, product(lowers)), self._upper)
        facts, methods = self._facts(), [INJECTIVE] * self._has_inverted
        methods += [state.method for state in states if not state.is_open and state.part.outputs]
        if facts.collision or not all(state.is_injective for state in states):
            methods = [PARTLY_INJECTIVE if method == INJECTIVE else method for method in methods]
        methods = list(dict.fromkeys(methods)) or [BOUNDS_MET] * is_exact
        return Findings(self._lower, self._upper, is_exact, tuple(methods), facts, activity)

    def rest(self) -> Cnf:
        """A formula with the program's count. It holds only the parts that are still open."""
        settled = product([state.upper for state in self._states if not state.is_open])
        parts = [state.part for state in self._states if state.is_open]
        if self.is_empty or not parts:
            return solved(0 if self.is_empty else settled)
        assumptions = [term for part in parts for term in part.assumptions]
        cnf = blast_terms(assumptions, [term for part in parts for term in part.outputs])
        return cnf._replace(multiplier=settled)

    def _facts(self) -> Facts:
        facts = Facts()
        entropy = Entropy.of_parts([state.entropy for state in self._states])
        if entropy and not self.is_empty:
            facts = Facts(shannon_bits=entropy.shannon, rarest_output_bits=entropy.rarest)
        if self._secrets is None or self.is_empty:
            return facts
        idle = self._idle_bit()
        collision = self._collision(idle)
        is_injective = all(state.is_injective for state in self._states) and not idle
        injective = False if collision else is_injective or None
        return facts._replace(injective=injective, collision=collision, unused_bits=self._unused())

    def _rule_out(self, unused: Assignment) -> None:
        for variable, mask in unused.items():
            self._can_matter[variable] = self._can_matter.get(variable, 0) & ~mask

    def _unused(self) -> dict[str, list[int]]:
        for state in self._states:
            self._rule_out(state.unused)
        masks = {name: t.mask & ~self._can_matter.get(t, 0) for name, t, _ in self._secrets or ()}
        return {name: set_bits(mask) for name, mask in masks.items() if mask}

    def _idle_bit(self) -> Assignment | None:
        """A secret bit that is in no part."""
        taken = _bits_of(state.part for state in self._states)
        for _, term, _ in self._secrets or ():
            if idle := term.mask & ~taken.get(term, 0):
                return {term: idle & -idle}
        return None

    def _collision(self, idle: Assignment | None) -> Pair | None:
        if any(state.admissible is None for state in self._states):
            return None
        if idle:
            colliding, pair = None, (Assignment(), idle)
        else:
            colliding = next((state for state in self._states if state.collision), None)
            if not (colliding and colliding.collision):
                return None
            pair = colliding.collision
        first, second = self._with_the_others(colliding, pair)
        return by_name(self._secrets or (), first), by_name(self._secrets or (), second)

    def witness(self) -> tuple[Assignment, ...]:
        """Two admissible secrets with different outputs, if they are known."""
        if not self.is_empty and all(state.admissible is not None for state in self._states):
            for state in self._states:
                if state.witness:
                    return self._with_the_others(state, state.witness)
        return ()

    def _with_the_others(
        self, own: PartState | None, secrets: Iterable[Assignment]
    ) -> tuple[Assignment, ...]:
        others = [state.admissible or {} for state in self._states if state is not own]
        return tuple(joined([*others, secret]) for secret in secrets)


def _bits_of(parts: Iterable[Part]) -> Assignment:
    return joined({domain.variable: domain.mask} for part in parts for domain in part.domains)


def _bits_behind_outputs(state: PartState) -> Assignment:
    part = state.part
    demand = demanded_bits(part.terms, part.outputs) if part.assumptions else part.demand
    return joined({d.variable: demand[d.variable] & d.mask} for d in part.domains)
