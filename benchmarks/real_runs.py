"""Generated programs as machine code, against their real runs under qemu-user.

The values for every secret must be the same, and so must the numbers of distinct traces. A range
must contain the real number. The exit status is 1 if anything differs or crashes.
"""

import argparse
import os
import re
import select
import sys
import tempfile
import traceback
from collections import Counter, defaultdict
from concurrent.futures import ProcessPoolExecutor
from functools import cache, partial
from pathlib import Path

sys.path.append(str(Path(__file__).parents[1] / "tests"))

import projcount
from projcount.execution.child import Child
from projcount.execution.runner import Kind
from projcount.programs.question import LEVELS
from projcount.programs.targets import TARGETS
from support.real_runs import missing_tool
from support.run_comparison import (
    AGREES,
    CHANNELS,
    DIFFERS,
    IN_RANGE,
    REFUSED,
    VALUES,
    VALUES_FROM_C,
    Outcome,
    builds_of,
    cases_of,
)

PROGRAMS_IN_ONE = 7
MOST_EXAMPLES = 10
SEEDS_OF_A_TARGET = 1_000_000
SUBJECTS = (VALUES, *CHANNELS, VALUES_FROM_C)
COLUMNS = ("level", "programs", *SUBJECTS, "one trace", REFUSED, IN_RANGE, DIFFERS)


def outcome_of(case, seconds):
    """In a process of its own, since nothing else is sure to stop Z3."""

    def work(_):
        try:
            yield case.outcome()[1:]
        except Exception:
            yield DIFFERS, traceback.format_exc(-4)

    child, messages = Child(work), []
    try:
        child.send(None)
        while not messages:
            if not select.select([child], [], [], seconds)[0]:
                return Outcome(case, REFUSED, f"no answer in {seconds} s")
            messages = child.receive()
    finally:
        child.kill()
    kind, value = messages[0]
    return Outcome(case, *value) if kind is Kind.REPORT else Outcome(case, DIFFERS, "it crashed")


def outcomes_of(build, seconds):
    with tempfile.TemporaryDirectory() as folder:
        cases = list(cases_of(build, Path(folder)))
        warm_up(build.target)
        return [outcome_of(case, seconds) for case in cases]


@cache
def warm_up(target):
    """Imports the front end and loads the decoder once, and not in each child."""
    example = Path(__file__).parents[1] / "examples/password.c"
    projcount.leak(example, "check", target=target, channel="addresses", jobs=1)


def row(level, outcomes):
    """Each column counts programs."""
    agreed = Counter(one.case.subject for one in outcomes if one.verdict == AGREES)
    tried = Counter(one.case.subject for one in outcomes)
    cells = [level, len({one.case.seed for one in outcomes})]
    cells += [f"{agreed[subject]}/{tried[subject]}" for subject in SUBJECTS]
    cells.append(
        sum(len(set(case.real)) == 1 for case, *_ in outcomes if case.subject == "addresses")
    )
    for verdict in (REFUSED, IN_RANGE, DIFFERS):
        cells.append(len({one.case.seed for one in outcomes if one.verdict == verdict}))
    return aligned(cells)


def aligned(cells):
    return "  ".join(
        f"{cell:>{max(len(name), 7)}}" for cell, name in zip(cells, COLUMNS, strict=True)
    )


def cause_of(outcome):
    """Without places, so that equal causes go together."""
    return re.sub(r"^\S+: | at 0x\w+ in \S+", "", outcome.detail)


def report(target, builds, outcomes):
    """`outcomes` has a list for each build."""
    by_level, causes = defaultdict(list), defaultdict(dict)
    for build, own in zip(builds, outcomes, strict=True):
        by_level[build.level] += own
        for one in own:
            if one.verdict != AGREES:
                where = " ".join([f"seed {one.case.seed} -O{build.level}", *build.flags])
                causes[one.verdict, cause_of(one)].setdefault(where, []).append(one.case.subject)
    print(f"\n{target}\n{aligned(COLUMNS)}")
    for level in filter(by_level.get, LEVELS):
        print(row(f"-O{level}", by_level[level]))
    print(row("all", [one for own in outcomes for one in own]))
    for (verdict, cause), cases in sorted(causes.items()):
        print(f"{verdict} ({len(cases)}): {cause}")
        for where, subjects in list(cases.items())[:MOST_EXAMPLES]:
            print(f"    {where}: {', '.join(subjects)}")
    sys.stdout.flush()


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--programs", type=int, default=500, help="for each target")
    parser.add_argument("--target", action="append", choices=TARGETS, help="default: all")
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    parser.add_argument("--seed", type=int, default=0, help="that of the first program")
    parser.add_argument("--timeout", type=float, default=20, help="seconds for each question")
    arguments = parser.parse_args()
    targets = arguments.target or list(TARGETS)
    for tool in filter(None, map(missing_tool, targets)):
        parser.error(f"needs {tool}")
    programs_in_one = max(1, min(PROGRAMS_IN_ONE, arguments.programs // len(LEVELS)))
    differs = False
    with ProcessPoolExecutor(arguments.jobs) as pool:
        for target in targets:
            first = arguments.seed + SEEDS_OF_A_TARGET * list(TARGETS).index(target)
            seeds = range(first, first + arguments.programs)
            builds = list(builds_of(target, seeds, programs_in_one))
            outcomes = list(pool.map(partial(outcomes_of, seconds=arguments.timeout), builds))
            report(target, builds, outcomes)
            differs |= any(one.verdict == DIFFERS for own in outcomes for one in own)
    return int(differs)


if __name__ == "__main__":
    sys.exit(main())
