"""The bottom-k sketch: its hashes, its searches and its early bounds."""

import json
import math
import re
from collections import Counter
from fractions import Fraction
from itertools import count, product
from random import Random

import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st

import formulas
import projcount
from projcount.core.guarantee import Guarantee
from projcount.counting import block_search, probing
from projcount.counting.cube_search import CubeSearch
from projcount.counting.early_bounds import early_bounds
from projcount.counting.estimator import Problem
from projcount.counting.hashing import Permutation
from projcount.counting.plan import Plan, plan_sketch
from projcount.counting.repetition import Repetition
from projcount.counting.scan import Block, Cubes, FindCubes, Scan, within
from projcount.counting.sketch import Sketch, estimate
from projcount.simplify.compact import scope_first
from projcount.solvers import lookahead
from projcount.solvers.protocol import OutOfTimeError
from support import DefaultSolver, as_cnf, as_formula, brute_models, medium_formula, small_formulas

GUARANTEE = Guarantee(0.8, 0.2, "ratio")
DEFAULT = Guarantee(0.5, 0.05, "linear")


class Impatient(DefaultSolver):
    """Runs out of time at random, whenever it is allowed to."""

    def __init__(self, random):
        self.random = random

    def models(self, cnf, rows, known, seconds=float("inf")):
        for model in [*super().models(cnf, rows, known), None]:
            if seconds < float("inf") and self.random.random() < 0.3:
                raise OutOfTimeError
            if model is not None:
                yield model

    def guess_count(self, cnf, seconds):
        return self.random.choice([None, 1 << self.random.randint(0, len(cnf.scope))])


def drive(problem, plan, workers, random, lower_bound=0, by_cubes=False):
    """Runs a sketch with tasks that interleave, die, and are resumed from saved state."""

    def new():
        return Sketch(plan, GUARANTEE, len(problem.cnf.scope), lower_bound)

    sketch, running, last = new(), [], {}
    if by_cubes:
        task = FindCubes(random.randint(1, 6), finely=False)
        sketch.record(task, *problem.perform(task))
    for step in count():
        if sketch.answer():
            return sketch
        assert step < 20_000
        running = [entry for entry in running if sketch.is_needed(entry[0])]
        while len(running) < workers and (
            task := sketch.next_task([t for t, _ in running], workers)
        ):
            running.append((task, problem.perform(task)))
        task, reports = entry = random.choice(running)
        luck = random.random()
        if luck < 0.01:
            state, sketch, running = json.loads(json.dumps(sketch.save())), new(), []
            sketch.restore(state)
        elif luck < 0.03:
            running.remove(entry)
        elif (report := next(reports, None)) is None:
            running.remove(entry)
            sketch.finish(task, last[reports])
        else:
            last[reports] = report
            sketch.record(task, report)


@pytest.mark.slow
@settings(max_examples=400)
@given(
    small_formulas(), st.integers(0, 99), st.integers(1, 12), st.sampled_from([1, 2, 7]), st.data()
)
def test_the_position_is_the_one_that_sorting_gives(cnf, seed, k, workers, data):
    cnf = scope_first(cnf)
    models, size, random = brute_models(cnf), len(cnf.scope), Random(seed)
    narrow_bits = data.draw(st.sampled_from([0, 3, 18]))  # low values bring on wide blocks
    solver = data.draw(st.sampled_from([DefaultSolver(), Impatient(random)]))
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(probing, "NARROW_BITS", narrow_bits)
        patch.setattr(block_search, "NARROW_BITS", narrow_bits)
        hint = data.draw(st.integers(0, 1 << size))  # need not even be true
        patch.setattr(lookahead, "_MOST_CUBES", 24)
        patch.setattr(lookahead, "_LEAST_GAIN", 0)
        patch.setattr("projcount.counting.sketch._CUBES_PER_WORKER", 1)
        by_cubes = data.draw(st.booleans())
        sketch = drive(Problem(cnf, solver, seed), Plan(k, 3, k), workers, random, hint, by_cubes)
    if len(models) <= k:
        assert sketch.answer() == (len(models), True)
        return
    ranks = [sorted(map(Permutation(size, seed, i).position, models))[k - 1] + 1 for i in range(3)]
    assert [repetition.cutoff for repetition in sketch.repetitions] == ranks
    assert sketch.answer() == (max(k + 1, estimate(k, size, sorted(ranks)[1])), False)


@given(st.integers(0, 7), st.integers(0, 999), st.data())
def test_the_hash_is_a_permutation_and_blocks_are_cells(size, seed, data):
    order = Permutation(size, seed, 0)
    models = [order.model_at(position) for position in range(1 << size)]
    assert [order.position(model) for model in models] == list(range(1 << size))
    bits = data.draw(st.integers(0, size))
    start = data.draw(st.integers(0, (1 << size) - 1)) >> bits << bits
    rows = order.block_rows(start, bits)
    inside = [m for m in models if not any((row & (m | 1)).bit_count() % 2 for row in rows)]
    assert inside == models[start : start + (1 << bits)]


def test_every_affine_permutation_is_equally_likely():
    maps = 8 * 7 * 6 * 4
    tally = Counter(
        tuple(map(Permutation(3, seed, 0).position, (0, 2, 4, 8))) for seed in range(20 * maps)
    )
    assert len(tally) == maps
    chi_squared = sum((seen - 20) ** 2 / 20 for seen in tally.values())
    assert abs(chi_squared - maps) < 4 * (2 * maps) ** 0.5


@given(small_formulas(), st.integers(1, 20), st.booleans())
@example(as_cnf(formulas.Generated(6, [[3, 5], [1, 2, 6], [4]])), 1, True)
def test_cubes_hold_each_assignment_once(cnf, least, finely):
    cnf = scope_first(cnf)
    cubes = lookahead.split_into_cubes(cnf, least, finely)
    assert all(len(set(map(abs, cube))) == len(cube) for cube in cubes)
    assignments = list(range(0, 2 << len(cnf.scope), 2))
    assert sorted(model for cube in cubes for model in within(cube, assignments)) == assignments


@pytest.mark.parametrize("guess", [1, 2**20, 2**40])
@pytest.mark.parametrize(
    "formula", [formulas.subspace(Random(1), 40, 20), formulas.below(40, 2**20)]
)
def test_cubes_recover_from_any_first_guess(formula, guess):
    """The models lie in every cube, or all in one."""
    problem, repetition = Problem(as_cnf(formula), DefaultSolver(), 3), Repetition(26, 40)
    [cubes] = problem.perform(FindCubes(16, finely=True))
    cube_search, scans = CubeSearch([repetition], cubes, guess), 0
    while not repetition.is_done:
        scan, scans = cube_search.next_scan([]), scans + 1
        *positions, outcome = problem.perform(scan)
        for position in positions:
            repetition.add_position(position)
        cube_search.learn(scan, outcome)
    whole = Scan(Block(0, 0, 26), (), 1000)
    assert repetition.seen[:26] == sorted(list(problem.perform(whole))[:-1])[:26]
    assert scans < 25 * len(cubes.cubes) and len(repetition.seen) < 500


@given(small_formulas(), st.integers(0, 999))
def test_finer_cubes_take_over_only_what_was_finished(cnf, seed):
    """Also from scans of the old cubes that end later, and if the new ones are no refinement."""
    cnf, random = scope_first(cnf), Random(seed)
    size, problem = len(cnf.scope), Problem(cnf, DefaultSolver(), seed)
    order, repetition = Permutation(size, seed, 0), Repetition(1 << size, size)

    def random_cubes(depth):
        chosen = random.sample(cnf.scope, min(depth, size))
        return list(product(*((variable, -variable) for variable in chosen)))

    def scan_a_part_of(cube, block_search):
        scan = Scan(Block(0, 0, random.randint(0, size)), (), 1 << size + 1, cube=cube)
        *positions, outcome = problem.perform(scan)
        for position in positions:
            repetition.add_position(position)
        search.learn(scan, outcome)

    old, new = random_cubes(2), random_cubes(4)
    search = CubeSearch([repetition], Cubes(old), 1)
    for cube in old[::2]:
        scan_a_part_of(cube, search)
    search = search.refined(Cubes(new))
    for cube in old[1::2]:
        scan_a_part_of(cube, search)
    for index, cube in enumerate(new):
        positions = map(order.position, within(cube, brute_models(cnf)))
        assert {p for p in positions if p < repetition.prefix_in(index)} <= set(repetition.seen)


@given(small_formulas(), st.integers(0, 99), st.integers(1, 12))
def test_scans_that_overtake_the_opening_give_its_answer(cnf, seed, most):
    cnf = scope_first(cnf)
    problem, size = Problem(cnf, DefaultSolver(), seed), len(cnf.scope)
    sketch = Sketch(Plan(most, 1, most), GUARANTEE, size, 0)
    opening = sketch.next_task([], 2)
    for bits in (size // 2, size):
        scan = Scan(Block(0, 0, bits), (), most + 1)
        for report in problem.perform(scan):
            sketch.record(scan, report)
        sketch.finish(scan, report)
        assert sketch.save()["enumerated"] in (None, min(len(brute_models(cnf)), most + 1))
    assert not sketch.is_needed(opening)


def test_estimates_are_rounded_without_floats():
    assert [estimate(1, 3, rank) for rank in (3, 5, 7)] == [3, 2, 1]
    assert estimate(3, 17000, 9) == (2**17000 - 1) // 3


@pytest.mark.parametrize("jobs", [2, 5])
def test_one_seed_gives_one_count_for_any_number_of_workers(jobs):
    formula = as_formula(medium_formula())
    assert (
        projcount.count(formula, seed=9, jobs=jobs).count == projcount.count(formula, seed=9).count
    )


def test_early_bounds_hold_at_every_moment_of_a_run():
    cnf, failures, informative = as_cnf(formulas.subspace(Random(1), 30, 18)), 0, 0
    for seed in range(100):
        problem, sketch = (
            Problem(cnf, DefaultSolver(), seed),
            Sketch(Plan(8, 1, 8), GUARANTEE, 30, 0),
        )
        bounds = []
        while not sketch.answer():
            task = sketch.next_task([], 1)
            for report in problem.perform(task):
                sketch.record(task, report)
                bounds.append(sketch.bounds())
            sketch.finish(task, report)
        failures += any(not lower <= 2**18 <= upper for lower, upper in bounds)
        informative += bounds[-1][0] > 2**12 and bounds[-1][1] < 2**27
    assert failures <= 100 * GUARANTEE.delta
    assert informative > 90


def moments(cnf, guarantee, seed):
    """A sketch after each report of a run."""
    problem = Problem(cnf, DefaultSolver(), seed)
    sketch = Sketch(plan_sketch(guarantee), guarantee, len(cnf.scope), 0)
    while not sketch.answer():
        task = sketch.next_task([], 1)
        for report in problem.perform(task):
            sketch.record(task, report)
            yield sketch
        sketch.finish(task, report)
        yield sketch


def test_early_bounds_and_the_answer_share_one_delta():
    cnf, guarantee = as_cnf(formulas.subspace(Random(1), 30, 18)), Guarantee(2, 0.4, "ratio")
    failures = informative = 0
    for seed in range(100):
        ranges = [(sketch := moment).bounds() for moment in moments(cnf, guarantee, seed)]
        informative += any(lower > 2**8 and upper < 2**24 for lower, upper in ranges)
        ranges.append(guarantee.range_around(sketch.answer().value, 2**30))
        failures += any(not lower <= 2**18 <= upper for lower, upper in ranges)
    assert 0 < failures <= 100 * guarantee.delta
    assert informative > 90


@given(st.integers(0, 999), st.integers(8, 14))
@settings(max_examples=15)
def test_without_spare_delta_bounds_are_wrong_only_if_the_answer_is(seed, dimension):
    cnf, guarantee = as_cnf(formulas.subspace(Random(seed), 16, dimension)), DEFAULT
    ranges = [
        early_bounds((sketch := moment).repetitions, guarantee, 0)
        for moment in moments(cnf, guarantee, seed)
    ]
    ranks = sorted(repetition.cutoff for repetition in sketch.repetitions)
    median = Fraction(43 << 16, ranks[1])
    for lower, upper in ranges:
        assert lower <= max(math.ceil(median / guarantee.hi), 2**dimension)
        assert upper >= min(math.floor(median / guarantee.lo), 2**16)


def test_finished_repetitions_bound_the_count():
    cnf, widths = as_cnf(formulas.subspace(Random(1), 80, 43)), {}
    for sketch in moments(cnf, DEFAULT, 1):
        lower, upper = sketch.bounds()
        assert lower <= 2**43 <= upper
        widths.setdefault(sketch.progress()[0], upper / max(lower, 1))
    assert widths[1] < 2**20 and widths[2] < 5


def test_a_full_bar_of_models_comes_with_a_reason():
    activities = set()
    for sketch in moments(as_cnf(medium_formula()), DEFAULT, 1):
        activities.add(sketch.activity().split()[0])
        if sketch.progress()[1] == 43:
            assert re.fullmatch(r"proving .* \(\d+% checked\)", sketch.activity())
    assert activities >= {"finding", "collecting", "proving"}
