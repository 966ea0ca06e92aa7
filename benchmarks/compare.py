"""Runs projcount and its peers side by side on a folder with a counts.tsv.

Each cell shows the median time, the peak memory, and the worst error: the factor between a count
and the reference, less 1. The table has the columns file, tier and count.
"""

import argparse
import csv
import json
import math
import statistics
import sys
from pathlib import Path
from typing import NamedTuple

from measure import PROJCOUNT, measure, prepare, print_row
from projcount.integers import from_decimal

EQUAL_GUARANTEE = ["-e", "0.8", "-d", "0.2", "--interval", "ratio"]
SKETCH = [*EQUAL_GUARANTEE, "--method", "sketch"]
OURS = {
    "sketch": [*SKETCH, "--jobs", "1"],
    "sketch-2-jobs": [*SKETCH, "--jobs", "2"],
    "auto-2-jobs": [*EQUAL_GUARANTEE, "--jobs", "2"],
    "defaults": ["--method", "sketch", "--jobs", "1"],
    "defaults-2-jobs": ["--method", "sketch", "--jobs", "2"],
    "paper": [*EQUAL_GUARANTEE, "--method", "paper", "--jobs", "1"],
    "cadical": [*SKETCH, "--jobs", "1", "--solver", "cadical"],
    "clasp": [*SKETCH, "--jobs", "1", "--solver", "clasp"],
}
PEERS = ("approxmc", "approxmc-old", "ganak")


class Cell(NamedTuple):
    seconds: float  # the median; infinite if most runs did not finish
    megabytes: float
    errors: list[float]
    misses: int

    def __str__(self):
        if self.seconds == math.inf:
            return "no answer"
        error = f", {max(self.errors):.2g}" if self.errors else ""
        return f"{self.seconds:.2f} s, {self.megabytes:.0f} MB{error}"


def run_once(tool, path, seed, arguments):
    """Time, memory, count, and the range that it claims."""
    if tool in OURS:
        command = [*PROJCOUNT, str(path), *OURS[tool], "--seed", str(seed), "--format", "json"]
    else:
        python = arguments.old_python if tool == "approxmc-old" else sys.executable
        script = str(Path(__file__).with_name("peer.py"))
        command = [python, script, tool.removesuffix("-old"), str(path), str(seed)]
    run = measure(command, arguments.timeout)
    seconds, megabytes, output = run.seconds, run.megabytes, run.output
    if output is None:
        return math.inf, megabytes, None, None
    if tool in OURS:
        count, lower, upper = (
            from_decimal(json.loads(output)[k]) for k in ("count", "lower", "upper")
        )
        return seconds, megabytes, count, (lower, upper)
    count = int(output.rpartition("\ncount ")[2].split()[0], 16)
    return seconds, megabytes, count, (count * 5 // 9, count * 9 // 5)


def error_of(count, reference):
    if not count or not reference:
        return 0 if count == reference else math.inf
    return math.expm1(min(700, abs(math.log(count) - math.log(reference))))


def measure_file(row, arguments):
    runs = {tool: [] for tool in arguments.tools}
    for seed in range(1, arguments.seeds + 1):
        for tool in arguments.tools:  # interleaved, so that a slow spell of the machine hits all
            if seed == 1 or tool not in arguments.once:
                runs[tool].append(run_once(tool, arguments.folder / row["file"], seed, arguments))
    reference = from_decimal(row["count"]) if row["count"] else None
    cells = {}
    for tool, results in runs.items():
        answers = [result[2:] for result in results if None not in (result[2], reference)]
        cells[tool] = Cell(
            statistics.median(result[0] for result in results),
            max(result[1] for result in results),
            [error_of(count, reference) for count, _ in answers],
            sum(not lower <= reference <= upper for _, (lower, upper) in answers),
        )
    return cells


def summarise(table, arguments):
    print()
    print_row(["tool", "finished", "median error", "mean error", "outside its range"], True)
    for tool in arguments.tools:
        cells = [row[tool] for row in table.values()]
        errors = [error for cell in cells for error in cell.errors] or [math.nan]
        finished = sum(cell.seconds < math.inf for cell in cells)
        misses = f"{sum(cell.misses for cell in cells)} of {sum(len(c.errors) for c in cells)}"
        middles = [f"{middle(errors):.3g}" for middle in (statistics.median, statistics.fmean)]
        print_row([tool, f"{finished} of {len(cells)}", *middles, misses])
    print(f"\nA run without an answer counts as {arguments.timeout:g} s below.")
    for ours in (tool for tool in arguments.tools if tool in OURS):
        for peer in (tool for tool in arguments.tools if tool in PEERS):
            times = {
                name: [min(row[tool].seconds, arguments.timeout) for tool in (ours, peer)]
                for name, row in table.items()
            }
            speed_up = statistics.geometric_mean(theirs / mine for mine, theirs in times.values())
            losses = {
                name: mine - theirs for name, (mine, theirs) in times.items() if mine > theirs
            }
            listed = ", ".join(f"{name} (+{behind:.2f} s)" for name, behind in losses.items())
            print(f"- {ours} is {speed_up:.1f} times {peer}; slower on: {listed or 'none'}")


def draw_cactus(table, tools, path):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for tool, marker in zip(tools, "os^Dvx+*<>p", strict=False):
        times = sorted(row[tool].seconds for row in table.values() if row[tool].seconds < math.inf)
        axes.plot(range(1, len(times) + 1), times, marker=marker, markersize=4, label=tool)
    axes.set(yscale="log", xlabel=f"files finished, of {len(table)}", ylabel="seconds for one file")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(path, dpi=110)


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--tiers", nargs="+", default=["quick", "timed"])
    parser.add_argument("--only", nargs="+", default=[""], help="parts of file names")
    parser.add_argument(
        "--tools", nargs="+", choices=[*OURS, *PEERS], default=["sketch", "approxmc"]
    )
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--once", nargs="+", default=[], help="tools to run with one seed only")
    parser.add_argument("--timeout", type=float, default=60)
    parser.add_argument("--old-python", help="an interpreter that has pyapproxmc 4.1.24")
    parser.add_argument("--cactus", help="draw a cactus plot to this file")
    arguments = parser.parse_args(words)
    if "approxmc-old" in arguments.tools and not arguments.old_python:
        parser.error("approxmc-old needs --old-python")
    with open(arguments.folder / "counts.tsv") as file:
        rows = [
            row
            for row in csv.DictReader(file, delimiter="\t")
            if row["tier"] in arguments.tiers
            and any(part in row["file"] for part in arguments.only)
        ]
    if not rows:
        parser.error("no file matches")
    prepare()
    print_row(["file", *arguments.tools], is_header=True)
    table = {}
    for row in rows:
        name = row["file"].partition(".cnf")[0]
        table[name] = measure_file(row, arguments)
        print_row([name, *table[name].values()])
    summarise(table, arguments)
    if arguments.cactus:
        draw_cactus(table, arguments.tools, arguments.cactus)


if __name__ == "__main__":
    main()
