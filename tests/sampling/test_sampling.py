"""The samples: models, uniform, and the same however they are run."""

import math
import os
import signal
from collections import Counter
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from fractions import Fraction
from itertools import permutations
from random import Random
from types import SimpleNamespace

import pytest
from hypothesis import given
from hypothesis import strategies as st

import formulas
import projcount
from projcount.core.formula import unwrap, wrap
from projcount.counting.estimator import Problem
from projcount.counting.hashing import random_below
from projcount.run.sample import stages
from projcount.sampling.batches import SampleBatches
from projcount.sampling.samplers import HashingSampler, RejectionSampler, plan_hashing
from projcount.simplify import components, pipeline
from projcount.simplify.backbone import ModelProbe
from support import (
    EXAMPLES,
    GRID,
    SHARED,
    as_cnf,
    as_formula,
    brute_literals,
    command,
    endless_formula,
    report,
    satisfies,
    shared_cases,
    small_formulas,
    started,
    written,
)

UNLIKELY = 3.5  # standard deviations: one in 4,000


def surprise(observed, expected):
    """Pearson's chi-square as standard deviations, by Wilson and Hilferty's cube root."""
    assert observed.keys() <= expected.keys()
    scale, freedom = sum(observed.values()) / sum(expected.values()), len(expected) - 1
    statistic = sum((observed[k] - scale * e) ** 2 / (scale * e) for k, e in expected.items())
    spread = 2 / (9 * freedom)
    return ((statistic / freedom) ** (1 / 3) - 1 + spread) / math.sqrt(spread)


def surprise_of_samples(cnf, each, **options):
    models = list(map(tuple, brute_literals(cnf)))
    assert 8 <= len(models) <= 200
    samples = projcount.sample(wrap(cnf), each * len(models), seed=1, **options)
    return surprise(Counter(map(tuple, samples)), dict.fromkeys(models, 1))


def always_hash(monkeypatch):
    """Blocks with two to four models, as those that are planned for a small scope are points."""

    def sampler(self, cnf, seed, usual=stages.SampleStages._choose_sampler):
        if cnf.is_solved:
            return usual(self, cnf, seed)
        halvings = max(1, len(brute_literals(cnf)).bit_length() - 2)
        return HashingSampler(len(cnf.scope) - halvings, cap=10)

    monkeypatch.setattr(stages.SampleStages, "_choose_sampler", sampler)


def set_of(variables, members):
    missing = set(range(1 << variables)).difference(members)
    clauses = [[-(b + 1) if m >> b & 1 else b + 1 for b in range(variables)] for m in missing]
    return formulas.Generated(variables, clauses)


SHAPES = {
    "a cube and outliers": set_of(6, [*range(16), 21, 38, 43, 56, 63]),
    "one against many": formulas.Generated(6, [[-1, v] for v in range(2, 7)]),
    "a subspace": formulas.subspace(Random(1), 9, 4),
    "unequal subspaces": formulas.subspaces(Random(1), 4, [4, 2]),
    "free and fixed": formulas.Generated(7, [[1], [-2, -1], [3, 4, 5], [-3, -4]]),
    "gates": formulas.random_circuit(Random(3), 5, 6, 1)._replace(scope=None),
    "outputs": formulas.random_circuit(Random(5), 6, 8, 6),
    "parts": formulas.side_by_side(
        [formulas.below(3, 5), formulas.below(3, 3), formulas.below(2, 3)]
    ),
    "a wide clause": formulas.Generated(
        8, [list(range(1, 9)), *([-v, -1] for v in range(2, 9))], [1, 2, 3, 4, 8]
    ),
    "clauses and XORs": formulas.random_cnf(Random(2), 8, 8)._replace(
        xors=([1, 2, 3, 4], [3, -5, 6, 8])
    ),
}


@pytest.mark.slow
@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("simplify", [True, False])
@pytest.mark.parametrize("sampler", ["usual", "points", "blocks"])
def test_chi_square(monkeypatch, shape, simplify, sampler):
    if sampler != "usual":  # or nothing would be left for the sampler
        monkeypatch.setattr(components, "count_by_dpll", lambda *_: None)
        monkeypatch.setattr(ModelProbe, "is_dense", lambda _: False)
    if sampler == "points":
        monkeypatch.setattr(stages.SampleStages, "_choose_sampler", lambda *_: RejectionSampler())
    if sampler == "blocks":
        always_hash(monkeypatch)
    each = 12 if sampler == "blocks" else 40
    assert surprise_of_samples(as_cnf(SHAPES[shape]), each, simplify=simplify) < UNLIKELY


@pytest.mark.parametrize("shape", ["a cube and outliers", "a subspace"])
def test_chi_square_fails_without_the_rejection_step(monkeypatch, shape):
    def never_again(blocks, models, *label):
        return models[: random_below(blocks.cap, *label) + 1][-1] if models else None

    always_hash(monkeypatch)
    monkeypatch.setattr(HashingSampler, "chosen", never_again)
    assert surprise_of_samples(as_cnf(SHAPES[shape]), 12, simplify=False) > UNLIKELY


@pytest.mark.parametrize("rejects", [True, False])
def test_a_fair_choice_within_the_block_is_no_substitute(monkeypatch, rejects):
    """A subspace's members come in crowds, so it would favour the outliers by about a tenth."""
    members = [model << 1 for model in [*range(16), 80, 291, 598, 883]]

    def cell(_, rows, known):
        return (m for m in members if not any(((m | 1) & row).bit_count() & 1 for row in rows))

    def any_of_the_block(_, models, *label):
        return models[random_below(len(models), *label)] if models else None

    if not rejects:
        monkeypatch.setattr(HashingSampler, "chosen", any_of_the_block)
    problem = Problem(as_cnf(formulas.Generated(10, [])), SimpleNamespace(models=cell), 1)
    draw = HashingSampler(bits=8, cap=16).opened(problem)
    is_outlier = Counter(any(draw(index)[4:]) for index in range(10_000))
    assert (surprise(is_outlier, {False: 16, True: 4}) < UNLIKELY) == rejects


def test_chi_square_of_a_whole_run_by_hashing():
    """A sixteenth of the models have the last variable set, and half of the assignments do."""
    low, high = formulas.below(16, 30_000), formulas.below(16, 2000)
    clauses = [[*c, 30] for c in low.clauses] + [[*c, -30] for c in high.clauses]
    formula = projcount.Formula([*clauses, *([v] for v in range(17, 30))])
    result = projcount.sample(formula, 500, seed=1, simplify=False)
    assert (result.method, result.exact, result.count) == ("hashing", False, None)
    assert result.lower <= 32_000 <= result.upper
    cells = Counter((model[0], model[-1]) for model in result)
    assert surprise(cells, {(1, 30): 1, (-1, 30): 1, (1, -30): 15, (-1, -30): 15}) < UNLIKELY


@given(st.integers(2, 300), st.integers(0, 2**32), st.sampled_from([1e-6, 0.01, 0.5, 16.0, 1e300]))
def test_the_blocks_meet_the_theorems_condition(size, seed, epsilon):
    random = Random(seed)
    upper = random.randint(1, 1 << random.randint(0, size))
    bits, cap = plan_hashing(size, upper, epsilon)
    mean, tolerance = Fraction(upper << bits, 1 << size), Fraction(repr(epsilon))
    overflow = 0 if cap == 1 << bits else 1 / (1 + max(0, cap - mean) ** 2 / mean)
    assert 0 <= bits < size and overflow <= tolerance / (1 + tolerance)


def test_a_crowded_block_gives_nothing():
    chosen = [
        Counter(HashingSampler(3, 2).chosen(list(range(n)), s) for s in range(60)) for n in range(4)
    ]
    assert [set(counter) for counter in chosen] == [{None}, {None, 0}, {0, 1}, {None}]


@given(small_formulas(), st.booleans())
def test_every_sample_is_a_model(cnf, simplify):
    result, models = projcount.sample(wrap(cnf), 6, seed=1, simplify=simplify), brute_literals(cnf)
    assert len(result) == 6 * bool(models) and all(model in models for model in result)
    assert (result.exact, result.count) == (True, len(models))


@pytest.mark.parametrize("case", shared_cases("corpus/counts.tsv", tier="quick"))
def test_samples_of_public_formulas_extend_to_models(case):
    formula = projcount.read(SHARED / "corpus" / case["file"])
    result, (cnf, _) = projcount.sample(formula, 5, seed=1), unwrap(formula)
    assert len(result) == 5 and all(satisfies(cnf, model) for model in result)
    assert result.lower <= int(case["count"]) <= result.upper


def test_a_feature_model_with_a_gate_is_exact(monkeypatch):
    monkeypatch.setattr(pipeline, "_GATES_FROM_SCOPE", 0)
    clauses = [
        [1],
        *([-child, child // 3 or 1] for child in range(2, 400)),
        [-398, -399],
        [-5, 6, 7],
    ]
    result = projcount.sample(clauses, 200, seed=1)
    assert (result.exact, result.count) == (True, projcount.count(clauses).count)
    assert len(set(map(tuple, result))) == 200


@pytest.fixture(scope="module")
def grid_samples():
    result = projcount.sample(GRID, 12, seed=5)
    assert result.method == "hashing" and len(set(map(tuple, result))) == 12
    return result.samples


@pytest.mark.parametrize(
    "how", [{"jobs": 3}, {"solver": "cadical"}, ThreadPoolExecutor, ProcessPoolExecutor]
)
def test_one_seed_gives_the_same_samples(grid_samples, how):
    if isinstance(how, dict):
        assert projcount.sample(GRID, 12, seed=5, **how).samples == grid_samples
    else:
        with how(2) as executor:
            assert projcount.sample(GRID, 12, seed=5, executor=executor).samples == grid_samples


@pytest.mark.slow
def test_a_timeout_keeps_the_start_of_the_unbroken_run(grid_samples):
    assert projcount.sample(GRID, 12, seed=6).samples != grid_samples
    seen = []
    with pytest.raises(projcount.CountTimeoutError, match="samples") as caught:
        projcount.sample(GRID, 10**9, seed=5, jobs=2, timeout=5, progress=seen.append)
    result = caught.value.result
    assert result.status == "timeout" and result.samples[:12] == grid_samples
    assert seen[-1].stage == "sampling" and 0 < len(seen[-1].result) <= len(result)


@pytest.mark.parametrize("order", list(permutations(range(3))))
def test_a_quick_sample_waits_for_the_slow_ones_before_it(order):
    batches, running = SampleBatches(3), []
    while batch := batches.next_task(running, 3):
        running.append(batch)
    for done, index in enumerate(order, 1):
        batches.record(running[index], (index, bytes([index])))
        unbroken = min({0, 1, 2, 3}.difference(order[:done]))
        assert batches.samples == [bytes([i]) for i in range(unbroken)]


def test_the_samples_of_a_lost_worker_are_drawn_again(grid_samples, monkeypatch, tmp_path):
    draw = HashingSampler._draw

    def die_once(blocks, problem, index):
        if index == 7 and not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os._exit(1)
        return draw(blocks, problem, index)

    monkeypatch.setattr(HashingSampler, "_draw", die_once)
    result = projcount.sample(GRID, 12, seed=5, jobs=2)
    assert (result.samples, result.stats["lost_tasks"]) == (grid_samples, 1)


def test_the_command(grid_samples):
    finished = command("sample", GRID, "-n", 12, "--seed", 5)
    assert finished.stdout == "".join(f"{' '.join(map(str, m))} 0\n" for m in grid_samples)
    assert "1 + 0.5 of uniform with confidence 95%; seed 5" in finished.stderr
    fields = report("sample", GRID, "-n", 12, "--seed", 5, "-j", 1)
    wanted = {"samples": grid_samples, "epsilon": 0.5, "delta": 0.05, "seed": 5, "exact": False}
    assert wanted.items() <= fields.items()
    fields = report(
        "sample", GRID, "-n", 9, "-e", 16, "--scope", "1-3", "--assume", "-1", "--assume=-2"
    )
    assert (fields["samples"], fields["exact"], fields["epsilon"]) == ([[-1, -2, 3]] * 9, True, 16)


def test_the_command_keeps_its_samples_when_it_is_stopped(grid_samples):
    with started("sample", GRID, "-n", 10**9, "--seed", 5) as process:
        first = [process.stdout.readline() for _ in grid_samples]
        process.send_signal(signal.SIGINT)
        rest, errors = process.stdout.readlines(), process.stderr.read()
    assert [list(map(int, line.split()[:-1])) for line in first] == grid_samples
    assert process.returncode == 130 and f"after {len(first + rest)} of" in errors


def test_no_samples(tmp_path):
    path = written(tmp_path, formulas.pigeonhole(4))
    for words in ([], ["--no-simplify"]):
        finished = command("sample", path, "-n", 5, *words)
        assert (finished.returncode, finished.stdout) == (0, "")
        assert "unsatisfiable" in finished.stderr
    fields = report("sample", written(tmp_path, endless_formula()), "--timeout", 0.5, status=3)
    assert (fields["status"], fields["samples"], fields["exact"]) == ("timeout", [], False)


@pytest.mark.parametrize(
    "options",
    [{"n": -1}, {"n": 1.5}, {"n": [1, 2]}, {"epsilon": 0}, {"delta": 1}, {"epsilon": 1e-300}],
    ids=str,
)
def test_bad_arguments(options):
    with pytest.raises(projcount.InputError):
        projcount.sample(GRID, seed=1, **options)


def test_assumptions_on_the_command_line():
    path = EXAMPLES / "parity.cnf"
    expected = projcount.count(as_formula(formulas.below(4, 11)), assumptions=[-1, 3]).count
    fields = report("-", "--assume", "-1,3", input=formulas.below(4, 11).dimacs())
    assert int(fields["count"]) == expected == 2
    for text, cause in [("", "empty"), ("1,0", "'0'"), ("x", "'x'"), ("-999", "variable 999")]:
        finished = command(path, "--assume", text)
        assert (
            finished.returncode == 2 and "--assume" in finished.stderr and cause in finished.stderr
        )
