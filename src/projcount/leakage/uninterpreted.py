"""Bounds for a channel with uninterpreted functions, such as those of floating point.

With their results as free inputs, every real run is still a run. That gives the upper bound, and
any proof. The outputs that do not depend on them are exact, and runs that differ in some outputs
differ in all together. That gives the lower bound, and any witness.
"""

from collections.abc import Callable, Iterator
from typing import Protocol

from projcount.core.cnf import Cnf, solved
from projcount.core.integers import log2
from projcount.core.result import LeakSite
from projcount.leakage.analysis.findings import BOUNDS_MET, AnalysisSettings, Facts, Findings
from projcount.leakage.analysis.min_cut import most_values
from projcount.terms.channel import PUBLIC, Channel, Input
from projcount.terms.graph import Value, terms_under


class Counting(Protocol):
    def findings(self) -> Iterator[Findings]: ...

    def rest(self) -> Cnf | None: ...


class WithUninterpreted:
    """`counting` makes the analysis of a channel that has no uninterpreted function."""

    def __init__(
        self,
        channel: Channel,
        settings: AnalysisSettings,
        counting: Callable[[Channel, AnalysisSettings], Counting],
    ) -> None:
        self._channel, self._settings, self._counting = channel, settings, counting
        self._below = Findings(0, 0, False, (), Facts(), "")
        self._upper = 1 << (channel.secret_bits or 0)
        self._suspects: tuple[LeakSite, ...] | None = None
        if channel.sites is not None:
            self._suspects = tuple(
                LeakSite(
                    *site[:4], None, 0, log2(most_values([i.shown for i in site.instances]))
                ).at(site.instruction)
                for site in channel.sites
            )

    def findings(self) -> Iterator[Findings]:
        if exact := _exact_part(self._channel):
            for self._below in self._counting(exact, self._settings).findings():  # noqa: B020
                yield self._joined(self._below.activity, has_sites=bool(self._below.facts.sites))
        certain = self._settings._replace(delta=0)
        for above in self._counting(_abstraction(self._channel), certain).findings():
            self._upper = min(self._upper, above.upper)
            if above.facts.sites is not None:
                self._suspects = above.facts.sites
            has_sites = above.facts.sites is not None or bool(self._below.facts.sites)
            yield self._joined(above.activity, has_sites)
            if self._upper <= max(above.lower, self._below.lower) and has_sites:
                return  # the abstraction cannot give less

    def rest(self) -> Cnf | None:
        return solved(self._upper) if self._joined("", True).is_exact else None

    def _joined(self, activity: str, has_sites: bool) -> Findings:
        below, upper = self._below, self._upper
        lower = min(below.lower, upper)
        # A birthday bound may be wrong, so only a certain one can meet the upper bound.
        is_exact = lower == upper and (below.is_exact or lower <= 1)
        facts = Facts(public=below.facts.public, witness=below.facts.witness)
        if self._suspects is not None and has_sites:
            sites = self._sites() if upper > 1 else ()
            leaks = below.facts.constant_time is False
            verdict = False if leaks else (bool(lower) and not sites) or None
            facts = facts._replace(sites=sites, constant_time=verdict)
        return Findings(lower, upper, is_exact, (BOUNDS_MET,) * is_exact, facts, activity)

    def _sites(self) -> tuple[LeakSite, ...]:
        shown = {(s.place, s.kind): s.lower_bits for s in self._below.facts.sites or ()}
        sites = []
        for site in self._suspects or ():
            lower = shown.get((site.place, site.kind), 0.0)
            upper = max(lower, min(site.upper_bits, log2(self._upper)))
            bits = lower if lower == upper else None
            sites.append(LeakSite(*site[:4], bits, lower, upper).at(site.machine_fields))
        return tuple(sorted(sites, key=lambda site: (not site.lower_bits, -site.upper_bits)))


def _exact_part(channel: Channel) -> Channel | None:
    """None if not even the assumptions are exact."""
    shown = [value for site in channel.sites or () for one in site.instances for value in one]
    inexact: set[Value] = set(channel.uninterpreted)
    for term in terms_under([channel.assumed, *channel.outputs, *shown]):
        if any(type(operand) is type(term) and operand in inexact for operand in term.args):
            inexact.add(term)
    if channel.assumed in inexact:
        return None
    outputs = [term for term in channel.outputs if term not in inexact]
    exact = channel._replace(outputs=outputs, most_outputs=None, uninterpreted=())
    if channel.sites is None:
        return exact
    if channel.steps in inexact:
        return exact._replace(sites=[], steps=0)
    sites = (
        site._replace(instances=[one for one in site.instances if inexact.isdisjoint(one)])
        for site in channel.sites
    )
    return exact._replace(sites=[site for site in sites if site.instances])


def _abstraction(channel: Channel) -> Channel:
    """A result without a secret is the same in all runs with one public input, so it is public."""
    free = [Input(f"result {term.number}", term, False) for term in channel.uninterpreted]
    return channel._replace(
        secrets=[*(channel.secrets or ()), *(one for one in free if one.term.kinds != PUBLIC)],
        publics=[*channel.publics, *(one for one in free if one.term.kinds == PUBLIC)],
        uninterpreted=(),
    )
