"""A finished trace as sites in the source, and as outputs."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any, NamedTuple

from projcount.core.result import SiteInstruction
from projcount.programs.executor.trace import BRANCH, Trace
from projcount.programs.place import Place
from projcount.terms.channel import Instance, Site, has_secret
from projcount.terms.graph import Value


class SideChannel(NamedTuple):
    """`Channel` documents the fields."""

    sites: list[Site] | None = None
    steps: Value | None = None

    @property
    def outputs(self) -> list[Value]:
        if self.steps is not None:
            return [self.steps]
        return [instance.seen for site in self.sites or () for instance in site.instances]

    def changed(self, change: Callable[[Value], Value]) -> SideChannel:
        if self.sites is None:
            return self
        sites = []
        for site in self.sites:
            if instances := _secret_ones((change(r), change(s)) for r, s in site.instances):
                sites.append(site._replace(instances=instances))
        return SideChannel(sites, None if self.steps is None else change(self.steps))


def side_channel_of(
    trace: Trace | None,
    lines_of: Callable[[str], Sequence[str]],
    instruction_at: Callable[[Any], SiteInstruction | None] = lambda _: None,
) -> SideChannel:
    if trace is None:
        return SideChannel()
    steps: Value | None = None
    found: Mapping[tuple[Place, str], Iterable[Instance]] = trace.instances
    if trace.steps:
        steps, shares = trace.steps.terms()
        found = {(place, BRANCH): _secret_ones([(1, share)]) for place, share in shares.items()}
    sites = []
    for (place, kind), instances in found.items():
        (file, line, _), instruction = place, instruction_at(trace.points[place, kind])
        source = "".join(lines_of(file)[line - 1 : line]).strip() if line else ""
        source = instruction.text if instruction and not line else source
        sites.append(Site(file, line, kind, source, list(instances), instruction))
    return SideChannel(sites, steps)


def _secret_ones(pairs: Iterable[tuple[Value, Value]]) -> list[Instance]:
    return [Instance(reached, shown) for reached, shown in pairs if has_secret(shown)]
