"""Brute force, small random formulas, and ways to run the command."""

import csv
import decimal
import json
import math
import subprocess
import sys
import time
from fractions import Fraction
from pathlib import Path
from random import Random

import pytest
from hypothesis import strategies as st

import formulas
from projcount import Formula
from projcount.core.given_weights import GivenWeights
from projcount.run.inputs import load
from projcount.solvers.exact import GANAK
from projcount.solvers.pysat_native import Glucose
from projcount.solvers.registry import DEFAULT_SOLVER, fallback_warnings, solver_named
from projcount.solvers.xors import as_clauses

ROOT = Path(__file__).parents[2]
EXAMPLES = ROOT / "examples"
GRID = EXAMPLES / "grid-colouring.cnf"  # too sparse and too large for all but hashing
FIXTURES = ROOT / "tests" / "fixtures"
LEAK_FIXTURES = FIXTURES / "leak"
SHARED = ROOT.parent / "shared"
COMMAND = [sys.executable, "-m", "projcount"]
DefaultSolver = type(solver_named(DEFAULT_SOLVER))
FALLBACK = fallback_warnings(DEFAULT_SOLVER)  # the warning, where CaDiCaL stands in
needs_ganak = pytest.mark.skipif(not GANAK.is_installed, reason="pyganak is not installed")
needs_cryptominisat = pytest.mark.skipif(bool(FALLBACK), reason="pycryptosat is not installed")


def shared_cases(table, **wanted):
    """The rows of a table in the shared test data, or one skipped case."""
    if not (SHARED / table).exists():
        reason = "the third-party test data is not in ../shared"
        return [pytest.param(None, marks=pytest.mark.skip(reason=reason))]
    with open(SHARED / table) as file:
        rows = (r for r in csv.DictReader(file, delimiter="\t") if wanted.items() <= r.items())
        return [pytest.param(row, id=next(iter(row.values()))) for row in rows]


def brute_models(cnf):
    """The projected models, each an int whose bit v is variable v."""
    clauses = [
        (sum({1 << v for v in clause if v > 0}), sum({1 << -v for v in clause if v < 0}))
        for clause in cnf.clauses()
    ]
    xors = [(sum(1 << v for v in xor.variables), xor.odd) for xor in cnf.xors]
    scope = sum(1 << variable for variable in cnf.scope)
    return {
        model & scope
        for model in range(0, 2 << cnf.variables, 2)
        if all(model & positive or ~model & negative for positive, negative in clauses)
        and all((model & mask).bit_count() % 2 == odd for mask, odd in xors)
    }


def brute_literals(cnf):
    """The same as sorted lists of the scope's literals."""
    return sorted([v if model >> v & 1 else -v for v in cnf.scope] for model in brute_models(cnf))


def satisfies(cnf, literals):
    """Whether they are an assignment to the scope that extends to a model."""
    solver = Glucose([*as_clauses(cnf)[0], *([literal] for literal in literals)])
    return list(map(abs, literals)) == list(cnf.scope) and solver.decide()


def brute_count(cnf):
    return cnf.multiplier * len(brute_models(cnf))


def brute_weight(cnf):
    """The weighted count, as a Fraction."""
    pairs, factor = cnf.weighted.items(), cnf.weights.factor.value if cnf.weights else 1
    with decimal.localcontext(decimal.Context(decimal.MAX_PREC)):  # exact, and far quicker
        total = sum(math.prod(p[model >> v & 1] for v, p in pairs) for model in brute_models(cnf))
        return Fraction(total * cnf.multiplier * factor)


def as_formula(generated):
    variables, clauses, scope, xors, weights = generated
    return Formula(clauses, scope=scope, xors=xors, variables=variables, weights=weights)


def as_cnf(generated):
    return load(as_formula(generated)).cnf


@st.composite
def small_formulas(draw):
    """Random clauses, circuits or several components, with XORs and any scope."""
    random = Random(draw(st.integers(0, 2**32)))
    kind = draw(st.sampled_from(["clauses", "circuit", "components", "drawn"]))
    if kind == "circuit":
        formula = formulas.random_circuit(random, random.randint(3, 5), random.randint(1, 6), 3)
    elif kind == "components":
        formula = formulas.side_by_side(formulas.random_cnf(random, 3, 2, (2, 3)) for _ in range(3))
    elif kind == "clauses":
        size = random.randint(4, 10)
        formula = formulas.random_cnf(random, size, random.randint(0, 3 * size), (2, 3, 3, 4))
    else:  # with repeated and opposite literals, units and empty clauses
        literal = st.integers(-6, 6).filter(bool)
        formula = formulas.Generated(6, draw(st.lists(st.lists(literal, max_size=4), max_size=8)))
    pool = range(1, formula.variables + 1)
    xors = [
        formulas.signed(random, random.choices(pool, k=random.randint(1, 6)))
        for _ in range(random.choice([0, 0, 1, 3]))
    ]
    scope = random.choice([None, formula.scope, random.sample(pool, random.randint(0, len(pool)))])
    return as_cnf(formula._replace(scope=scope, xors=xors))


@st.composite
def wide_formulas(draw):
    """Few and long clauses, mostly of one sign, so that literals have twins."""
    random, pool = Random(draw(st.integers(0, 2**32))), range(1, 11)
    signs = formulas.signed(random, pool)
    clauses = [random.choices(signs, k=random.randint(1, 14)) for _ in range(random.randint(1, 4))]
    clauses += formulas.random_cnf(random, 5, random.randint(0, 6), (1, 2, 3, 3)).clauses
    xors = [random.sample(signs, random.randint(1, 9)) for _ in range(random.choice([0, 0, 2]))]
    scope = random.choice([None, random.sample(pool, random.randint(0, 10))])
    return as_cnf(formulas.Generated(10, clauses, scope, xors))


@st.composite
def weighted_formulas(draw, choices=("0", "1", "1", "0.3", "0.7", "0.7", "2.5", "1e-9", "4e7")):
    """With some weighted variables or all, and often with units and equivalences."""
    cnf, random = draw(small_formulas() | wide_formulas()), Random(draw(st.integers(0, 2**32)))
    for _ in range(random.choice([0, 0, 1, 3])):
        a, b = formulas.signed(random, random.choices(range(1, cnf.variables + 1), k=2))
        cnf = cnf.and_clauses([[a, -b], [-a, b]] if random.random() < 0.8 else [[a]])
    generated = formulas.Generated(cnf.variables, [], cnf.scope)
    weights = GivenWeights()
    share = random.choice([0.3, 0.6, 1])
    for item in formulas.with_weights(random, generated, choices, share).weights.items():
        weights.add(*item)
    return weights.on(cnf)


def medium_formula():
    """Simplification leaves it to the estimator, which takes a fraction of a second."""
    return formulas.random_cnf(Random(1), 32, 80)


def endless_formula():
    """No method finishes it, though models are easy to find."""
    return formulas.random_cnf(Random(1), 220, 600)


def written(folder, generated, name="formula.cnf"):
    (folder / name).write_text(generated.dimacs())
    return folder / name


def without_fallback(errors):
    """Standard error as it is where CryptoMiniSat is installed."""
    return errors.replace(f"projcount: warning: {FALLBACK[0]}\n", "", 1) if FALLBACK else errors


def command(*words, **options):
    options = {"capture_output": True, "text": True, "timeout": 120} | options
    finished = subprocess.run([*COMMAND, *map(str, words)], **options)
    assert "Traceback" not in str(finished.stderr)
    if isinstance(finished.stderr, str):
        finished.stderr = without_fallback(finished.stderr)
    return finished


def lines(*words):
    finished = command(*words)
    assert (finished.returncode, finished.stderr) == (0, "")
    return finished.stdout.splitlines()


def report(*words, status=0, **options):
    finished = command(*words, "--format", "json", **options)
    assert finished.returncode == status, finished.stderr
    return json.loads(finished.stdout)


def started(*words, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*COMMAND, *map(str, words)], **pipes | options)


def wait_until(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.02)
    return value
