"""The analysis of side channels and public inputs: a first look, the sites, the worst case.

If that leaves the count open, the whole analysis goes on with the worst public input found. The
counter gets its formula only if no public input has more outputs.
"""

from collections.abc import Iterator

from projcount.core.cnf import Cnf, solved
from projcount.core.integers import log2
from projcount.core.result import LeakSite
from projcount.leakage.analysis.findings import (
    BOUNDS_MET,
    UNREACHED,
    AnalysisSettings,
    Facts,
    Findings,
    Pair,
)
from projcount.leakage.analysis.input_domains import Assignment
from projcount.leakage.analysis.pipeline import Analysis
from projcount.leakage.attack.bounds import Bounds
from projcount.leakage.attack.sites import Finding, SiteAnalysis
from projcount.leakage.attack.witness import plain_witness
from projcount.leakage.attack.worst_case import WorstCase
from projcount.terms.channel import PUBLIC, Channel, Site, by_name, has_secret
from projcount.terms.graph import Term
from projcount.terms.solving.budget import SECOND, Budget
from projcount.terms.substitution import with_values

_FIRST_LOOK = SECOND // 2
_TO_DECIDE_SITES = 20 * SECOND
_TO_COUNT_SITES = 4 * SECOND
_TO_COUNT = 2 * SECOND  # before the whole analysis takes over
_TO_FIND_THE_WORST = 12 * SECOND


class Attack:
    """Has the same `findings` and `rest` as an `Analysis`."""

    def __init__(self, channel: Channel, settings: AnalysisSettings) -> None:
        self._channel, self._settings = channel, settings
        self._worst_case = WorstCase(channel.assumed, channel.publics)
        self._outputs = list(filter(has_secret, channel.outputs))
        secrets = 1 << (channel.secret_bits or 0)
        self._best = Bounds(0, min(secrets, channel.most_outputs or secrets), {}, is_worst=False)
        self._sites: list[Finding] | None = None  # the sites that may vary
        self._has_leak = False  # whether the side channel by itself is known to leak
        self._witness: tuple[Assignment, Pair] | None = None  # with its public input
        self._analysis: Analysis | None = None

    def findings(self) -> Iterator[Findings]:
        yield self._so_far("taking a first look")
        self._count(_FIRST_LOOK)
        if self._channel.sites is not None:
            yield from map(self._so_far, self._find_sites())
        if not self._best.is_exact:
            yield self._so_far("counting" if self._best.is_worst else "looking for the worst input")
            self._count(_TO_COUNT if self._best.is_worst else _TO_FIND_THE_WORST)
        if not self._best.is_exact:
            yield from self._analyse()
        else:
            yield self._so_far("")

    def rest(self) -> Cnf | None:
        """The formula that is left to count, or None if only the bounds can be had."""
        if self._best.is_exact:
            return solved(self._best.upper)
        return self._analysis.rest() if self._analysis and self._best.is_worst else None

    def _count(self, work: int) -> None:
        again = self._worst_case.of(self._outputs, Budget(work))
        self._best = again.raised_by(self._best).lowered_to(self._best.upper)

    def _find_sites(self) -> Iterator[str]:
        steps = self._channel.steps
        if steps is not None:
            # Branches may make up for each other, and then none of them leaks.
            own = self._worst_case.of([steps], Budget(_TO_COUNT))
            self._has_leak = own.lower > 1
            if own.upper <= 1:
                self._sites, self._outputs = [], [t for t in self._outputs if t is not steps]
                return
        site_analysis = SiteAnalysis(self._channel, self._worst_case)
        is_counted = self._best.is_exact and self._is_all_that_is_seen(self._channel.sites or [])
        to_count = Budget(0 if is_counted else _TO_COUNT_SITES)
        if self._best.upper > 1:
            yield from site_analysis.run(Budget(_TO_DECIDE_SITES), to_count)
        self._sites = [finding for finding in site_analysis.findings if finding.varies is not False]
        if steps is None:
            self._has_leak = any(finding.varies for finding in self._sites)
            for example in site_analysis.examples:  # a site's outputs follow from the trace
                self._best = self._best.raised_by(example)
        constant = [finding.site for finding in site_analysis.findings if finding.varies is False]
        quiet = {instance.seen for site in constant for instance in site.instances}
        quiet -= {instance.seen for f in self._sites for instance in f.site.instances}
        if steps is not None and not self._sites:
            quiet.add(steps)
        self._outputs = [term for term in self._outputs if term not in quiet]
        if not self._best.is_exact and (quiet or len(self._sites) == 1):
            self._count(_FIRST_LOOK)  # a single site's parts are cached, so this is cheap

    def _analyse(self) -> Iterator[Findings]:
        fixed, channel = with_values(self._best.public, PUBLIC), self._channel
        outputs = [term for term in map(fixed, self._outputs) if isinstance(term, Term)]
        without_publics = Channel(channel.secrets, fixed(channel.assumed), outputs)
        self._analysis = Analysis(without_publics, self._settings)
        for own in self._analysis.findings():
            if not self._best.secrets[1:] and (pair := self._analysis.witness()):
                self._best = self._best._replace(lower=max(2, self._best.lower), secrets=pair)
            if own.is_exact and own.lower > self._best.lower:
                self._best = self._best._replace(lower=own.lower)
            if self._best.is_worst:
                self._best = self._best.lowered_to(own.upper)
            # What else is known of one public input says nothing of the others.
            facts = Facts() if channel.publics else own.facts
            methods = own.methods if self._best.is_worst or self._best.is_exact else ()
            lower = max(self._best.lower, min(own.lower, self._best.upper))
            yield self._findings(lower, methods, facts, own.activity)
            if self._best.is_exact:
                return

    def _so_far(self, activity: str) -> Findings:
        best, facts = self._best, Facts()
        if best.is_exact and best.upper and best.entropy and not self._channel.publics:
            facts = Facts(shannon_bits=best.entropy.shannon, rarest_output_bits=best.entropy.rarest)
        return self._findings(best.lower, best.methods if best.is_exact else (), facts, activity)

    def _findings(
        self, lower: int, methods: tuple[str, ...], facts: Facts, activity: str
    ) -> Findings:
        best, channel = self._best, self._channel
        if best.is_exact and not methods:
            methods = (BOUNDS_MET if any(map(has_secret, channel.outputs)) else UNREACHED,)
        facts = facts._replace(witness=self._named_witness())
        if channel.publics and lower:
            facts = facts._replace(public=by_name(channel.publics, best.public))
        if self._sites is not None:
            sites = self._listed(lower) if best.upper > 1 else ()
            is_shown = bool(lower) and not sites
            constant_time = False if self._has_leak else is_shown or None
            facts = facts._replace(sites=sites, constant_time=constant_time)
        return Findings(lower, best.upper, best.is_exact, methods, facts, activity)

    def _named_witness(self) -> Pair | None:
        best, secrets = self._best, self._channel.secrets or ()
        if not best.secrets[1:]:
            return None
        if not (self._witness and self._witness[0] == best.public):
            first, second = plain_witness(self._channel, best)
            self._witness = best.public, (by_name(secrets, first), by_name(secrets, second))
        return self._witness[1]

    def _listed(self, whole_lower: int) -> tuple[LeakSite, ...]:
        rows = []
        is_whole = self._is_all_that_is_seen([finding.site for finding in self._sites or ()])
        for finding in self._sites or ():
            # Where it is not known to vary, its outputs may only say whether it was reached.
            lower, upper = finding.lower if finding.varies else 1, finding.upper
            if is_whole or self._channel.steps is None:
                upper = min(upper, self._best.upper)
            if is_whole:
                lower = min(upper, max(lower, whole_lower))
            bits = log2(lower) if lower == upper else None
            row = LeakSite(*finding.site[:4], bits, log2(lower), log2(upper))
            rows.append(row.at(finding.site.instruction))
        # A lower bound is often only the number of runs made, so the upper one says more.
        rows.sort(key=lambda row: (not row.lower_bits, -row.upper_bits, -row.lower_bits, *row[:3]))
        return tuple(rows)

    def _is_all_that_is_seen(self, sites: list[Site]) -> bool:
        """Whether there is one site and no other output. Its count is then the program's."""
        return len(sites) == 1 and set(self._outputs) <= {one.seen for one in sites[0].instances}
