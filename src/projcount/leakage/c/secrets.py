"""The inputs that a program does not fix: parameters, nondet results, uninitialised locals."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, field
from functools import cached_property

import z3

from projcount.leakage.c import terms
from projcount.leakage.c.terms import Term
from projcount.leakage.channel import Secret


@dataclass(eq=False)
class Group:
    """Unknowns that count as secret together, or not at all: those of one variable."""

    is_read: bool
    members: list[Unknown] = field(default_factory=list)


@dataclass(eq=False)
class Unknown:
    """Its term is built on first use, as most uninitialised locals are overwritten unread."""

    name: str
    bits: int
    signed: bool
    group: Group
    serial: int

    @cached_property
    def bit_names(self) -> tuple[str, ...]:
        return tuple(f"secret|{self.serial}|{index}" for index in range(self.bits))

    @cached_property
    def term(self) -> Term:
        one, zero = z3.BitVecVal(1, 1), z3.BitVecVal(0, 1)
        return terms.join((z3.If(z3.Bool(name), one, zero), 1) for name in self.bit_names)

    @property
    def has_term(self) -> bool:
        return "term" in vars(self)


class Secrets:
    def __init__(self) -> None:
        self.groups: list[Group] = []
        self._serial = 0

    def new_group(self, is_read: bool) -> Group:
        self.groups.append(Group(is_read))
        return self.groups[-1]

    def new_unknown(self, group: Group, name: str, bits: int, signed: bool) -> Unknown:
        self._serial += 1
        group.members.append(Unknown(name, bits, signed, group, self._serial))
        return group.members[-1]

    def listed(self) -> list[Secret]:
        """Those that were read. A name that recurs, as in a loop, is numbered."""
        unknowns = [unknown for group in self.groups if group.is_read for unknown in group.members]
        totals = Counter(unknown.name for unknown in unknowns)
        so_far: Counter[str] = Counter()
        secrets = []
        for unknown in unknowns:
            so_far[unknown.name] += 1
            number = f" #{so_far[unknown.name]}" if totals[unknown.name] > 1 else ""
            secrets.append(Secret(unknown.name + number, unknown.bit_names, unknown.signed))
        return secrets
