"""Generated formulas through reading, simplification and counting, against Ganak.

Every answer marked exact must equal Ganak's, and so must Ganak's count of the simplified formula.
The exit status is 1 if any differs, or if the estimates miss more often than δ allows.
"""

import argparse
import io
import os
import sys
import tempfile
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from operator import attrgetter
from pathlib import Path
from random import Random
from unittest.mock import patch

import formulas
import projcount
from oracle import ganak_count
from projcount.core.calibration import binomial_interval
from projcount.core.formula import unwrap
from projcount.run.inputs import load
from projcount.simplify.compact import scope_first
from projcount.simplify.pipeline import simplify
from projcount.solvers.exact import EXACT_ENGINES, GANAK

DELTA = 0.2
WEIGHTS = [
    ["0.3", "0.7", "1"],
    ["0", "1", "1", "1/3", "2", "5", "0.01"],
    ["1e-400", "1e-9", "1", "1e99"],
]


def random_clauses(random):
    variables = random.randint(1, 30)
    widths = random.choice([(3,), (2, 3), (1, 2, 3, 4), (2, 2, 3, 6)])
    return formulas.random_cnf(random, variables, int(variables * random.uniform(0, 3.5)), widths)


def circuit(random):
    is_long = random.random() < 0.1  # enough variables for gate detection; Ganak is slow on these
    gates = random.randint(300, 330) if is_long else random.randint(1, 60)
    inputs = random.randint(3, 4 if is_long else 10)
    formula = formulas.random_circuit(random, inputs, gates, random.randint(1, 20))
    for _ in range(random.randrange(3)):
        formula.clauses.append(formulas.signed(random, random.sample(range(1, gates + 3), 2)))
    return formula


def with_xors(random):
    variables = random.randint(3, 22)
    xors = tuple(
        formulas.signed(random, random.choices(range(1, variables + 1), k=random.randint(1, 7)))
        for _ in range(random.randint(1, variables // 2))
    )
    return formulas.random_cnf(random, variables, random.randint(0, variables))._replace(xors=xors)


def many_components(random):
    sizes = [random.randint(2, 14) for _ in range(random.randint(2, 25))]
    return formulas.side_by_side(formulas.random_cnf(random, n, n, (2, 3, 3)) for n in sizes)


FAMILIES = [random_clauses, circuit, with_xors, many_components]


def generate(seed):
    random = Random(seed)
    formula = FAMILIES[seed % len(FAMILIES)](random)
    variables = formula.variables + random.choice([0, 0, 1, 7])  # some in no clause
    pool = range(1, variables + 1)
    scopes = [
        formula.scope,
        formula.scope,
        None,
        random.choices(pool, k=random.randint(0, variables)),
    ]
    formula = formula._replace(variables=variables, scope=random.choice(scopes))
    return formulas.shuffled(random, formula) if random.getrandbits(1) else formula


def count_of(cnf):
    xors = [[v[0] if odd else -v[0], *v[1:]] for v, odd in cnf.xors]
    rest = formulas.Generated(cnf.variables, list(cnf.clauses()), list(cnf.scope), xors)
    return cnf.multiplier * ganak_count(rest)


def check(seed):
    """How this seed's formula fared."""
    formula = generate(seed)
    truth = ganak_count(formula)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "formula.cnf")
        path.write_text(formula.dimacs(("c p show", "c ind", "cr", "vp", "c ind")[seed % 5]))
        read = projcount.read(path)
    result = projcount.count(read, epsilon=0.8, delta=DELTA, interval="ratio", seed=seed)
    if result.exact and result.count != truth:
        return "WRONG exact count"
    cnf = unwrap(read)[0]
    for engine in filter(attrgetter("is_installed"), set(EXACT_ENGINES) - {GANAK}):
        if seed % 5 == 0 and engine.whole_count(scope_first(cnf)) != truth:
            return f"WRONG count by {engine.name}"
    if not result.exact and count_of(simplify(cnf)) != truth:
        return "WRONG simplification"
    if seed % 3 == 0:  # small formulas are mostly counted before they reach the later steps
        with patch("projcount.simplify.pipeline.count_easy_components", lambda cnf, *_: cnf):
            if count_of(simplify(cnf)) != truth:
                return "WRONG simplification without exact counts"
    if result.exact:
        return "exact"
    return "estimate within range" if result.lower <= truth <= result.upper else "estimate missed"


def check_weighted(seed):
    """Ganak counts the formula as it is, and odd seeds estimate it so."""
    random = Random(seed)
    choices = random.choice(WEIGHTS)
    formula = formulas.with_weights(random, generate(seed // 2), choices, random.choice([0.2, 1]))
    read = projcount.read(io.StringIO(formula.dimacs()))
    truth = GANAK.whole_count(scope_first(load(read).cnf))
    lower, upper = (truth, truth) if isinstance(truth, int) else (truth.below(20), truth.above(20))
    options = {"epsilon": 0.8, "delta": DELTA, "interval": "ratio", "timeout": 10}
    try:
        result = projcount.count(read, seed=seed, simplify=seed % 2 == 0, **options)
    except projcount.CountTimeoutError as timeout:
        result = timeout.result
    overlaps = result.lower <= upper and lower <= result.upper
    if result.exact:
        return "exact" if overlaps else "WRONG exact count"
    if overlaps:
        return "bounds hold at the time limit" if result.count is None else "estimate within range"
    return "estimate missed"


def silence():
    os.dup2(os.open(os.devnull, os.O_WRONLY), 1)  # the exact engines print
    os.dup2(1, 2)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--formulas", type=int, default=20_000)
    parser.add_argument("--first-seed", type=int, default=0)
    parser.add_argument("--jobs", type=int)
    parser.add_argument("--weighted", action="store_true")
    arguments = parser.parse_args()
    seeds = range(arguments.first_seed, arguments.first_seed + arguments.formulas)
    tally = Counter()
    with ProcessPoolExecutor(arguments.jobs, initializer=silence) as pool:
        outcomes = pool.map(check_weighted if arguments.weighted else check, seeds, chunksize=20)
        for seed, outcome in zip(seeds, outcomes, strict=True):
            tally[outcome] += 1
            if outcome.startswith("WRONG"):
                print(f"seed {seed}: {outcome}", flush=True)
    for outcome, number in tally.most_common():
        print(f"{number} {outcome}")
    estimates = tally["estimate missed"] + tally["estimate within range"]
    too_many_misses = binomial_interval(tally["estimate missed"], estimates)[0] > DELTA
    return int(too_many_misses or any(outcome.startswith("WRONG") for outcome in tally))


if __name__ == "__main__":
    sys.exit(main())
