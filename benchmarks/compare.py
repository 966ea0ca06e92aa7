"""Runs projcount and its peers side by side on a folder with a counts.tsv.

The table has the columns file and tier, and count or log10. An error is the factor between a count
and the reference, less 1. Where a weighted file has no reference, Ganak's answer is taken. A run
without an answer counts as its time limit.
"""

import argparse
import csv
import math
import statistics
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from pathlib import Path
from typing import NamedTuple

from measure import prepare, print_row
from projcount.core.integers import from_decimal, log2
from tools import OURS, PEERS, RELEASED, run_once

_DIGITS_OF_A_LOGARITHM = 10**6  # a published log10 fixes the count to about one part in this many


class Cell(NamedTuple):
    seconds: float  # the median; infinite if most runs did not finish
    limit: float
    megabytes: float
    errors: list[float]
    misses: int
    is_exact: bool

    @property
    def charged(self):
        return min(self.seconds, self.limit)


def error_of(count, reference):
    if not count or not reference:
        return 0 if count == reference else math.inf
    return math.expm1(min(700, abs(log2(count) - log2(reference)) * math.log(2)))


def reference_of(row, runs):
    """The count, and by how much it may be off."""
    if row.get("log10"):
        logarithm = Decimal(row["log10"])
        if "weighted" in row["tier"]:  # some are published with few digits
            last_digit = Decimal(3).scaleb(logarithm.as_tuple().exponent)
            return 10**logarithm, 10**logarithm * (last_digit + Decimal(1) / _DIGITS_OF_A_LOGARITHM)
        count = round(10**logarithm)
        return count, count // _DIGITS_OF_A_LOGARITHM
    if "weighted" in row["tier"] and "ganak" in runs and (count := runs["ganak"][0].count):
        return count, count / _DIGITS_OF_A_LOGARITHM
    return from_decimal(row["count"]) if row.get("count") else None, 0


def name_of(row):
    return row["file"].partition(".cnf")[0]


def limit_of(row, tool, arguments):
    is_patient = any(part in row["file"] for part in arguments.patient)
    return 60 if is_patient and tool not in PEERS else arguments.timeout


def measure_file(row, tools, arguments):
    runs = {tool: [] for tool in tools}
    path = arguments.folder / row["file"]
    for seed in range(1, arguments.seeds + 1):
        for tool in tools:  # interleaved, so that a slow spell of the machine hits all
            if seed == 1 or tool not in arguments.once:
                limit = limit_of(row, tool, arguments)
                runs[tool].append(run_once(tool, path, seed, limit, arguments.old_python))
    print(name_of(row), *(f"{t} {runs[t][0].seconds:.2f} s" for t in tools), flush=True)
    return runs


def cells_of(row, runs, arguments):
    reference, slack = reference_of(row, runs)
    cells = {}
    for tool, results in runs.items():
        answers = [run for run in results if None not in (run.count, reference)]
        cells[tool] = Cell(
            statistics.median(run.seconds for run in results),
            limit_of(row, tool, arguments),
            max(run.megabytes for run in results),
            [error_of(run.count, reference) for run in answers],
            sum(not run.lower - slack <= reference <= run.upper + slack for run in answers),
            all(run.is_exact for run in results),
        )
    return cells


def measure_all(rows, arguments):
    apart = [tool for tool in arguments.tools if tool in PEERS and arguments.peers_at_once]
    tools = [tool for tool in arguments.tools if tool not in apart]
    table = {name_of(row): measure_file(row, tools, arguments) for row in rows}
    with ThreadPoolExecutor(arguments.peers_at_once or 1) as pool:
        jobs = [
            (row, pool.submit(measure_file, row, [t], arguments)) for row in rows for t in apart
        ]
    for row, job in jobs:
        table[name_of(row)] |= job.result()
    return {name_of(row): cells_of(row, table[name_of(row)], arguments) for row in rows}


def summarise(table, rows, arguments):
    """Errors are only against references that are no estimates."""
    certain = [name_of(row) for row in rows if not row.get("reference", "").startswith("estimate")]
    print()
    print_row(["tool", "finished", "exact", "mean error", "outside its range"], True)
    for tool in arguments.tools:
        finished = [row[tool] for row in table.values() if row[tool].seconds <= arguments.timeout]
        cells = [table[name][tool] for name in certain]
        errors = [error for cell in cells for error in cell.errors]
        mean = f"{statistics.fmean(errors or [math.nan]):.3g}"
        misses = f"{sum(cell.misses for cell in cells)} of {len(errors)}"
        exact = sum(cell.is_exact for cell in finished)
        print_row([tool, f"{len(finished)} of {len(table)}", exact, mean, misses])
    print()
    for ours in (tool for tool in arguments.tools if tool in OURS):
        for other in (tool for tool in arguments.tools if tool not in OURS):
            print(f"- {ours} is", comparison(table.items(), ours, other))
            if other in RELEASED and (
                slow := [i for i in table.items() if 1 <= i[1][other].seconds <= 60]
            ):
                print(
                    f"  - on the {len(slow)} that take it 1 to 60 s:", comparison(slow, ours, other)
                )


def comparison(named_rows, ours, other):
    ratios = {name: row[other].charged / row[ours].charged for name, row in named_rows}
    losses = ", ".join(
        f"{name} ({row[ours].charged:.2f} s for {row[other].seconds:.2f} s)"
        for name, row in named_rows
        if row[other].seconds < row[ours].seconds
    )
    speed_up = statistics.geometric_mean(ratios.values())
    return f"{speed_up:.2f} times as fast as {other}; slower on: {losses or 'none'}"


def write_figures(table, arguments):
    """Replaces the rows of this --name in the file, and keeps the others."""
    path, name = arguments.figures, arguments.name
    old = path.read_text().splitlines()[1:] if path.exists() else []
    lines = ["run\tfile\ttool\tseconds\tlimit\tmegabytes\tmean error\texact"]
    lines += [line for line in old if line.partition("\t")[0] != name]
    for file, row in table.items():
        for tool, cell in row.items():
            seconds = f"{cell.seconds:.2f}" if cell.seconds < math.inf else ""
            error = f"{statistics.fmean(cell.errors):.2g}" if cell.errors else ""
            figures = [seconds, f"{cell.limit:g}", f"{cell.megabytes:.0f}", error]
            lines.append("\t".join([name, file, tool, *figures, "yes" if cell.is_exact else "no"]))
    path.write_text("\n".join(lines) + "\n")


def draw_cactus(table, arguments):
    from matplotlib.figure import Figure

    figure = Figure(figsize=(7, 4), layout="constrained")
    axes = figure.subplots()
    for tool, marker in zip(arguments.tools, "os^Dvx+*<>p", strict=False):
        times = sorted(row[tool].seconds for row in table.values())
        times = [seconds for seconds in times if seconds <= arguments.timeout]
        axes.plot(range(1, len(times) + 1), times, marker=marker, markersize=4, label=tool)
    axes.set(yscale="log", xlabel=f"files finished, of {len(table)}", ylabel="seconds for one file")
    axes.yaxis.set_major_formatter("{x:g}")
    axes.grid(alpha=0.3)
    axes.legend()
    figure.savefig(arguments.cactus, dpi=110)


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path)
    add("--tiers", nargs="+", default=["quick", "timed"])
    add("--only", nargs="+", default=[""], help="parts of file names")
    add("--tools", nargs="+", choices=[*OURS, *RELEASED, *PEERS], default=["sketch", "approxmc"])
    add("--seeds", type=int, default=3)
    add("--once", nargs="+", default=[], help="tools to run with one seed only")
    add("--timeout", type=float, default=60)
    add("--patient", nargs="+", default=[], help="files on which projcount has 60 s in any case")
    add("--peers-at-once", type=int, help="run the peers last, so many at a time")
    add("--old-python", help="an interpreter with pyapproxmc 4.1.24 and an earlier projcount")
    add("--cactus", help="draw a cactus plot to this file")
    add("--figures", type=Path, help="keep each file's figures in this table")
    add("--name", default="run", help="of this run in that table")
    arguments = parser.parse_args(words)
    if any(tool.endswith("-old") for tool in arguments.tools) and not arguments.old_python:
        parser.error("the tools that end in -old need --old-python")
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
    table = measure_all(rows, arguments)
    if arguments.figures:
        write_figures(table, arguments)
    summarise(table, rows, arguments)
    if arguments.cactus:
        draw_cactus(table, arguments)


if __name__ == "__main__":
    main()
