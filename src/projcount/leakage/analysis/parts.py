"""Splits a program into independent components, the parts, which share no secret bit.

A part's outputs and assumptions are functions of its own bits alone. So the admissible secrets are
all combinations of the parts' admissible secrets, and the outputs all combinations of their
outputs: counts multiply, and entropies add.
"""

from collections import defaultdict
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from math import prod
from typing import NamedTuple

from projcount.leakage.analysis.input_domains import (
    WIDEST_DOMAIN,
    Domain,
    free_domains,
    restricted_domain,
)
from projcount.terms.channel import PUBLIC
from projcount.terms.demanded_bits import Demand, demanded_bits
from projcount.terms.graph import Term, Value, terms_under
from projcount.terms.logic import all_of, negate

# A program with more terms and no more secret bits than this is run as quickly as it is split.
_LONG_PROGRAM, _BITS_NOT_WORTH_SPLITTING = 20_000, 12
_MOST_BLOCKS = 600  # for one domain: enough for any set of bytes, or a few wide ranges
_DOMAIN_WORK = 400_000  # terms rebuilt, for all domains


class Restrictions(NamedTuple):
    domains: dict[Term, Domain]  # of the variables with assumptions of their own
    met: set[Term]  # the assumptions that every value of those domains meets


@dataclass
class Part:
    demand: Demand
    restrictions: Restrictions
    outputs: list[Term] = field(default_factory=list)
    assumptions: list[Term] = field(default_factory=list)
    filters: list[Term] = field(default_factory=list)  # assumptions that the domains do not ensure
    domains: list[Domain] = field(default_factory=list)
    terms: list[Term] = field(default_factory=list)  # operands first

    @cached_property
    def size(self) -> int:
        """The number of secrets, which are all admissible unless there are filters."""
        return prod(domain.size for domain in self.domains)

    @cached_property
    def public_domains(self) -> list[Domain]:
        return [domain for domain in self.domains if domain.variable.kinds == PUBLIC]

    @cached_property
    def secret_domains(self) -> list[Domain]:
        return [domain for domain in self.domains if domain.variable.kinds != PUBLIC]

    @property
    def shows_its_secrets(self) -> bool:
        """Whether every secret bit is itself an output."""
        shown: dict[Term, int] = defaultdict(int)
        for term in self.outputs:
            whole, low = term.args if term.op == "extract" else (term, 0)
            shown[whole] |= (1 << term.bits) - 1 << low
        return not any(domain.mask & ~shown[domain.variable] for domain in self.domains)


def split(
    outputs: Iterable[Value], assumed: Iterable[Value], restrictions: Restrictions | None = None
) -> list[Part]:
    """A constant assumption is ignored. A part that is split again must keep its restrictions,
    as a new one could take in bits of another part.
    """
    pieces = _taken_apart(list(outputs)[::-1], pieces_of)
    assumptions = _taken_apart(list(assumed), _conjuncts_of)
    roots = [*pieces, *assumptions]
    terms = terms_under(roots)
    if len(terms) > _LONG_PROGRAM and not (assumptions or restrictions):
        variables = [term for term in terms if term.op == "variable"]
        if sum(variable.bits for variable in variables) <= _BITS_NOT_WORTH_SPLITTING:
            domains = [domain for term in variables for domain in free_domains(term, term.mask)]
            demand = {term: term.mask for term in terms}
            return [Part(demand, Restrictions({}, set()), pieces, domains=domains, terms=terms)]
    demand = demanded_bits(terms, roots)
    restrictions = restrictions or _restrictions(assumptions, demand)
    restricted = restrictions.domains
    for variable in restricted.keys() & demand.keys():
        demand[variable] = variable.mask

    groups = _Groups()
    claims = groups.follow(roots, terms)
    bits_of = {
        variable: groups.share(variable, users, demand[variable], variable in restricted)
        for variable, users in claims.items()
    }
    parts: dict[int, Part] = defaultdict(lambda: Part(demand, restrictions))
    for index, root in enumerate(roots):
        part = parts[groups.leader(index)]
        (part.outputs if index < len(pieces) else part.assumptions).append(root)
        if index >= len(pieces) and root not in restrictions.met:
            part.filters.append(root)
    for term in terms:
        if term.op != "variable":
            parts[groups.leader(groups.root_of[term])].terms.append(term)
            continue
        masks: dict[int, int] = defaultdict(int)
        for index, mask in bits_of[term]:
            masks[groups.leader(index)] |= mask
        for leader, mask in masks.items():
            parts[leader].terms.append(term)
            parts[leader].domains += (
                [restricted[term]] if term in restricted else free_domains(term, mask)
            )
    return list(parts.values())


def _taken_apart(pending: list[Value], inside: Callable[[Term], Sequence[Value]]) -> list[Term]:
    """Expands terms by `inside` as far as it goes. Returns the distinct leaves, last first."""
    whole, seen = [], set()
    while pending:
        term = pending.pop()
        if isinstance(term, Term) and term not in seen:
            seen.add(term)
            if inner := inside(term):
                pending += inner
            else:
                whole.append(term)
    return whole


def pieces_of(output: Term) -> Sequence[Value]:
    """Values that together carry the same information, such as bits packed into one byte."""
    return output.args[:2] if output.op in ("concat", "sext") else ()


def _conjuncts_of(condition: Term) -> Sequence[Value]:
    if condition.op == "xor" and condition.args[1] == 1 and condition.args[0].op == "or":
        return list(map(negate, condition.args[0].args))
    return condition.args if condition.op == "and" else ()


def _restrictions(assumptions: list[Term], demand: Demand) -> Restrictions:
    only_variable: dict[Term, Term | None] = {}
    for term in terms_under(assumptions):
        below = {only_variable[arg] for arg in term.args if type(arg) is Term} or {term}
        only_variable[term] = below.pop() if len(below) == 1 else None
    own = defaultdict(list)
    for assumption in assumptions:
        if (variable := only_variable[assumption]) and variable.bits <= WIDEST_DOMAIN:
            own[variable].append(assumption)
    restrictions = Restrictions({}, set())
    for variable, conditions in own.items():
        blocks = min(_MOST_BLOCKS, _DOMAIN_WORK // len(own) // len(terms_under(conditions)))
        domain, is_exact = restricted_domain(variable, all_of(conditions), blocks)
        if domain.size < 1 << demand[variable].bit_count():
            restrictions.domains[variable] = domain
            restrictions.met.update(conditions if is_exact else ())
    return restrictions


class _Groups:
    """A union-find over the roots' indices."""

    def __init__(self) -> None:
        self.root_of: dict[Term, int] = {}
        self._above: dict[int, int] = {}

    def leader(self, index: int) -> int:
        above, leader = self._above, index
        while leader in above:
            leader = above[leader]
        while index != leader:
            above[index], index = leader, above[index]
        return leader

    def join(self, first: int, second: int) -> None:
        first, second = self.leader(first), self.leader(second)
        if first != second:
            self._above[max(first, second)] = min(first, second)

    def follow(self, roots: list[Term], terms: list[Term]) -> dict[Term, list[tuple[int, Term]]]:
        """Joins the roots that share a term other than a variable. Returns each variable's uses."""
        root_of, uses = self.root_of, defaultdict(list)
        for index, root in enumerate(roots):
            if root.op == "variable":
                uses[root].append((index, root))
            else:
                self.join(index, root_of.setdefault(root, index))
        for term in reversed(terms):
            for operand in term.args:
                if type(operand) is Term:
                    index = root_of[term]
                    if operand.op == "variable":
                        uses[operand].append((index, term))
                    elif (other := root_of.setdefault(operand, index)) != index:
                        self.join(index, other)
        return uses

    def share(
        self, variable: Term, uses: list[tuple[int, Term]], demanded: int, is_whole: bool
    ) -> list[tuple[int, int]]:
        """Joins the roots whose slices of the variable overlap. Returns the bits of each use."""
        slices = sorted(
            (use.args[1], use.args[1] + use.bits, index)
            if use.op == "extract" and not is_whole
            else (0, variable.bits, index)
            for index, use in uses
        )
        reached = last = 0
        for low, high, index in slices:
            if low < reached:
                self.join(index, last)
            reached, last = max(reached, high), index
        return [(index, demanded & (1 << high) - (1 << low)) for low, high, index in slices]
