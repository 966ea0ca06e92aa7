"""A sweep as one SARIF run, in which each finding names the builds that have it."""

from functools import partial
from typing import Any

from projcount.core.sweep import SweepBuild, SweepResult
from projcount.report import sarif
from projcount.report.sweep.fields import sweep_fields
from projcount.report.sweep.grouping import Builds, distinct_sites, grouped, names_of, warnings_of


def sweep_sarif(sweep: SweepResult, first_file: str) -> str:
    builds = sweep.builds
    subjects = (build.result._subject for build in builds if build.result)
    subject = next(filter(None, subjects), None)
    entry = sarif.location_of(*((subject.file, subject.line) if subject else (first_file, 0)))
    findings = [
        (sarif.site_result(site, "note" if all(b.passed for b in some) else "error"), some)
        for site, some in distinct_sites(builds)
    ]
    # Readers take an empty list of results for a pass, so every build that does not pass adds one.
    for text, some in grouped(builds, partial(_failures_of, sweep.gate)).items():
        findings.append((sarif.result_of("gate", "error", text, entry), some))
    notes = [
        _in_builds({"level": level, "message": sarif.message_of(f"{text}.")}, some, builds)
        for (level, text), some in grouped(builds, _notes_of).items()
    ]
    results = [_in_builds(finding, some, builds) for finding, some in findings]
    has_finished = all(build.error is None for build in builds)
    return sarif.log_of(results, notes, has_finished, sweep_fields(sweep))


def _failures_of(gate: str, build: SweepBuild) -> list[str]:
    if build.verdict in ("violated", "undecided"):
        return [f"The gate of {gate} is {build.verdict}."]
    return [] if build.passed else [f"The gate of {gate} is not shown to hold: {build.error}."]


def _notes_of(build: SweepBuild) -> list[tuple[str, str]]:
    errors = [("error", build.error)] if build.error else []
    return [*errors, *(("warning", warning) for warning in warnings_of(build))]


def _in_builds(finding: dict[str, Any], some: Builds, builds: Builds) -> dict[str, Any]:
    text = f"{finding['message']['text']} In {names_of(some, builds)}."
    listed = [{"target": build.target, "optimize": build.optimize} for build in some]
    properties = finding.get("properties", {}) | {"builds": listed}
    return finding | {"message": {"text": text}, "properties": properties}
