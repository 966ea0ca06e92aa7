"""Searches for the worst-case public input: the one that gives a part the most outputs.

Any public input's count is a lower bound, so candidates may come from any heuristic. Each step
that gives an upper bound says why it holds for all public inputs.
"""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import cached_property, partial
from itertools import islice
from random import Random

from projcount.leakage.analysis.findings import BOUNDS_MET
from projcount.leakage.analysis.input_domains import Assignment, joined, within
from projcount.leakage.analysis.min_cut import trivial_bound
from projcount.leakage.analysis.parts import Part
from projcount.leakage.attack import self_composition
from projcount.leakage.attack.abstraction import with_free
from projcount.leakage.attack.bounds import Bounds
from projcount.leakage.attack.budgeted_count import (
    count_on_budget,
    count_part,
    cut_bound,
    list_secrets,
)
from projcount.leakage.attack.enumeration import run_every_public
from projcount.terms.channel import PUBLIC, Instance, has_secret
from projcount.terms.comparisons import equal
from projcount.terms.graph import Term, terms_under
from projcount.terms.logic import and_
from projcount.terms.solving.budget import PER_TERM, Budget
from projcount.terms.substitution import variables_in, with_values

_MOST_CLASSES = 256
_MOST_AIMS = 32
_MOST_COPIES = 40
_WIDEST_TO_ORDER = 512  # in bits, of all outputs
_GUESSES = 5
MASKS = ("add", "sub", "xor")


def is_masked(term: Term) -> bool:
    return term.op in MASKS and any(
        isinstance(operand, Term) and operand.kinds == PUBLIC for operand in term.args
    )


class PublicSearch:
    def __init__(self, part: Part, array_of: Mapping[Term, str], budget: Budget) -> None:
        self._part, self._budget = part, budget
        self._witness_search = self_composition.WitnessSearch(part.assumptions, array_of)
        upper = min(part.size, trivial_bound(part, PUBLIC))
        self._best = Bounds(0, upper, {}, is_worst=not part.size)
        self._tried: dict[frozenset[tuple[Term, int]], Bounds] = {}

    def run(self) -> Bounds:
        steps: list[Callable[[], None]]
        steps = [self._min_cut, partial(self._guess, 1), partial(self._ask_for_more, 4, 2)]
        steps += [self._count_jointly, self._guess]
        steps += [self._try_classes, self._run_all, self._free_masked_secrets]
        steps += [
            partial(self._ask_for_more, 2),
            self._try_conditions,
            partial(self._ask_for_more, 1),
        ]
        for step in steps:
            if self._is_done:
                break
            step()
        if self._best.is_exact and self._part.outputs and not self._best.methods:
            return self._best._replace(methods=(BOUNDS_MET,))
        return self._best

    @property
    def _is_done(self) -> bool:
        return self._best.is_worst or bool(self._tried and not self._budget.left)

    def _try(self, public: Assignment, shares: int = 4) -> Bounds:
        """The bounds of this public input alone."""
        public, part = within(self._part.public_domains, public), self._part
        if (key := frozenset(public.items())) not in self._tried:
            self._budget.spend(PER_TERM * len(part.terms))
            fixed, share = with_values(public, PUBLIC), self._budget.share(shares)
            assumed = list(map(fixed, part.assumptions))
            own = count_on_budget(map(fixed, part.outputs), assumed, share)
            self._tried[key] = self._offer(own.lower, public, own.secrets)._replace(upper=own.upper)
        return self._tried[key]

    def _offer(self, count: int, public: Assignment, secrets: Sequence[Assignment]) -> Bounds:
        pair = tuple(within(self._part.secret_domains, secret) for secret in secrets[:2])
        offer = Bounds(count, self._best.upper, within(self._part.public_domains, public), pair)
        self._best = self._best.raised_by(offer)
        return offer

    def _try_each(self, publics: Iterable[Assignment]) -> None:
        for public in publics:
            if self._is_done:
                return
            self._try(public)

    def _at_most(self, count: int) -> None:
        self._best = self._best.lowered_to(count)

    def _min_cut(self) -> None:
        self._budget.spend(PER_TERM * len(self._part.terms))
        self._at_most(cut_bound(self._part, self._budget, PUBLIC))

    def _guess(self, most: int = _GUESSES) -> None:
        random, domains = Random(0), self._part.public_domains
        lowest = [domain.ranges[0][0] for domain in domains]
        highest = [domain.ranges[-1][1] - 1 for domain in domains]
        at_random = [
            [random.randrange(*random.choice(domain.ranges)) for domain in domains]
            for _ in range(most - 2)
        ]
        self._try_each(
            joined({d.variable: value << d.low} for d, value in zip(domains, values, strict=True))
            for values in [lowest, highest, *at_random][:most]
        )

    @cached_property
    def _contacts(self) -> list[Term]:
        """The public operands of terms that depend on a secret, cut to their demanded bits."""
        mixed = (term for term in self._part.terms if has_secret(term))
        met = (a for term in mixed for a in term.args if type(a) is Term and a.kinds == PUBLIC)
        needed = (and_(term, self._part.demand[term], term.bits) for term in dict.fromkeys(met))
        return [term for term in needed if isinstance(term, Term)]

    def _classes(self, terms: list[Term], most: int) -> tuple[list[Assignment], bool]:
        """Public inputs that give the terms different values, and whether no other values exist."""
        assumed = [term for term in self._part.assumptions if not has_secret(term)]
        domains = self._part.public_domains
        whole = Part({}, self._part.restrictions, terms, assumed, assumed, domains)
        whole.terms = terms_under([*terms, *assumed, *(domain.variable for domain in domains)])
        return list_secrets(whole, most, self._budget.share(4))

    def _try_classes(self) -> None:
        """Public inputs that agree on the contacts give one function of the secret.

        So if there are few classes, one input of each covers all. A back door makes two.
        """
        publics, is_complete = self._classes(self._contacts, _MOST_CLASSES + 1)
        if not is_complete:
            return
        found: list[Bounds] = []
        for public in publics:
            if self._is_done:
                return
            found.append(self._try(public, len(publics) - len(found) + 1))
        *others, worst = sorted(found or [Bounds(0, 0, {})], key=lambda b: (b.upper, b.lower))
        self._at_most(worst.upper)
        if all(other.upper <= worst.lower for other in others):
            self._best = worst.lowered_to(self._best.upper).raised_by(self._best)

    def _run_all(self) -> None:
        self._best = run_every_public(self._part, self._budget) or self._best

    def _count_jointly(self) -> None:
        """The outputs under one public input are among those under all."""
        joint = count_part(self._part, self._budget.share(3))
        self._at_most(joint.upper)
        self._try_each(joint.secrets)

    def _free_masked_secrets(self) -> None:
        """Abstracts s ^ p to a free variable, which has fewer bits to run than s and p have."""
        if masked := [term for term in self._part.terms if has_secret(term) and is_masked(term)]:
            outputs = with_free(self._part.outputs, masked)
            self._at_most(count_on_budget(outputs, [], self._budget.share(3)).upper)

    def _try_conditions(self) -> None:
        """Tries inputs that flip public conditions, or make a contact all ones or all zeros."""
        conditions = [t for t in self._part.terms if t.kinds == PUBLIC and t.bits == 1]
        contacts = self._contacts
        groups = [[term for term in contacts if term.bits == 1], *([c] for c in conditions[::-1])]
        extremes = (equal(t, value, t.bits) for t in contacts for value in (t.mask, 0))
        groups += [[term] for term in extremes if isinstance(term, Term)]
        for group in islice(filter(None, groups), _MOST_AIMS):
            if self._is_done:
                return
            moved = set(variables_in(group, PUBLIC))
            self._try_each(
                self._best.public | {variable: public.get(variable, 0) for variable in moved}
                for public in self._classes(group, _MOST_AIMS)[0]
            )

    def _ask_for_more(self, shares: int, most_copies: int = _MOST_COPIES) -> None:
        """If no public input has k different outputs, k − 1 is an upper bound."""
        outputs, assumed = self._part.outputs, self._part.assumptions
        is_narrow = sum(term.mask.bit_length() for term in outputs) <= _WIDEST_TO_ORDER
        budget = self._budget.share(shares)
        while not self._best.is_worst and 0 < (count := self._best.lower) < most_copies:
            if count == 1:
                runs = self._witness_search.find([Instance(1, term) for term in outputs], budget)
            elif is_narrow:
                runs = self_composition.with_different_outputs(count + 1, outputs, assumed, budget)
            else:
                return
            if runs is False:
                self._at_most(count)
            if not runs:
                return
            self._offer(count + 1, *runs)
            self._try_each([runs.public])
