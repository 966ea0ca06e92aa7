"""Calibrates the method importance on formulas that are chosen to hurt it.

As shipped, it tightens its bound and takes spare draws, which hides how close the stopping rule
cuts. So the `bare` columns have no spare draws, small batches and tables of 4 variables at most.
The exit status is 1 if a miss rate is shown to exceed δ.
"""

import argparse
import contextlib
import io
import os
import sys
from functools import partial
from random import Random
from unittest import mock

import formulas
from measure import print_row
from projcount.api.calibrate import Calibrator
from projcount.importance import preparation
from projcount.run.inputs import load
from projcount.run.options import Options

SETTINGS = [
    ("as shipped", 0.5, 0.05, "linear"),
    ("bare", 0.5, 0.05, "linear"),
    ("bare", 0.8, 0.2, "ratio"),
    ("bare", 0.2, 0.3, "linear"),
]
_BARE = {"_SPARE_SECONDS": 0, "_LARGEST_BATCH": 256, "_TRIAL_WIDTHS": (4,), "_FURTHER_WIDTHS": ()}


def hard_sets(random):
    weigh = partial(formulas.with_weights, random)
    skewed = ["1e-6", "0.001", "0.05", "1", "30"]
    yield "skewed weights", weigh(formulas.random_cnf(random, 24, 50), skewed)
    yield "a count near 10^-10000", weigh(formulas.random_cnf(random, 24, 40), ["1e-420", "3e-420"])
    yield "a loose bound: long XORs", weigh(formulas.subspace(random, 18, 10), ["0.3", "0.7"])
    yield "XORs and skewed weights", weigh(formulas.subspace(random, 16, 9), ["0.02", "0.2", "1"])
    yield "rare heavy models", rare_heavy_models(random)
    circuit = formulas.random_circuit(random, 9, 40, 12)
    yield "a circuit's outputs", weigh(circuit, ["0.1", "0.5", "0.9"])
    yield "no weights, 65 models", formulas.random_set(random, 10, 65)


def rare_heavy_models(random, size=16, gates=8):
    """Where the last variable is true, 8 XORs must hold, and a model weighs 256 times as much."""
    outputs, switch = range(size + 1, size + gates + 1), size + gates + 1
    xors = [[*random.sample(range(1, size + 1), size // 2), output] for output in outputs]
    clauses = [[-switch, output] for output in outputs]
    return formulas.Generated(switch, clauses, None, xors, {switch: "256", -switch: "1"})


def main(words=None):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--runs", type=int, default=300)
    parser.add_argument("--jobs", type=int, default=os.cpu_count())
    arguments = parser.parse_args(words)
    print_row(["set", *("{}, ε {} δ {} {}".format(*s) for s in SETTINGS)], is_header=True)
    table, total = [], 0
    for name, formula in hard_sets(Random(1)):
        row = []
        for mode, *guarantee in SETTINGS:
            options = Options(*guarantee, total, "importance", simplify=False, jobs=arguments.jobs)
            bare = mock.patch.multiple(preparation, **_BARE)
            with bare if mode == "bare" else contextlib.nullcontext():
                calibrator = Calibrator(options, arguments.runs, lambda *_: None)
                row.append(calibrator.calibrate(partial(load, io.StringIO(formula.dimacs())), None))
            total += len(row[-1].estimates)
        print_row([name, *(f"{cell.misses / len(cell.estimates):.1%}" for cell in row)])
        table.append(row)
    runs = total // len(SETTINGS)
    misses = [sum(cell.misses for cell in column) for column in zip(*table, strict=True)]
    print_row(["**all**", *(f"**{count / runs:.1%}** of {runs}" for count in misses)])
    return int(any(cell.exceeds_delta for row in table for cell in row))


if __name__ == "__main__":
    sys.exit(main())
