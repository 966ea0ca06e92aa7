"""The method auto: who races when, and that the answer is right whoever wins."""

import math
import os
import re
import sys
import time
from random import Random

import psutil
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import formulas
import projcount
from projcount.core.formula import wrap
from projcount.counting.estimator import Forecast
from projcount.run.count import portfolio, prospects, race
from projcount.run.count.racers import Racer, listing_racer
from projcount.simplify.compact import scope_first
from projcount.solvers.exact import EXACT_ENGINES, GANAK, ExactEngine
from support import (
    GRID,
    DefaultSolver,
    as_cnf,
    as_formula,
    brute_count,
    endless_formula,
    medium_formula,
    small_formulas,
    started,
    wait_until,
    written,
)

pytest.importorskip("pyganak")
GRID_COUNT = 580986


def forever(*_, **__):
    time.sleep(600)


@pytest.fixture(params=EXACT_ENGINES, ids=lambda engine: engine.name)
def only_engine(request, monkeypatch):
    pytest.importorskip(request.param.package)
    monkeypatch.setattr(portfolio, "EXACT_ENGINES", [request.param])


@pytest.fixture
def patient(monkeypatch):
    """So that a busy machine changes no outcome."""
    monkeypatch.setattr(race, "WAIT_FOR_EXACT_SECONDS", 100)


def with_a_multiplier(scope=None):
    """Five variables are free, so simplification moves a factor out."""
    return as_formula(medium_formula()._replace(variables=37, scope=scope))


def counted_by(racer):
    racer.let_run(True)
    while not racer.is_out:
        count = racer.wait(1)
    return count


@pytest.mark.slow
@pytest.mark.parametrize("scope", [None, range(4, 37)])
@pytest.mark.parametrize("cores", [1, 2])
def test_an_engine_wins_against_a_slow_sketch(only_engine, monkeypatch, scope, cores):
    monkeypatch.setattr(race, "usable_cores", lambda: cores)
    monkeypatch.setattr(prospects, "has_low_treewidth", lambda _: False)
    monkeypatch.setattr(prospects, "seconds_worth", lambda *_: 100)
    formula = with_a_multiplier(scope)
    truth = projcount.count(formula, method="exact", simplify=False).count
    result = projcount.count(formula, method="auto", epsilon=0.002, jobs=1)
    assert (result.method, result.exact, result.count) == ("exact", True, truth)


def test_a_lent_worker_comes_back_and_the_estimate_is_the_seeds(monkeypatch):
    loans = iter([0, 100, 100, 0, 100])
    monkeypatch.setattr(race, "usable_cores", lambda: 2)
    monkeypatch.setattr(race, "_STEERING_SECONDS", 0)
    monkeypatch.setattr(race, "WAIT_FOR_EXACT_SECONDS", 0)
    monkeypatch.setattr(prospects, "has_low_treewidth", lambda _: False)
    monkeypatch.setattr(prospects, "seconds_worth", lambda *_: next(loans, 0))
    monkeypatch.setattr(ExactEngine, "whole_count", forever)
    before = psutil.Process().children()
    result = projcount.count(GRID, method="auto", seed=4, jobs=2)
    assert result.count == projcount.count(GRID, seed=4).count
    assert next(loans, None) is None and psutil.Process().children() == before


@pytest.mark.slow
@pytest.mark.parametrize("scope", [None, range(4, 37)])
def test_an_engine_wins_while_simplification_is_stuck(only_engine, monkeypatch, tmp_path, scope):
    formula, checkpoint = with_a_multiplier(scope), tmp_path / "saved"
    truth = projcount.count(formula, method="exact").count
    monkeypatch.setattr(race, "usable_cores", lambda: 2)
    monkeypatch.setattr(race, "_DELAY_IF_PROJECTED_SECONDS", 0)
    monkeypatch.setattr("projcount.simplify.pipeline.preprocess", forever)
    for _ in range(2):  # the second time from the checkpoint
        result = projcount.count(formula, method="auto", timeout=100, checkpoint=checkpoint)
        assert (result.exact, result.lower, result.count) == (True, truth, truth)


def test_a_quick_estimate_waits_for_the_true_number(only_engine, patient, tmp_path):
    for _ in range(2):
        result = projcount.count(GRID, method="auto", checkpoint=tmp_path / "saved")
        assert (result.method, result.exact, result.count) == ("exact", True, GRID_COUNT)


def test_few_models_are_listed_without_any_engine(patient, monkeypatch):
    monkeypatch.setattr(portfolio, "EXACT_ENGINES", [])
    formula = as_formula(formulas.below(20, 777)._replace(variables=23, scope=None))
    truth = projcount.count(formula, method="exact").count
    assert not projcount.count(formula, simplify=False).exact
    result = projcount.count(formula, method="auto", simplify=False)
    assert (result.exact, result.count) == (True, truth)


@settings(max_examples=40)
@given(small_formulas(), st.integers(1, 9))
def test_a_listing_counts_exactly(cnf, multiplier):
    cnf = scope_first(cnf)._replace(multiplier=multiplier)
    assert counted_by(listing_racer(DefaultSolver(), cnf, 1, math.inf)) == brute_count(cnf)


def test_a_listing_that_would_be_late_gives_no_count():
    cnf = as_cnf(medium_formula())
    assert counted_by(listing_racer(DefaultSolver(), cnf, 10**12, time.monotonic() + 100)) is None


@pytest.mark.slow
@settings(max_examples=25)
@given(small_formulas())
def test_auto_is_exact_where_it_says_so(cnf):
    result = projcount.count(wrap(cnf, ()), method="auto", simplify=False, epsilon=1, delta=0.5)
    assert not result.exact or result.count == brute_count(cnf)


def test_an_estimate_does_not_wait_without_a_chance(patient, monkeypatch):
    monkeypatch.setattr(ExactEngine, "whole_count", forever)
    formula = as_formula(formulas.random_cnf(Random(1), 120, 150, (9,)))
    result = projcount.count(formula, method="auto", timeout=600)
    assert not result.exact and result.stats["seconds"] < 90


@pytest.mark.slow
def test_waiting_never_turns_an_estimate_into_a_timeout(patient, monkeypatch):
    monkeypatch.setattr(ExactEngine, "whole_count", forever)
    result = projcount.count(GRID, method="auto", seed=1, timeout=5)
    assert (result.status, result.count) == ("complete", projcount.count(GRID, seed=1).count)


@pytest.mark.skipif(sys.platform != "linux", reason="only there are children paused")
def test_a_paused_racer_stands_still_and_is_not_charged():
    before = set(psutil.Process().children())
    racer = Racer("slow", forever)
    try:
        racer.let_run(True)
        [child] = set(psutil.Process().children()) - before
        racer.let_run(False)
        charged = racer.seconds
        wait_until(lambda: child.status() == psutil.STATUS_STOPPED)
        assert racer.seconds == charged > 0
        racer.let_run(True)
        wait_until(lambda: child.status() != psutil.STATUS_STOPPED)
    finally:
        racer.close()
    assert not child.is_running()


def test_engines_get_time_by_their_prospects():
    def worth(seconds, share_done, models):
        return prospects.seconds_worth(Forecast(share_done, models), 2 * seconds)

    assert worth(3, 0, 2**80) > 20
    assert max(worth(0.5, 0, 2**80), worth(3, 0.5, 2**80), worth(3, 0, 2**10)) <= 0
    assert 100 < worth(3600, 0, 2**10) < worth(3600, 0, 2**80) < 1800
    assert prospects.has_low_treewidth(projcount.core.formula.unwrap(projcount.read(GRID))[0])
    assert not prospects.has_low_treewidth(as_cnf(endless_formula()))


@pytest.mark.slow
def test_a_race_that_runs_out_of_memory_says_so(tmp_path):
    process = started(written(tmp_path, endless_formula()), "--exact-memory", 1)
    try:
        warning = process.stderr.readline()
        assert re.match("projcount: warning: .*out of memory.*goes on without it", warning)
    finally:
        process.kill()
        process.communicate()


@pytest.mark.parametrize("fault", ["missing", "crashing"])
def test_auto_is_the_sketch_without_a_working_engine(monkeypatch, patient, fault):
    for engine in EXACT_ENGINES if fault == "missing" else ():
        monkeypatch.setitem(sys.modules, engine.package, None)
    monkeypatch.setattr(ExactEngine, "whole_count", lambda *_: os._exit(9))
    result = projcount.count(GRID, method="auto", seed=2)
    assert (result.method, result.count) == ("sketch", projcount.count(GRID, seed=2).count)
    assert any(GANAK.name in warning for warning in result.warnings) == (fault == "crashing")
    with pytest.raises(projcount.ProjcountError, match=r"pyganak|crashed"):
        projcount.count(GRID, method="exact")


@pytest.mark.slow
@pytest.mark.parametrize("wrong", [32 * 1000 + 1, 1 << 40])
def test_a_count_that_contradicts_simplification_is_dropped(monkeypatch, patient, wrong):
    monkeypatch.setattr(ExactEngine, "whole_count", lambda *_: wrong)
    monkeypatch.setattr(race, "_DELAY_SECONDS", 100)  # nothing can check a count that comes first
    monkeypatch.setattr(prospects, "has_low_treewidth", lambda _: True)
    formula = with_a_multiplier()
    result = projcount.count(formula, method="auto", seed=1)
    truth = projcount.count(formula, seed=1)
    assert truth.lower <= result.count <= truth.upper
    assert any("is wrong" in warning for warning in result.warnings)
