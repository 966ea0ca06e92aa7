"""The planner, and the miss rates of both hashing estimators."""

import math
from fractions import Fraction
from random import Random

import pytest

import formulas
import projcount
from projcount.core.guarantee import Guarantee
from projcount.counting import hashing, paper, sketch
from projcount.counting.plan import plan_paper, plan_sketch, spare_delta
from support import as_formula, report

PIVOTS = {0.75: 27, 0.5: 51, 0.25: 168, 0.1: 922, 0.05: 3517, 0.03: 9584, 0.01: 84575}
PIVOTS |= {0.005: 336622, 0.001: 8382049}
REPETITIONS = {0.5: 1, 0.6: 1, 0.7: 1, 0.8: 1, 0.9: 3, 0.95: 3, 0.99: 7, 0.999: 13, 0.9999: 19}
SETS = {
    "random": (formulas.random_set(Random(1), 10, 200), 200),
    "subspace": (formulas.subspace(Random(1), 14, 8), 256),
    "prefix": (formulas.below(24, 256), 256),
}
SEEDS = 300


@pytest.mark.parametrize(("epsilon", "confidence"), list(zip(PIVOTS, REPETITIONS, strict=True)))
def test_the_papers_tables(epsilon, confidence):
    plan = report("plan", "--method", "paper", "--tolerance", epsilon, "--confidence", confidence)
    assert (plan["threshold"], plan["repetitions"]) == (PIVOTS[epsilon], REPETITIONS[confidence])


def failure_bound(guarantee, k, t):
    """Theorem 1 in exact arithmetic."""
    rounding = Fraction(1, 2 * (max(plan_paper(guarantee).threshold, k * max(t, 2)) + 1))
    sides = [guarantee.hi - rounding, *([guarantee.lo + rounding] if guarantee.lo else [])]
    chances = [1 / (1 + k * (side - 1) ** 2 / side) for side in sides]
    majorities = range(t // 2 + 1, t + 1)
    return sum(math.comb(t, i) * p**i * (1 - p) ** (t - i) for p in chances for i in majorities)


@pytest.mark.parametrize("interval", ["linear", "ratio"])
@pytest.mark.parametrize(
    ("epsilon", "delta"), [(0.8, 0.2), (0.8, 0.01), (0.5, 0.14), (0.5, 0.05), (1, 0.3), (1, 1e-6)]
)
def test_the_plan_is_the_cheapest_that_is_proven(epsilon, delta, interval):
    guarantee = Guarantee(epsilon, delta, interval)
    k, t, _ = plan = plan_sketch(guarantee)
    spare = Fraction(spare_delta(plan, guarantee))  # for the early bounds
    assert spare > 0 and failure_bound(guarantee, k, t) + spare <= delta
    for other_t in range(1, min(k * t, 3 * t + 9), 2):
        assert failure_bound(guarantee, (k * t - 1) // other_t, other_t) > delta


@pytest.mark.parametrize(("epsilon", "delta"), [(1e300, 0.5), (0.5, 1e-300), (0.001, 0.999)])
def test_extreme_guarantees_have_a_plan(epsilon, delta):
    plan = plan_sketch(Guarantee(epsilon, delta, "ratio"))
    assert plan.threshold >= 1 and plan.repetitions % 2 == 1


def miss_rate(name, method, guarantee):
    formula, count = as_formula(SETS[name][0]), SETS[name][1]
    options = guarantee._asdict() | {"method": method, "simplify": False}
    results = [projcount.count(formula, seed=seed, **options) for seed in range(SEEDS)]
    assert not any(result.exact for result in results)
    for result in results:
        assert guarantee.is_met(result.count, count) <= (result.lower <= count <= result.upper)
    return sum(not guarantee.is_met(result.count, count) for result in results) / SEEDS


@pytest.mark.slow
@pytest.mark.parametrize("name", SETS)
@pytest.mark.parametrize(
    ("method", "guarantee"),
    [
        ("sketch", Guarantee(0.8, 0.2, "ratio")),
        ("sketch", Guarantee(0.5, 0.14, "linear")),
        ("paper", Guarantee(0.5, 0.14, "linear")),
    ],
)
def test_misses_stay_within_delta(name, method, guarantee):
    assert miss_rate(name, method, guarantee) <= guarantee.delta


def sparse_bits(count, *label, real=hashing.random_bits):
    """Each bit is set an eighth of the time, so hashes are far from pairwise independent."""
    return real(count, *label, 0) & real(count, *label, 1) & real(count, *label, 2)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "module", "name", "broken"),
    [
        ("sketch", sketch, "estimate", lambda k, size, rank: (k << size + 1) // rank),
        ("paper", paper, "random_bits", sparse_bits),
    ],
)
def test_the_check_fails_a_broken_estimator(monkeypatch, method, module, name, broken):
    monkeypatch.setattr(module, name, broken)
    assert miss_rate("prefix", method, Guarantee(0.5, 0.14, "linear")) > 0.14


@pytest.mark.parametrize("method", ["sketch", "paper"])
@pytest.mark.parametrize("count", [1, 50, 51])
def test_counts_up_to_the_pivot_are_exact(method, count):
    result = projcount.count(as_formula(formulas.below(12, count)), method=method, simplify=False)
    assert (result.count, result.lower, result.upper) == (count,) * 3
    assert result.exact and result.proven


def test_only_the_papers_estimates_are_unproven():
    formula = as_formula(SETS["random"][0])
    assert not projcount.count(formula, method="paper", simplify=False).proven
    assert projcount.count(formula, method="sketch", simplify=False).proven
