"""The text report of a sweep: the table of verdicts, and below it each finding with its builds."""

import math
from collections import Counter
from collections.abc import Callable, Iterable, Iterator
from itertools import takewhile

from projcount.core.errors import printable
from projcount.core.result import Code, LeakResult
from projcount.core.sweep import SweepBuild, SweepResult
from projcount.report.leak import closing_rows, site_bits
from projcount.report.sweep.grouping import Builds, distinct_sites, grouped, names_of, warnings_of
from projcount.report.text import Row, table

_MOST_FINDINGS = 20  # of each kind
_LONGEST_SOURCE = 120
_CELLS = {"undecided": "unknown", "refused": "error", "failed": "error", "timeout": "timeout"}
_TALLIES = {
    "violated": "shown to fail",
    "undecided": "undecided",
    "failed": "with an internal failure",
    "refused": "refused",
    "timeout": "out of time",
    "interrupted": "interrupted",
}


def sweep_text(sweep: SweepResult, is_default_channel: bool) -> str:
    builds = sweep.builds
    rows = [
        *_labelled("Sites", _at_most(_site_entries(builds))),
        *_labelled("Errors", _at_most(_entries(builds, _errors_of))),
        *_labelled("Warnings", _at_most(_entries(builds, warnings_of))),
        *_labelled("Runtime", _runtime_lines(builds)),
        *_labelled("Question", _question_lines(builds)),
    ]
    if is_default_channel:
        rows.append(("Channel", f"{', '.join(sweep.channels)}, as no --channel was given"))
    rows += [
        ("Repeat", f"projcount leak ... {_leak_options(sweep, is_default_channel)}"),
        ("Time", f"{sweep.seconds:.2f} s"),
        ("Verdict", _summary(sweep)),
    ]
    return f"{table(grid_rows(builds))}\n{table(rows)}"


def grid_rows(builds: Builds, unfinished: str = "stopped") -> list[Row]:
    """A row for each target, with a column for each level."""
    levels = dict.fromkeys(build.optimize for build in builds)
    cells = {"Target": [f"-O{level}" if level else "as given" for level in levels]}
    for build in builds:
        cell = unfinished if build.verdict == "interrupted" else _cell(build)
        cells.setdefault(build.target, []).append(cell)
    width = max(len(cell) for row in cells.values() for cell in row)
    return [
        (label, "  ".join(cell.ljust(width) for cell in row).rstrip())
        for label, row in cells.items()
    ]


def _cell(build: SweepBuild) -> str:
    if build.verdict in _CELLS:
        return _CELLS[build.verdict]
    assert build.result
    if not build.passed:
        return _leak(build.result)
    return "ok" if build.result.lower <= 1 else f"ok ({_leak(build.result)})"


def _leak(result: LeakResult) -> str:
    """Without a count, the bound that decides the gate, rounded outwards."""
    failed = {gate.option for gate in result.gates if gate.verdict == "violated"}
    held = {gate.option for gate in result.gates if gate.verdict == "holds"}
    if result.bits is not None:
        sign, bits = "" if result.exact else "~", result.bits
    elif "min-bits" in failed or ("max-bits" in held and not failed):
        sign, bits = "<=", math.ceil(result.upper_bits * 100) / 100
    else:  # two runs that differ are a bit, also before anything is counted
        sign, bits = ">=", max(1, math.floor(result.lower_bits * 100) / 100)
    return f"{sign}{bits:.{0 if bits == round(bits) else 2}f} bit{'s' * (bits != 1)}"


def _labelled(label: str, lines: Iterable[str]) -> list[Row]:
    return [("" if index else label, line) for index, line in enumerate(lines)]


def _at_most(entries: list[list[str]]) -> Iterator[str]:
    for entry in entries[:_MOST_FINDINGS]:
        yield from entry
    if more := len(entries[_MOST_FINDINGS:]):
        yield f"and {more} more (--format json has all)"


def _entries(builds: Builds, texts_of: Callable[[SweepBuild], Iterable[str]]) -> list[list[str]]:
    return [
        [*(text.splitlines() or [""]), f"  in {names_of(some, builds)}"]
        for text, some in grouped(builds, texts_of).items()
    ]


def _errors_of(build: SweepBuild) -> list[str]:
    return [build.error] if build.error else []


def _site_entries(builds: Builds) -> list[list[str]]:
    entries = []
    for site, some in distinct_sites(builds):
        at_worst = " at worst" * (len(some) > 1)
        lines = [f"{site.place}: {site.kind}, {site_bits(site)}{at_worst}"]
        if site.source:
            lines.append(f"  {printable(site.source.expandtabs(1), _LONGEST_SOURCE)}")
        entries.append([*lines, f"  in {names_of(some, builds)}"])
    return entries


def _runtime_lines(builds: Builds) -> Iterator[str]:
    functions_by_builds: dict[str, list[str]] = {}
    called = grouped(builds, lambda build: (build.result and build.result.runtime) or ())
    for function, some in called.items():
        functions_by_builds.setdefault(names_of(some, builds), []).append(printable(function))
    for names, functions in functions_by_builds.items():
        yield f"projcount's own, not yours: {', '.join(functions)}"
        yield f"  in {names}"


def _question_lines(builds: Builds) -> Iterator[str]:
    """Targets may differ in the question, as in the width of a `long`."""
    groups = grouped(builds, _question_of)
    asked = max(map(len, groups.values()), default=0)  # all of them name the function
    roles = list(dict.fromkeys(line.partition(":")[0] for line in groups))
    for line in sorted(groups, key=lambda line: roles.index(line.partition(":")[0])):
        yield line
        if len(groups[line]) < asked:
            yield f"  in {names_of(groups[line], builds)}"


def _question_of(build: SweepBuild) -> list[str]:
    if not (build.result and (subject := build.result._subject)):
        return []
    # The table names the code, and the runtime has rows of its own.
    plain = build.result._replace(_subject=subject._replace(code=Code("ir", build.target)))
    rows = takewhile(lambda row: row[0] in ("Question", ""), closing_rows(plain))
    return [line for _, line in rows]


def _leak_options(sweep: SweepResult, is_default_channel: bool) -> str:
    """For the build that most needs a closer look."""
    order = [*_TALLIES, "holds"]
    build = min(sweep.builds, key=lambda build: order.index(build.verdict))
    level = f" -O{build.optimize}" if build.optimize else ""
    channel = f" --channel {','.join(sweep.channels)}" * is_default_channel
    return f"--target {build.target}{level}{channel} --seed {sweep.seed}"


def _summary(sweep: SweepResult) -> str:
    tally, total = Counter(build.verdict for build in sweep.builds), len(sweep.builds)
    shown = f"{sweep.gate} in {tally['holds']} of {total} build{'s' * (total != 1)}"
    if sweep.passed:
        return f"passed: {shown}"
    others = [f"{tally[verdict]} {text}" for verdict, text in _TALLIES.items() if tally[verdict]]
    return f"NOT passed: {shown}; {', '.join(others)}"
