"""The thresholds and repetitions that an (ε, δ) guarantee takes. docs/guarantee.md derives them."""

from __future__ import annotations

import math
from itertools import count
from typing import NamedTuple

from projcount.core.errors import InputError
from projcount.core.guarantee import Guarantee
from projcount.core.limits import MAX_PLANNED_MODELS

_R = 3  # the paper's r: XOR hashes are 3-wise independent
_FLOAT_MARGIN = 1e-9  # far above the rounding error of the logarithms below
_LEAST_LISTED = 64
_WIDEST_FACTOR = 4  # a wider one would save few samples, and make the bounds useless


class Plan(NamedTuple):
    threshold: int  # k, the paper's pivot, or about the most that importance scores must total
    repetitions: int
    exact_up_to: int


class Stake(NamedTuple):
    stake: float  # θ
    cost: float  # ln(1/δ′)


def plan_paper(guarantee: Guarantee) -> Plan:
    """Algorithm 3, lines 1 and 2."""
    log_delta = math.log(guarantee.delta)
    core_failure = math.exp(math.floor(-_R / 2))
    # An even t is never the least: t − 1 needs as many failures out of fewer runs.
    t = next(t for t in count(1, 2) if _log_majority(t, core_failure) <= log_delta)
    pivot = _pivot(guarantee)
    if pivot * t > MAX_PLANNED_MODELS:
        raise _too_demanding(guarantee)
    return Plan(pivot, t, pivot)


def plan_sketch(guarantee: Guarantee) -> Plan:
    """The (k, t) with the least k·t whose proven failure probability is within δ."""
    pivot = _pivot(guarantee)
    lo, hi = float(guarantee.lo), float(guarantee.hi)
    log_delta = math.log(guarantee.delta) - _FLOAT_MARGIN

    def plan(k: int, t: int) -> Plan:
        return Plan(k, t, max(pivot, k * max(t, 2)))

    def suffices(k: int, t: int) -> bool:
        return _log_failure(plan(k, t), lo, hi) <= log_delta

    best = None
    most_models = MAX_PLANNED_MODELS
    # With a smaller k one repetition is too high half the time, and repeating cannot help.
    useful_k = max(1, math.floor(hi / guarantee.epsilon / guarantee.epsilon))
    for t in count(1, 2):
        low, high = 1, most_models // t
        if t > 1 and high < useful_k:
            break
        if high and suffices(high, t):
            while low < high:
                middle = (low + high) // 2
                low, high = (low, middle) if suffices(middle, t) else (middle + 1, high)
            best, most_models = plan(high, t), high * t - 1
    if best is None:
        raise _too_demanding(guarantee)
    return best


def plan_importance(guarantee: Guarantee) -> Plan:
    """The threshold is the total score at which the first stakes alone end the sampling."""
    (low, *_), (high, *_) = importance_stakes(guarantee)
    sides = (low, 1 + low.stake), (high, 1 + high.stake)
    rates = [(stake.cost, math.log(factor) + 1 / factor - 1) for stake, factor in sides]
    if any(cost > rate * MAX_PLANNED_MODELS for cost, rate in rates):
        raise _too_demanding(guarantee)
    threshold = math.ceil(max(cost / rate for cost, rate in rates))
    # With more models than that, rounding a count to a whole number leaves room for an answer.
    return Plan(threshold, 1, max(_LEAST_LISTED, math.ceil(8 / guarantee.epsilon)))


def importance_stakes(guarantee: Guarantee) -> tuple[list[Stake], list[Stake]]:
    """The stakes for Theorem 5's lower and upper bounds. Their shares of δ add up to less than 1.

    The first of each list suits scores that are 0 or 1. The others pay off if scores are small.
    """
    above = min(float(guarantee.hi), _WIDEST_FACTOR) - 1
    below = 1 - max(float(guarantee.lo), 1 / _WIDEST_FACTOR)

    def stake(size: float, share: float) -> Stake:
        return Stake(size, -math.log(guarantee.delta) - math.log(share))

    lows = [stake(above, 0.4), *(stake(above * 3**power, 0.02) for power in range(1, 10))]
    return lows, [stake(-below, 0.2), stake(-0.95, 0.2)]


def spare_delta(plan: Plan, guarantee: Guarantee) -> float:
    """What the sketch's plan leaves of δ, rounded down."""
    log_failure = _log_failure(plan, float(guarantee.lo), float(guarantee.hi))
    unused = -math.expm1(min(0, log_failure + _FLOAT_MARGIN - math.log(guarantee.delta)))
    return unused * guarantee.delta


def _log_failure(plan: Plan, lo: float, hi: float) -> float:
    """Theorem 1. Rounding moves an estimate by at most 1/2, and N is above `exact_up_to`."""
    k, t, exact_up_to = plan
    rounding = 1 / (2 * (exact_up_to + 1))
    sides = [hi - rounding, lo + rounding] if lo else [hi - rounding]
    logs = [_log_majority(t, _cantelli(k, side)) for side in sides]
    largest = max(logs)
    return largest + math.log(sum(math.exp(value - largest) for value in logs))


def _cantelli(k: int, side: float) -> float:
    """Lemma 3: bounds the chance that one estimate lies beyond `side`·N."""
    return 1 / (1 + min(1e300, k * ((side - 1) / side) * (side - 1)))


def _log_majority(t: int, p: float) -> float:
    """log P[Bin(t, p) > t/2] for odd t; logarithms keep a tiny δ from underflowing."""
    least = t // 2 + 1
    if p >= 0.5:
        return math.log(p) if t == 1 else 0.0
    log_ways = math.lgamma(t + 1) - math.lgamma(least + 1) - math.lgamma(t - least + 1)
    total = term = 1.0
    for failures in range(least, t):
        term *= (t - failures) / (failures + 1) * p / (1 - p)
        total += term
        if term < 1e-20:
            break
    return log_ways + least * math.log(p) + (t - least) * math.log1p(-p) + math.log(total)


def _pivot(guarantee: Guarantee) -> int:
    # The paper's interval is linear; this tolerance keeps it inside the one asked for.
    epsilon = float(1 - guarantee.lo)
    if epsilon * epsilon * MAX_PLANNED_MODELS < 1:
        raise _too_demanding(guarantee)
    return math.ceil(2 * _R * (1 + epsilon) * math.exp(1 / 3) / epsilon**2)


def _too_demanding(guarantee: Guarantee) -> InputError:
    return InputError(
        f"epsilon {guarantee.epsilon} with delta {guarantee.delta} would enumerate more than the "
        f"limit of {MAX_PLANNED_MODELS:,} models; raise epsilon, or count with the exact method"
    )
