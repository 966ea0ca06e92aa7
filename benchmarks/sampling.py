"""Times `projcount sample` beside pyunigen on a folder with a counts.tsv, or `projcount models`.

Whole processes, one after the other. A run without all its samples counts as its time limit.
"""

import argparse
import csv
import math
import sys
import tempfile
from pathlib import Path
from random import Random

import formulas
from compare import Cell, comparison, name_of, write_figures
from measure import PROJCOUNT, measure, prepare, print_row

LISTED = {
    "one clause on 100 variables": formulas.Generated(100, [[1, 2]]),
    "a chain of 29": formulas.Generated(29, [[v, v + 1] for v in range(1, 29)]),
    "20 XORs on 40 variables": formulas.subspace(Random(1), 40, 20),
    "random 3-SAT, 40 variables": formulas.random_cnf(Random(1), 40, 70),
    "random 3-SAT, 100 variables": formulas.random_cnf(Random(1), 100, 200),
    "all wires of 100 gates": formulas.random_circuit(Random(1), 22, 100, 1)._replace(scope=None),
    "26 outputs of 200 gates": formulas.random_circuit(Random(1), 30, 200, 26),
}


def sample_once(tool, path, wanted, arguments):
    if tool == "unigen":
        peer = str(Path(__file__).with_name("peer.py"))
        words = [sys.executable, peer, tool, str(path), "1", str(arguments.samples)]
    else:
        words = [
            *PROJCOUNT,
            "sample",
            str(path),
            "-n",
            str(arguments.samples),
            "-s",
            "1",
            "-j",
            "1",
        ]
    run = measure(words, arguments.timeout)
    lines = sum(line.endswith(" 0") for line in run.printed.splitlines())
    # Without models there is nothing to deliver, and to say so in any way will do.
    is_done = lines == wanted and run.seconds < arguments.timeout
    seconds = run.seconds if is_done else math.inf
    return Cell(seconds, arguments.timeout, run.megabytes, [], 0, "exactly uniform" in run.errors)


def compare_samplers(arguments):
    with open(arguments.folder / "counts.tsv") as file:
        rows = [r for r in csv.DictReader(file, delimiter="\t") if r["tier"] in arguments.tiers]
    table = {}
    for row in rows:
        path, wanted = arguments.folder / row["file"], arguments.samples * (row["count"] != "0")
        cells = {tool: sample_once(tool, path, wanted, arguments) for tool in arguments.tools}
        print(name_of(row), *(f"{t} {c.seconds:.2f} s" for t, c in cells.items()), flush=True)
        table[name_of(row)] = cells
    if arguments.figures:
        write_figures(table, arguments)
    print_row(["tool", "finished", "exactly uniform"], True)
    for tool in arguments.tools:
        finished = [cells[tool] for cells in table.values() if cells[tool].seconds < math.inf]
        print_row([tool, f"{len(finished)} of {len(table)}", sum(c.is_exact for c in finished)])
    if "unigen" in arguments.tools:
        print("- sample is", comparison(table.items(), "sample", "unigen"))
        both = [item for item in table.items() if item[1]["unigen"].seconds < math.inf]
        print(f"  - on the {len(both)} that it finishes:", comparison(both, "sample", "unigen"))


def time_lists(arguments):
    sizes = [arguments.models // 10, arguments.models]
    print_row(["formula", *(f"{size:,} models" for size in sizes), "memory"], True)
    with tempfile.TemporaryDirectory() as folder:
        for name, formula in LISTED.items():
            (path := Path(folder, "formula.cnf")).write_text(formula.dimacs())
            runs = [
                measure([*PROJCOUNT, "models", str(path), "--limit", str(n)], 300) for n in sizes
            ]
            assert [run.printed.count("\n") for run in runs] == sizes
            print_row(
                [name, *(f"{run.seconds:.1f} s" for run in runs), f"{runs[1].megabytes:.0f} MB"]
            )


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    add = parser.add_argument
    add("folder", type=Path, nargs="?", help="without it, lists of generated formulas are timed")
    add("--tiers", nargs="+", default=["quick", "timed"])
    add("--tools", nargs="+", choices=["sample", "unigen"], default=["sample", "unigen"])
    add("--samples", type=int, default=100)
    add("--models", type=int, default=1_000_000)
    add("--timeout", type=float, default=60)
    add("--figures", type=Path, help="keep each file's figures in this table")
    add("--name", default="sampling", help="of this run in that table")
    arguments = parser.parse_args(words)
    prepare()
    (compare_samplers if arguments.folder else time_lists)(arguments)


if __name__ == "__main__":
    main()
