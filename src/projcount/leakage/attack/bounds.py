"""Certain bounds on the worst-case number of outputs, with the inputs that witness them."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from projcount.core.integers import product
from projcount.leakage.analysis.input_domains import Assignment, joined
from projcount.leakage.analysis.part_state import Entropy


class Bounds(NamedTuple):
    """`public` has at least `lower` outputs, and no public input has more than `upper`."""

    lower: int
    upper: int
    public: Assignment
    secrets: tuple[Assignment, ...] = ()  # up to two: admissible, and with different outputs
    is_worst: bool = True  # no public input has more outputs than this one
    methods: tuple[str, ...] = ()  # by which it was counted, if it is exact
    entropy: Entropy | None = None

    @property
    def is_exact(self) -> bool:
        return self.lower == self.upper

    def raised_by(self, other: Bounds) -> Bounds:
        """These bounds, with the lower one raised to what `other`'s public input gives."""
        if (other.lower, len(other.secrets)) <= (self.lower, len(self.secrets)):
            return self
        if self.is_worst and len(self.secrets) >= len(other.secrets):
            return self._replace(lower=other.lower)  # this input has at least as many
        is_worst = other.lower == self.upper or (self.is_worst and other.public == self.public)
        return Bounds(other.lower, self.upper, other.public, other.secrets, is_worst)

    def lowered_to(self, upper: int) -> Bounds:
        assert upper >= self.lower, "the bounds contradict each other"
        is_worst = self.is_worst or upper == self.lower
        return self._replace(upper=min(self.upper, upper), is_worst=is_worst)


def side_by_side(parts: Sequence[Bounds]) -> Bounds:
    """The product. Parts share no secret or public bit, so their worst cases are independent."""
    secrets = []
    if all(part.secrets for part in parts):
        secrets.append(joined(part.secrets[0] for part in parts))
        if varying := next((part for part in parts if part.secrets[1:]), None):
            secrets.append(joined(part.secrets[part is varying] for part in parts))
    return Bounds(
        product([part.lower for part in parts]),
        product([part.upper for part in parts]),
        joined(part.public for part in parts),
        tuple(secrets),
        all(part.is_worst for part in parts),
        tuple(dict.fromkeys(method for part in parts for method in part.methods)),
        Entropy.of_parts([part.entropy for part in parts]),
    )
