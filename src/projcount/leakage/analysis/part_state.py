"""One part, and all that the steps have found out about it."""

from __future__ import annotations

from collections.abc import Sequence
from functools import cached_property
from math import fsum, log2
from typing import NamedTuple

from projcount.leakage.analysis.concrete_runs import ConcreteRuns
from projcount.leakage.analysis.findings import BOUNDS_MET, INJECTIVE
from projcount.leakage.analysis.input_domains import Assignment
from projcount.leakage.analysis.min_cut import trivial_bound
from projcount.leakage.analysis.parts import Part


class Entropy(NamedTuple):
    """In bits, if the admissible secrets are equally likely."""

    shannon: float
    rarest: float  # what the least likely output reveals

    @classmethod
    def of_equal_chances(cls, outputs: int) -> Entropy:
        return cls(log2(outputs), log2(outputs))

    @classmethod
    def of_parts(cls, parts: Sequence[Entropy | None]) -> Entropy | None:
        """The sum over independent parts, or None unless every part's entropy is known."""
        known = [part for part in parts if part]
        if len(known) < len(parts):
            return None
        return cls(fsum(part.shannon for part in known), fsum(part.rarest for part in known))


class PartState:
    def __init__(self, part: Part) -> None:
        self.part = part
        self.lower, self.upper = 0, trivial_bound(part)  # both certain
        self.likely_lower = 0
        self.method = BOUNDS_MET
        self.admissible: Assignment | None = None  # an admissible secret
        self.drawn: Assignment | None = None  # an admissible secret from random testing
        self.collision: tuple[Assignment, Assignment] | None = None
        self.witness: tuple[Assignment, Assignment] | None = None  # their outputs differ
        self._is_injective = False
        self.unused: Assignment = {}  # masks of bits that never change an output
        self._entropy: Entropy | None = None
        if part.size and not part.filters:
            self.admit({domain.variable: domain.ranges[0][0] for domain in part.domains})
        if part.shows_its_secrets:
            self.note_injective()

    @cached_property
    def runs(self) -> ConcreteRuns:
        return ConcreteRuns(self.part)

    @property
    def is_open(self) -> bool:
        return self.lower < self.upper

    @property
    def lacks_witness(self) -> bool:
        return self.lower > 1 and self.witness is None

    @property
    def is_injective(self) -> bool:
        return self._is_injective or self.lower == self.part.size

    @property
    def entropy(self) -> Entropy | None:
        if self._entropy or self.is_open or not self.lower:
            return self._entropy
        is_uniform = self.is_injective or self.lower == 1
        return Entropy.of_equal_chances(self.lower) if is_uniform else None

    def at_least(self, count: int) -> None:
        assert count <= self.upper, "the bounds contradict each other"
        self.lower = max(self.lower, count)

    def at_most(self, count: int) -> None:
        assert count >= self.lower, "the bounds contradict each other"
        self.upper = min(self.upper, count)

    def admit(self, secret: Assignment) -> None:
        self.admissible = secret if self.admissible is None else self.admissible
        self.at_least(1)

    def note_outputs(self, secrets: Sequence[Assignment]) -> None:
        """Records admissible secrets whose outputs all differ."""
        if secrets:
            self.admit(secrets[0])
        if secrets[1:]:
            self.witness = self.witness or (secrets[0], secrets[1])
        self.at_least(len(secrets))

    def collide(self, first: Assignment, second: Assignment) -> None:
        """Records two different admissible secrets with the same output."""
        self.collision = self.collision or (first, second)
        self.admit(first)
        self.at_most(self.part.size - 1)

    def settle(self, count: int, method: str, entropy: Entropy | None = None) -> None:
        self.at_least(count)
        self.at_most(count)
        self.method, self._entropy = method, entropy

    def note_injective(self) -> None:
        """Records that the outputs determine the secret: each admissible one has its own."""
        self._is_injective = True
        if not self.part.filters:
            self.settle(self.part.size, INJECTIVE)
