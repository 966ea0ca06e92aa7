"""Runs `projcount calibrate` for both methods, on corpus files and on sets that hurt XOR hashing.

The exit status is 1 if a miss rate is shown to exceed δ.
"""

import argparse
import csv
import json
import os
import subprocess
import sys
import tempfile
from pathlib import Path
from random import Random

import formulas
from measure import PROJCOUNT, print_row
from projcount.core.guarantee import Guarantee
from projcount.counting.registry import ESTIMATORS

SETTINGS = [
    ("sketch", Guarantee(0.8, 0.2, "ratio")),
    ("sketch", Guarantee(0.5, 0.14, "linear")),
    ("sketch", Guarantee(0.5, 0.05, "linear")),
    ("paper", Guarantee(0.5, 0.14, "linear")),
    ("paper", Guarantee(0.5, 0.05, "linear")),
]
CORPUS_FILES = ("blasted_case110", "s526_15_7", "s1238a_15_7")


def hard_sets(random, plan):
    k, first_estimated = plan.threshold, plan.exact_up_to + 1
    yield "subspace, 2^9 of 2^16", formulas.subspace(random, 16, 9), 2**9
    yield "subspace, 2^13 of 2^14", formulas.subspace(random, 14, 13), 2**13
    yield "two subspaces", formulas.subspaces(random, 12, [8, 8]), 512
    yield "four unequal subspaces", formulas.subspaces(random, 12, [9, 7, 5, 3]), 680
    for name, count in (("k − 1", k - 1), ("k", k), ("k + 1", k + 1)):
        yield f"{name} models", formulas.below(14, count), count
    yield "least count that is estimated", formulas.below(14, first_estimated), first_estimated
    for name, count in (("2^10 − 1", 1023), ("2^10 + 1", 1025)):
        yield f"{name} models", formulas.below(16, count), count
    yield "random set of 256", formulas.random_set(random, 10, 256), 256


def calibrate(path, count, method, guarantee, runs, first_seed, *more):
    command = [*PROJCOUNT, "calibrate", str(path), "--method", method, "--format", "json"]
    command += ["-e", str(guarantee.epsilon), "-d", str(guarantee.delta)]
    command += ["--interval", guarantee.interval, "--true-count", str(count), "--runs", str(runs)]
    command += ["--seed", str(first_seed), *more]
    return json.loads(subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--corpus", type=Path, help="a folder with a counts.tsv")
    parser.add_argument("--files", nargs="+", default=CORPUS_FILES, help="parts of names in it")
    parser.add_argument("--runs", type=int, default=250)
    parser.add_argument("--jobs", default=os.cpu_count())
    arguments = parser.parse_args()
    corpus = []
    if arguments.corpus:
        with open(arguments.corpus / "counts.tsv") as file:
            rows = csv.DictReader(file, delimiter="\t")
            corpus = [row for row in rows if any(name in row["file"] for name in arguments.files)]
    table, total = {}, 0
    for method, guarantee in SETTINGS:
        plan = ESTIMATORS[method].plan(guarantee)
        with tempfile.TemporaryDirectory() as folder:
            cases = []
            for index, (name, formula, count) in enumerate(hard_sets(Random(1), plan)):
                path = Path(folder, f"{index}.cnf")
                path.write_text(formula.dimacs())
                cases.append((name, path, count, ["--no-simplify"]))
            for row in corpus:
                name = Path(row["file"]).name.partition(".cnf")[0]
                cases.append((name, arguments.corpus / row["file"], row["count"], []))
            for name, path, count, more in cases:
                more = [*more, "--jobs", str(arguments.jobs)]
                report = calibrate(path, count, method, guarantee, arguments.runs, total, *more)
                table.setdefault(name, []).append(report)
                total += report["runs"]
    print_row(["set", *("{} ε {} δ {} {}".format(m, *g) for m, g in SETTINGS)], is_header=True)
    for name, reports in table.items():
        print_row([name, *("exact" if r["exact"] else f"{r['miss_rate']:.1%}" for r in reports)])
    columns = list(zip(*table.values(), strict=True))
    sums = [[sum(r[key] for r in column) for key in ("misses", "runs")] for column in columns]
    print_row(["**all**", *(f"**{misses / runs:.1%}** of {runs}" for misses, runs in sums)])
    print(f"\n{total} estimates in all")
    return int(any(report["exceeds_delta"] for column in columns for report in column))


if __name__ == "__main__":
    sys.exit(main())
