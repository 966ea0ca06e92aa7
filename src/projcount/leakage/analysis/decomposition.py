"""What is known of the whole program, from what is known of its parts."""

from __future__ import annotations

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
from projcount.leakage.analysis.part_state import Case, Entropy
from projcount.leakage.analysis.parts import Part, split
from projcount.terms.channel import Channel, by_name
from projcount.terms.demanded_bits import demanded_bits
from projcount.terms.to_cnf import blast_terms


class Ledger:
    def __init__(self, channel: Channel) -> None:
        self._secrets = channel.secrets
        self._is_impossible = channel.assumed == 0
        self._cases = dict.fromkeys(map(Case, split(channel.outputs, [channel.assumed])))
        self._lower, self._upper = 0, product([case.upper for case in self._cases])
        self._has_inverted = False
        self._can_matter = joined(map(_bits_behind_outputs, self._cases))

    def stay_apart(self, case: Case, parts: Iterable[Part]) -> bool:
        """Whether these, in the case's place, would share no secret bit with another part."""
        old, new = _bits_of([case.part]), _bits_of(parts)
        if not any(mask & ~old.get(variable, 0) for variable, mask in new.items()):
            return True
        others = _bits_of(other.part for other in self._cases if other is not case)
        return not any(mask & others.get(variable, 0) for variable, mask in new.items())

    def replace(self, case: Case, parts: Iterable[Part]) -> None:
        """With parts whose outputs tell the same admissible secrets apart."""
        cases = list(map(Case, parts))
        del self._cases[case]
        self._cases.update(dict.fromkeys(cases))
        self._has_inverted |= case.is_injective
        behind = joined(map(_bits_behind_outputs, cases))
        self._rule_out(case.unused)
        for dial in case.part.dials:
            self._rule_out({dial.variable: dial.mask & ~behind.get(dial.variable, 0)})
        for new in cases:
            if len(cases) == 1:
                new.at_least(case.lower)
                new.at_most(case.upper)
            # The old witness and collision are for all the new parts together.
            if case.witness is not None:
                new.admit(within(new.part.dials, case.witness))
            if case.collision:
                first, second = (within(new.part.dials, secret) for secret in case.collision)
                if first != second:
                    new.collide(first, second)

    @property
    def cases(self) -> list[Case]:
        return list(self._cases)

    @property
    def is_empty(self) -> bool:
        return self._is_impossible or not all(case.upper for case in self._cases)

    @property
    def wants_collision(self) -> bool:
        has_one = any(case.collision for case in self._cases) or self._idle_bit()
        return self._secrets is not None and not has_one and not self.is_empty

    def findings(self, activity: str) -> Findings:
        cases = self.cases
        is_exact = self.is_empty or not any(case.is_open for case in cases)
        upper = 0 if self.is_empty else product([case.upper for case in cases])
        lower = product([max(case.lower, min(case.likely_lower, case.upper)) for case in cases])
        # A part that was replaced takes its bounds with it, and they still hold.
        self._upper = min(self._upper, upper)
        self._lower = upper if is_exact else min(max(self._lower, lower), self._upper)
        facts, ways = self._facts(), [INJECTIVE] * self._has_inverted
        ways += [case.way for case in cases if not case.is_open and case.part.outputs]
        if facts.collision or not all(case.is_injective for case in cases):
            ways = [PARTLY_INJECTIVE if way == INJECTIVE else way for way in ways]
        ways = list(dict.fromkeys(ways)) or [BOUNDS_MET] * is_exact
        return Findings(self._lower, self._upper, is_exact, tuple(ways), facts, activity)

    def rest(self) -> Cnf:
        """A formula with the program's count. It holds only the parts that are still open."""
        settled = product([case.upper for case in self._cases if not case.is_open])
        parts = [case.part for case in self._cases if case.is_open]
        if self.is_empty or not parts:
            return solved(0 if self.is_empty else settled)
        assumptions = [term for part in parts for term in part.assumptions]
        cnf = blast_terms(assumptions, [term for part in parts for term in part.outputs])
        return cnf._replace(multiplier=settled)

    def _facts(self) -> Facts:
        facts = Facts()
        entropy = Entropy.of_parts([case.entropy for case in self._cases])
        if entropy and not self.is_empty:
            facts = Facts(shannon_bits=entropy.shannon, rarest_output_bits=entropy.rarest)
        if self._secrets is None or self.is_empty:
            return facts
        idle = self._idle_bit()
        collision = self._collision(idle)
        is_injective = all(case.is_injective for case in self._cases) and not idle
        injective = False if collision else is_injective or None
        return facts._replace(injective=injective, collision=collision, unused_bits=self._unused())

    def _rule_out(self, unused: Assignment) -> None:
        for variable, mask in unused.items():
            self._can_matter[variable] = self._can_matter.get(variable, 0) & ~mask

    def _unused(self) -> dict[str, list[int]]:
        for case in self._cases:
            self._rule_out(case.unused)
        masks = {name: t.mask & ~self._can_matter.get(t, 0) for name, t, _ in self._secrets or ()}
        return {name: set_bits(mask) for name, mask in masks.items() if mask}

    def _idle_bit(self) -> Assignment | None:
        """A secret bit that is in no part."""
        taken = _bits_of(case.part for case in self._cases)
        for _, term, _ in self._secrets or ():
            if idle := term.mask & ~taken.get(term, 0):
                return {term: idle & -idle}
        return None

    def _collision(self, idle: Assignment | None) -> Pair | None:
        if any(case.witness is None for case in self._cases):
            return None
        if idle:
            colliding, pair = None, (Assignment(), idle)
        else:
            colliding = next((case for case in self._cases if case.collision), None)
            if not (colliding and colliding.collision):
                return None
            pair = colliding.collision
        first, second = self._with_the_others(colliding, pair)
        return by_name(self._secrets or (), first), by_name(self._secrets or (), second)

    def contrast(self) -> tuple[Assignment, ...]:
        """Two admissible secrets with different outputs, if they are known."""
        if not self.is_empty and all(case.witness is not None for case in self._cases):
            for case in self._cases:
                if case.contrast:
                    return self._with_the_others(case, case.contrast)
        return ()

    def _with_the_others(
        self, own: Case | None, secrets: Iterable[Assignment]
    ) -> tuple[Assignment, ...]:
        others = [case.witness or {} for case in self._cases if case is not own]
        return tuple(joined([*others, secret]) for secret in secrets)


def _bits_of(parts: Iterable[Part]) -> Assignment:
    return joined({dial.variable: dial.mask} for part in parts for dial in part.dials)


def _bits_behind_outputs(case: Case) -> Assignment:
    part = case.part
    demand = demanded_bits(part.terms, part.outputs) if part.assumptions else part.demand
    return joined({d.variable: demand[d.variable] & d.mask} for d in part.dials)
