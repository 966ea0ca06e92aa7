"""The bound, the draws and the stopping rule."""

import math
from concurrent.futures import ThreadPoolExecutor
from decimal import Decimal
from fractions import Fraction
from random import Random

import numpy
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

import formulas
import projcount
from projcount.core.cnf import without_zero_weights
from projcount.core.guarantee import Guarantee
from projcount.counting.plan import importance_stakes, plan_importance, plan_sketch, spare_delta
from projcount.counting.sketch import Sketch
from projcount.importance import preparation, proposal
from projcount.importance.confidence_sequence import Stakes
from projcount.importance.estimator import Importance
from projcount.importance.projection import terms_without_hidden
from projcount.importance.proposal import Proposal
from projcount.importance.reformulations import Reformulations
from projcount.importance.scoring import Scorer
from projcount.importance.upper_bound import Bound
from projcount.run.count import importance_pilot, portfolio, race
from projcount.simplify.compact import scope_first
from projcount.solvers.registry import solver_named
from support import (
    as_cnf,
    as_formula,
    brute_count,
    brute_models,
    brute_weight,
    endless_formula,
    medium_formula,
    report,
    weighted_formulas,
    written,
)

DEFAULTS = Guarantee(0.5, 0.05, "linear")
GUARANTEES = [DEFAULTS, Guarantee(0.1, 0.3, "linear"), Guarantee(1, 0.1, "linear")]
GUARANTEES += [Guarantee(0.8, 0.2, "ratio"), Guarantee(50, 1e-30, "ratio")]


def weighted(formula, choices=("0.2", "0.5", "0.9")):
    return formulas.with_weights(Random(1), formula, choices)


def proposals(cnf, width, passes):
    for form in Reformulations(cnf).for_tables_of(5):
        terms = terms_without_hidden(form.graph, width)
        bound = Bound(form.graph, terms, width)
        for _ in range(passes):
            bound.tighten()
        made = Proposal(form.graph, terms, bound)
        upper = Fraction(form.graph.scale * Decimal(made.log_bound).exp())
        yield form, made, upper * Fraction(cnf.weights.factor.value)


def drawable(cnf):
    cnf = scope_first(without_zero_weights(cnf))
    assume(cnf.scope and brute_models(cnf))
    return cnf


class EveryAssignment:
    """In place of random bits: draw i gets the bits of i as its values."""

    def __init__(self):
        self.steps = 0

    def random_raw(self, count):
        self.steps += 1
        is_true = numpy.arange(count) >> self.steps - 1 & 1
        return numpy.where(is_true, numpy.uint64(0), numpy.uint64(2**64 - 1))


@given(
    weighted_formulas(("1", "0.3", "0.6", "1e-30", "1e-900", "1e500")),
    st.integers(1, 6),
    st.integers(1, 4),
)
def test_no_model_is_missed_or_above_the_bound(cnf, width, passes):
    cnf = drawable(cnf)
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(proposal, "_CHECKS", 1)
        for form, made, upper in proposals(cnf, width, passes):
            assert brute_weight(cnf) <= upper
            if len(made.variables) <= 15:
                draws = made.draw(1 << len(made.variables), EveryAssignment())
                assert (draws.scores <= 1).all()
                if form.projected:
                    assert len(draws.scores) >= len(brute_models(cnf))
                else:
                    assert len(draws.scores) == len(brute_models(cnf))


@pytest.mark.slow
@settings(max_examples=100)
@given(weighted_formulas(("1", "0.3", "0.6", "0.02", "4")), st.integers(1, 6), st.integers(1, 3))
def test_the_scores_have_the_right_mean(cnf, width, passes):
    cnf, draws = drawable(cnf), 20_000
    for form, made, upper in proposals(cnf, width, passes):
        expected = float(draws * brute_weight(cnf) / upper)
        scores, _ = Scorer(made, form.projected).scores(draws, "test")
        assert abs(scores.sum() - expected) < 5 * math.sqrt(expected) + 3


def test_small_scores_keep_their_mean_when_only_some_are_checked(monkeypatch):
    monkeypatch.setattr(Bound, "rounding", lambda _: 3)
    formula = formulas.random_cnf(Random(1), 14, 30)._replace(scope=range(1, 13))
    cnf, draws = as_cnf(weighted(formula)), 200_000
    form, made, upper = next(proposals(cnf, 3, 1))
    unchecked, _ = Scorer(made, None).scores(draws, "test")
    assert unchecked[unchecked < 1 / 16].sum() > unchecked.sum() / 4
    expected = float(draws * brute_weight(cnf) / upper)
    scores, _ = Scorer(made, form.projected).scores(draws, "test")
    assert scores.sum() == pytest.approx(expected, rel=0.05)


@given(weighted_formulas(("0.3", "0.6", "1e-900")))
def test_the_bound_is_the_count_if_no_bucket_is_split(cnf):
    cnf = drawable(cnf._replace(scope=range(1, cnf.variables + 1)))
    _, _, upper = next(proposals(cnf, 16, 1))
    assert 1 <= upper / brute_weight(cnf) < 1.001


def test_more_passes_tighten_the_bound():
    cnf = as_cnf(weighted(formulas.random_cnf(Random(1), 40, 100)))
    first, later = (next(proposals(cnf, 6, passes))[2] for passes in (1, 8))
    assert later < first / 2


def test_a_draw_above_the_bound_is_an_error(monkeypatch):
    monkeypatch.setattr(Bound, "rounding", lambda _: -30)
    with pytest.raises(projcount.SolverError, match="more than the bound"):
        projcount.count(as_formula(weighted(medium_formula())), simplify=False)


@pytest.mark.parametrize("guarantee", GUARANTEES)
def test_the_stakes_share_delta_and_end_at_the_threshold(guarantee):
    lows, highs = importance_stakes(guarantee)
    assert sum(math.exp(-cost) for _, cost in lows + highs) < guarantee.delta
    stakes, threshold = Stakes(guarantee), plan_importance(guarantee).threshold
    for score in 1, 0.3, 0.001:
        evidence = stakes.evidence(10**9, numpy.full(math.ceil(threshold / score), score))
        low, high = stakes.bounds(evidence)
        assert stakes.share_done(evidence) >= 1
        assert guarantee.lo * high <= evidence.total <= guarantee.hi * low


@pytest.mark.parametrize(
    ("scores", "chances"),
    [([1], [0.01]), ([1], [0.9]), ([0.002], [0.5]), ([1, 0.001], [0.0004, 0.3])],
    ids=["rare", "common", "small", "rare and heavy among small"],
)
def test_the_bounds_hold_at_every_moment(scores, chances):
    guarantee = Guarantee(0.5, 0.3, "linear")
    stakes, mean = Stakes(guarantee), numpy.dot(scores, chances)
    random, batch, failures = numpy.random.default_rng(1), math.ceil(0.5 / mean), 0
    for _ in range(100):
        evidence, holds = stakes.evidence(), True
        while stakes.share_done(evidence) < 1:
            drawn = random.choice([*scores, 0], batch, p=[*chances, 1 - sum(chances)])
            evidence = evidence.plus(stakes.evidence(batch, drawn))
            low, high = stakes.bounds(evidence)
            holds &= low <= mean * evidence.draws <= high
        failures += not holds
    assert failures <= 100 * guarantee.delta


def test_batches_count_in_their_order_and_lost_ones_are_given_out_again(monkeypatch):
    monkeypatch.setattr(preparation, "_LARGEST_BATCH", 64)
    cnf = as_cnf(weighted(medium_formula()))
    news = list(preparation.preparation(cnf, solver_named("cadical"), DEFAULTS))
    answers = []
    for random in map(Random, range(4)):
        estimator, running = Importance(DEFAULTS, cnf), {}
        for piece in news:
            estimator.take(piece)
        while estimator.answer() is None:
            while len(running) < 3:
                task = estimator.next_task(list(running), 3)
                running[task] = news[-1].sampler.perform(7, task)
            task = random.choice(list(running))
            if random.random() < 0.1 or (reported := next(running[task], None)) is None:
                del running[task]
            else:
                estimator.record(task, reported)
        answers.append(estimator.answer())
    assert len(set(answers)) == 1


@pytest.mark.parametrize("scope", [None, list(range(1, 25))])
def test_one_seed_gives_one_count_wherever_it_runs(scope):
    formula = as_formula(weighted(medium_formula()._replace(scope=scope)))
    with ThreadPoolExecutor(3) as threads:
        places = [{}, {"jobs": 3}, {"executor": threads}, {"solver": "cadical"}]
        results = [projcount.count(formula, seed=5, simplify=False, **place) for place in places]
    assert len({(result.count, result.lower, result.upper) for result in results}) == 1
    assert results[0].method == "importance" and results[0].proven and not results[0].exact
    assert projcount.count(formula, seed=6, simplify=False).count != results[0].count


@pytest.mark.parametrize("size", [65, 66, 5000])
def test_an_unweighted_estimate_is_a_whole_number(size):
    result = projcount.count(
        as_formula(formulas.below(14, size)), method="importance", simplify=False, seed=1
    )
    assert not result.weighted and not result.exact
    assert {type(n) for n in (result.count, result.lower, result.upper)} == {int}
    assert result.lower <= size <= result.upper and DEFAULTS.is_met(result.count, size)


def test_no_underflow():
    """Every model has 100 literals of weight 1e-100, or more."""
    pairs = [[v, v + 1] for v in range(1, 200, 2)]
    weights = {v: "1e-100" if v > 0 else 1 for v in range(-200, 201) if v}
    result = projcount.count(pairs, weights=weights, simplify=False, seed=1)
    assert not result.exact and DEFAULTS.is_met(result.count, Decimal(2**100).scaleb(-10000))


def test_a_circuit_is_drawn_by_its_inputs():
    circuit = formulas.random_circuit(Random(1), 12, 400, 1)
    chances = dict.fromkeys(range(1, 13), "0.3")
    formula = circuit._replace(scope=None, weights=chances)
    result = projcount.count(as_formula(formula), simplify=False, seed=1, timeout=100)
    assert not result.exact and DEFAULTS.is_met(result.count, 1)


def test_a_rare_wide_clause_is_cut():
    weights = dict.fromkeys(range(1, 41), "1e-30")
    result = projcount.count([range(1, 41)], weights=weights, simplify=False, seed=1, timeout=100)
    assert not result.exact and DEFAULTS.is_met(result.count, Decimal("4e-29"))


def test_the_list_goes_on_where_draws_are_hopeless():
    random, weights = Random(1), dict.fromkeys(range(1, 51), "0.4")
    xors = [[v for v in weights if random.getrandbits(1)] for _ in range(42)]
    cnf = as_cnf(formulas.Generated(50, [], None, xors, weights))
    *_, last = preparation.preparation(cnf, solver := solver_named("cryptominisat"), DEFAULTS)
    pairs = [(v, list(map(Fraction, pair))) for v, pair in cnf.weighted.items()]
    models = list(solver.models(cnf, (), ()))
    truth = sum(math.prod(pair[model >> v & 1] for v, pair in pairs) for model in models)
    assert last.is_all and len(models) == 256 and last.weight.value == truth


def test_a_solver_finds_a_count_of_0():
    unsatisfiable = weighted(formulas.pigeonhole(5))
    ruled_out = formulas.Generated(30, [[1, 2], [3, 4, 30]], weights={1: "0", 2: "0", 3: "0.5"})
    for formula in unsatisfiable, ruled_out:
        result = projcount.count(as_formula(formula), method="importance", simplify=False)
        assert result.exact and result.count == result.upper == 0 and result.weighted


def test_progress_has_sound_bounds(monkeypatch):
    monkeypatch.setattr("projcount.run.monitor.TICK_SECONDS", 0)
    formula = weighted(formulas.random_cnf(Random(1), 14, 20))
    seen, truth = [], brute_weight(as_cnf(formula))
    projcount.count(as_formula(formula), epsilon=0.01, seed=1, simplify=False, progress=seen.append)
    counting = [progress for progress in seen if progress.stage == "counting"]
    assert all(p.result.lower <= truth <= p.result.upper for p in counting)
    assert counting[-1].result.upper < 2 * counting[-1].result.lower
    assert 0 < counting[-1].models_found <= counting[-1].threshold
    assert "drawing" in counting[-1].activity


@pytest.mark.slow
def test_a_timeout_gives_bounds(tmp_path):
    path = written(tmp_path, weighted(endless_formula()))
    fields = report(path, "--timeout", 2, "--no-simplify", status=3)
    assert (fields["count"], fields["method"], fields["weighted"]) == (None, "importance", True)
    assert 0 <= Decimal(fields["lower"]) < Decimal(fields["upper"])


def test_draws_take_over_from_a_slow_sketch_with_what_it_spares_of_delta(monkeypatch):
    formula, deltas = formulas.random_cnf(Random(1), 16, 14), {}
    for estimator, place in (Sketch, 1), (Importance, 0):

        def noting(self, *arguments, made=estimator.__init__, place=place):
            deltas[type(self)] = arguments[place].delta
            made(self, *arguments)

        monkeypatch.setattr(estimator, "__init__", noting)
    monkeypatch.setattr(Sketch, "answer", lambda _: None)
    monkeypatch.setattr(Sketch, "next_task", lambda self, *_: self._first.task)
    monkeypatch.setattr(Sketch, "forecast", lambda _: (0, 2**21))
    monkeypatch.setattr("projcount.run.count.prospects.seconds_worth", lambda *_: 0)
    monkeypatch.setattr(portfolio, "EXACT_ENGINES", [])
    monkeypatch.setattr(race, "WAIT_FOR_EXACT_SECONDS", 0)
    monkeypatch.setattr(importance_pilot, "_DELAY_SECONDS", 0)
    result = projcount.count(
        as_formula(formula), method="auto", simplify=False, seed=1, timeout=100
    )
    assert result.method == "importance" and result.delta == DEFAULTS.delta
    assert DEFAULTS.is_met(result.count, brute_count(as_cnf(formula)))
    assert sum(deltas.values()) == pytest.approx(DEFAULTS.delta)
    assert 0 < deltas[Importance] < spare_delta(plan_sketch(DEFAULTS), DEFAULTS)


def test_a_leak_can_be_estimated_so_too(tmp_path):
    formula = formulas.random_cnf(Random(1), 16, 14)._replace(scope=range(1, 15))
    leak = projcount.leak(written(tmp_path, formula), method="importance", simplify=False, seed=1)
    assert leak.method == "importance" and leak.lower <= brute_count(as_cnf(formula)) <= leak.upper
