"""Objects, and pointers into them."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from math import gcd
from typing import Any, NamedTuple

from projcount.leakage.c import terms
from projcount.leakage.c.ctype import CType
from projcount.leakage.c.terms import Condition, Term

# Wide enough that no 64-bit index times an element's size wraps back into an object.
OFFSET_BITS = 96


@dataclass(eq=False)
class Object:
    name: str
    type: CType
    make_initial: Callable[[], list[Any]]
    is_read_only: bool = False
    is_alive: bool = True
    advice: str = ""  # for the error when an access misses it

    @cached_property
    def initial(self) -> list[Any]:
        """Its cells until it is first written."""
        return self.make_initial()


class Region(NamedTuple):
    """The bytes that a pointer may touch: a whole object, or an array inside a struct."""

    object: Object
    start: int
    end: int


class Special(NamedTuple):
    description: str


NULL = Special("a null pointer")
WILD = Special("an uninitialised or invalid pointer")

Target = Region | Special


@dataclass(frozen=True, eq=False)
class Pointer:
    targets: tuple[tuple[Condition, Target], ...]  # exactly one condition holds
    offset: Term = 0
    # The offset is `phase` plus a multiple of `stride`, which thins out the bytes it may reach.
    stride: int = 0
    phase: int = 0

    @classmethod
    def to(cls, target: Object | Special) -> Pointer:
        whole = Region(target, 0, target.type.size) if isinstance(target, Object) else target
        return cls(((True, whole),))

    def moved(self, steps: Term, step_size: int) -> Pointer:
        distance = terms.arithmetic("*", steps, step_size % (1 << OFFSET_BITS), OFFSET_BITS)
        offset = terms.arithmetic("+", self.offset, distance, OFFSET_BITS)
        if terms.is_constant(distance):
            phase = self.phase + terms.number(distance, OFFSET_BITS, signed=True)
            return Pointer(self.targets, offset, self.stride, phase)
        return Pointer(self.targets, offset, gcd(self.stride, step_size), self.phase)

    def narrowed(self, size: int) -> Pointer:
        """Confined to the next `size` bytes, if it is known where those are."""
        if not terms.is_constant(self.offset):
            return self
        start, end = self.offset, self.offset + size
        targets = tuple(
            (
                when,
                Region(t.object, max(start, t.start), min(end, t.end))
                if isinstance(t, Region)
                else t,
            )
            for when, t in self.targets
        )
        return replace(self, targets=targets)

    def points_to(self, special: Special) -> Condition:
        return terms.any_of(when for when, target in self.targets if target is special)

    def shares_object(self, other: Pointer) -> Condition:
        return terms.any_of(
            terms.all_of([mine, theirs])
            for mine, first in self.targets
            for theirs, second in other.targets
            if _identity(first) is _identity(second)
        )

    def offsets(self, region: Region, size: int) -> range:
        """Where in the region an access of this size could start."""
        last = region.end - size
        if not self.stride:
            fits = region.start <= self.phase <= last
            return range(self.phase, self.phase + fits)
        return range(
            region.start + (self.phase - region.start) % self.stride, last + 1, self.stride
        )


def choose_pointer(condition: Condition, first: Pointer, second: Pointer) -> Pointer:
    if condition is True or first is second:
        return first
    if condition is False:
        return second
    whens: dict[Target, list[Condition]] = {}
    for side, pointer in ((condition, first), (terms.negate(condition), second)):
        for when, target in pointer.targets:
            whens.setdefault(target, []).append(terms.all_of([side, when]))
    return Pointer(
        tuple((len(whens) == 1 or terms.any_of(cases), t) for t, cases in whens.items()),
        terms.choose(condition, first.offset, second.offset, OFFSET_BITS),
        gcd(first.stride, second.stride, first.phase - second.phase),
        first.phase,
    )


def _identity(target: Target) -> object:
    return target.object if isinstance(target, Region) else target
