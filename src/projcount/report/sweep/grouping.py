"""Finds what builds have in common, so that a report says each thing once."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import TypeVar

from projcount.core.result import LeakSite
from projcount.core.sweep import SweepBuild

Finding = TypeVar("Finding", bound=Hashable)
Builds = Sequence[SweepBuild]


def grouped(
    builds: Builds, findings_of: Callable[[SweepBuild], Iterable[Finding]]
) -> dict[Finding, list[SweepBuild]]:
    groups: dict[Finding, list[SweepBuild]] = {}
    for build in builds:
        for finding in dict.fromkeys(findings_of(build)):
            groups.setdefault(finding, []).append(build)
    return groups


def warnings_of(build: SweepBuild) -> tuple[str, ...]:
    return build.result.warnings if build.result else ()


def sites_of(build: SweepBuild) -> tuple[LeakSite, ...]:
    return (build.result.sites or ()) if build.result else ()


def distinct_sites(builds: Builds) -> list[tuple[LeakSite, Builds]]:
    """Each site as it is in the build where it leaks most, worst first."""
    sites = sorted(
        (site for build in builds for site in sites_of(build)),
        key=lambda site: (-site.lower_bits, -site.upper_bits),
    )
    having = grouped(builds, lambda build: map(_identity, sites_of(build)))
    return [(site, having.pop(key)) for site in sites if (key := _identity(site)) in having]


def _identity(site: LeakSite) -> tuple[str, str, bool]:
    """A build in which a site is only suspected is kept apart from one in which it is shown."""
    return site.place, site.kind, site.lower_bits > 0


def names_of(some: Builds, builds: Builds) -> str:
    """Such as "i386, riscv32 at -O2 -O3; cortex-m0 at every level"."""
    if len(some) == len(builds) > 1:
        return "every build"
    levels = {build.optimize for build in builds}
    targets_by_levels: dict[str, list[str]] = {}
    for target, own in grouped(some, lambda build: [build.target]).items():
        at = " at " + " ".join(f"-O{build.optimize}" for build in own)
        at = " at every level" if len(own) == len(levels) > 1 else at
        targets_by_levels.setdefault("" if None in levels else at, []).append(target)
    return "; ".join(", ".join(targets) + at for at, targets in targets_by_levels.items())
