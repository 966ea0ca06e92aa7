"""Constant-time checking: which side-channel sites can vary, and how much each leaks by itself.

A site varies if two admissible runs with one public input reach one of its instances, and show
different values there. One that does not is left out of the count: what it shows follows from the
public input and from whether it is reached, and that follows from the branches before it.
"""

from collections.abc import Iterator
from dataclasses import dataclass

from projcount.leakage.analysis.min_cut import most_values
from projcount.leakage.attack.bounds import Bounds
from projcount.leakage.attack.random_testing import sample_sites
from projcount.leakage.attack.self_composition import WitnessSearch
from projcount.leakage.attack.worst_case import WorstCase
from projcount.terms.channel import Channel, Site, arrays_of, has_secret
from projcount.terms.graph import Term, terms_under
from projcount.terms.solving.budget import PER_TERM, Budget

_ROUNDS = 2
_PASSES_TO_COUNT = 3


@dataclass
class Finding:
    site: Site
    outputs: list[Term]  # whether each instance was reached, and what it showed
    lower: int
    upper: int
    varies: bool | None


def _name_of(site: Site) -> str:
    return site.instruction.symbol if site.instruction and not site.line else f"line {site.line}"


class SiteAnalysis:
    def __init__(self, channel: Channel, worst_case: WorstCase) -> None:
        self._channel, self._worst_case = channel, worst_case
        self._witness_search = WitnessSearch([channel.assumed], arrays_of(channel.publics))
        self.findings: list[Finding] = []
        self.examples: list[Bounds] = []  # inputs that give some site `lower` outputs

    def run(self, to_decide: Budget, to_count: Budget) -> Iterator[str]:
        if not (sites := self._channel.sites):
            return
        yield "running random secrets past the sites"
        samples, example = sample_sites(sites, self._channel.assumed)
        self.examples += filter(None, [example])
        for site, sample in zip(sites, samples, strict=True):
            values = [instance.seen for instance in site.instances]
            if sites[1:]:  # a lone site's earlier branches already tell which instances are reached
                values += [instance.reached for instance in site.instances]
            outputs = list(filter(has_secret, dict.fromkeys(values)))
            lower, upper = sample.outputs, most_values(outputs)
            self.findings.append(Finding(site, outputs, lower, upper, sample.varies or None))
        # Early sites come first: they depend on few terms, and leave most of their budget unused.
        ordered = sorted(self.findings, key=lambda f: max(i.shown.number for i in f.site.instances))
        for _ in range(_ROUNDS):  # the hard ones get what the easy ones have left
            undecided = [finding for finding in ordered if finding.varies is None]
            for done, finding in enumerate(undecided):
                yield f"asking whether {_name_of(finding.site)} can vary"
                self._decide(finding, to_decide, len(undecided) - done)
        listed = [f for f in ordered if f.varies is not False and f.lower < f.upper]
        for done, finding in enumerate(listed):
            yield f"counting what {_name_of(finding.site)} shows"
            if to_count.left:
                self._count(finding, to_count, len(listed) - done)

    def _decide(self, finding: Finding, budget: Budget, shares: int) -> None:
        runs = self._witness_search.find(finding.site.instances, budget, shares)
        if runs is not None:
            finding.varies = bool(runs)
        if runs:
            finding.lower = max(finding.lower, 2)
            self.examples.append(Bounds(2, 2, *runs))

    def _count(self, finding: Finding, budget: Budget, shares: int) -> None:
        terms = len(terms_under([*finding.outputs, self._channel.assumed]))
        budget.spend(terms)
        if _PASSES_TO_COUNT * PER_TERM * terms > budget.left // min(shares, 4):
            return
        own = self._worst_case.of(finding.outputs, budget.share(shares))
        self.examples.append(own)
        finding.lower, finding.upper = max(finding.lower, own.lower), min(finding.upper, own.upper)
        if finding.upper <= 1:
            finding.varies = False
        elif finding.lower > 1 and not any(has_secret(i.reached) for i in finding.site.instances):
            finding.varies = True
