"""Each step of the analysis, and all together, against brute force."""

from fractions import Fraction
from math import prod
from unittest.mock import patch

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from projcount.leakage.analysis import concrete_runs, enumeration, parts, pipeline
from projcount.leakage.analysis.decomposition import Decomposition
from projcount.leakage.analysis.findings import AnalysisSettings
from projcount.leakage.analysis.input_domains import restricted_domain
from projcount.leakage.analysis.inversion import Inversion
from projcount.leakage.analysis.min_cut import min_cut_bound
from projcount.leakage.analysis.part_state import PartState
from projcount.leakage.analysis.parts import split
from projcount.leakage.analysis.random_testing import RandomTests, birthday_bound
from projcount.leakage.analysis.tabulation import tabulated_outputs
from projcount.leakage.definability import window_checks
from projcount.simplify.compact import scope_first
from projcount.solvers.registry import solver_named
from projcount.terms.arithmetic import add, mul, urem
from projcount.terms.channel import Channel
from projcount.terms.circuits import sat
from projcount.terms.graph import terms_under, variable
from support.analysis import SEEDS, in_small_pieces, wide_pool
from support.channels import LINEAR, UNDOABLE, Truth, random_channel
from support.plain_terms import evaluate


def backwards(function, tasks):
    return map(function, reversed(tasks))


def cases_of(seed, kinds=None):
    """Each part of a random program, with the truth about it."""
    channel = random_channel(seed, kinds)
    for part in split(channel.outputs, [channel.assumed]):
        yield (
            PartState(part),
            Truth([s.term for s in channel.secrets], part.assumptions, part.outputs),
        )


def check(state, truth):
    """Everything that a case claims."""
    assert state.lower <= truth.count <= state.upper
    masks = [sum(d.mask for d in state.part.domains if d.variable is v) for v in truth.variables]
    own = [s for s in truth.outputs if not any(v & ~m for v, m in zip(s, masks, strict=True))]
    if state.is_injective:
        assert len(own) == truth.count
    if state.admissible is not None:
        assert truth.secret(state.admissible) in own
    if state.collision:
        first, second = map(truth.secret, state.collision)
        assert first != second and {first, second} <= set(own)
        assert truth.outputs[first] == truth.outputs[second]
    if state.entropy:
        assert state.entropy == pytest.approx(truth.entropy)
    for term, mask in state.unused.items():
        assert truth.never_matters(truth.variables.index(term), mask)


@given(SEEDS, st.integers(0, 20))
def test_an_input_domain_keeps_every_admissible_value(seed, blocks):
    channel = random_channel(seed)
    term = channel.secrets[0].term
    for condition in terms_under([*channel.outputs, channel.assumed]):
        if condition.bits == 1 and [t for t in terms_under([condition]) if not t.args[1:]] == [
            term
        ]:
            domain, is_exact = restricted_domain(term, condition, blocks * blocks)
            [passes] = evaluate([condition], {term: list(range(1 << term.bits))})
            kept = [value for start, stop in domain.ranges for value in range(start, stop)]
            admissible = [value for value, is_true in enumerate(passes) if is_true]
            assert kept == admissible if is_exact else set(kept) >= set(admissible)


@settings(max_examples=150)
@given(SEEDS)
def test_the_counts_of_parts_multiply(seed):
    channel, counts, taken = random_channel(seed), [], set()
    for state, truth in cases_of(seed):
        check(state, truth)
        counts.append(truth.count)
        bits = {(d.variable, d.low + bit) for d in state.part.domains for bit in range(d.bits)}
        assert taken.isdisjoint(bits)
        taken |= bits
    assert prod(counts) * (channel.assumed != 0) == Truth.of(channel).count


@settings(max_examples=150)
@given(SEEDS)
def test_running_every_secret(seed):
    with in_small_pieces():
        for state, truth in cases_of(seed):
            if state.is_open:
                for _ in enumeration.run_every_secret(state, backwards):
                    check(state, truth)
            assert not state.is_open
            check(state, truth)


@pytest.mark.parametrize("modulus", [3, 100, 256])
@pytest.mark.parametrize("kept_bits", [1, 7])
def test_fingerprints_that_collide_cannot_lower_a_count(monkeypatch, modulus, kept_bits):
    real_keys, salts = concrete_runs.ConcreteRuns.keys, set()

    def weak_keys(self, positions, lanes, salt):
        salts.add(salt)
        keys, passes = real_keys(self, positions, lanes, salt)
        return keys if salt else keys << np.uint64(64 - kept_bits), passes

    monkeypatch.setattr(concrete_runs.ConcreteRuns, "keys", weak_keys)
    secret = variable({}, 80, 1)
    [part] = split([mul(urem(urem(secret, 256, 80), modulus, 80), 3**45, 80)], [])
    with in_small_pieces():
        list(enumeration.run_every_secret(state := PartState(part), backwards))
    assert state.lower == state.upper == modulus
    assert salts == {0, 1} or (modulus, kept_bits) == (3, 7)


@settings(max_examples=100)
@given(SEEDS)
def test_random_tests_see_only_outputs_that_exist(seed):
    with in_small_pieces():
        for state, truth in cases_of(seed):
            for _ in RandomTests(state, str(seed), 0.01).run_more(1000, 10**9):
                check(state, truth)


@pytest.mark.parametrize("delta", [0.5, 0.05, 1e-6])
def test_the_birthday_bound_fails_with_probability_at_most_delta(delta):
    """No repeat is likeliest among equally likely outputs, where its chance is a product."""
    for tests in range(2, 200):
        outputs = birthday_bound(tests, delta) - 1  # the most that it would be wrong about
        if outputs > 0:
            assert prod(Fraction(max(0, outputs - i), outputs) for i in range(tests)) <= delta


def test_the_birthday_bound_is_wrong_as_seldom_as_it_says():
    secret = variable({}, 32, 1)
    [part] = split([urem(secret, 1000, 32)], [])
    bounds = []
    with patch.object(concrete_runs, "_MOST_LANES", 64):
        for seed in range(300):
            state = PartState(part)
            state.upper = 2**32
            list(RandomTests(state, str(seed), 0.2).run_more(128, 10**9))
            bounds.append(state.likely_lower)
    assert 0 < sum(bound > 1000 for bound in bounds) <= 0.2 * len(bounds)


@settings(max_examples=200)
@given(SEEDS)
def test_no_cut_is_narrower_than_the_output(seed):
    for state, truth in cases_of(seed):
        if state.is_open:
            assert min_cut_bound(state.part) >= truth.count


@given(SEEDS)
def test_no_cut_is_narrower_than_a_single_term(seed):
    for term, values in wide_pool(seed)[1]:
        assert prod(map(min_cut_bound, split([term], []))) >= len(set(values))


def test_parts_of_a_part_inherit_only_what_holds_for_them():
    graph = {}
    x, y = (variable(graph, 4, 1) for _ in range(2))
    square = mul(y, y, 4)
    decomposition = Decomposition(Channel([], 1, [add(x, square, 4), square]))
    [whole] = decomposition.states
    whole.collide({x: 5, y: 1}, {x: 5, y: 7})
    decomposition.replace(whole, split([x, square], []))
    assert [state.collision for state in decomposition.states if state.collision] == [
        ({y: 1}, {y: 7})
    ]
    assert decomposition.findings("").upper >= 16 * 4


@settings(max_examples=200)
@given(SEEDS)
def test_tables_are_the_same_functions(seed):
    for state, truth in cases_of(seed):
        assert truth.values(tabulated_outputs(state.part)) == truth.all_outputs


@given(SEEDS)
def test_the_rank_counts_a_linear_program(seed):
    for state, truth in cases_of(seed, LINEAR):
        Inversion(state).rank()
        check(state, truth)
        assert not state.is_open and state.entropy and (state.is_injective or state.collision)


@given(SEEDS)
def test_steps_that_can_be_undone_are(seed):
    for state, truth in cases_of(seed, UNDOABLE):
        Inversion(state).invert()
        check(state, truth)
        assert state.is_injective


@pytest.mark.slow
@settings(max_examples=300)
@given(SEEDS, st.sampled_from([0, 3, 16]), st.sampled_from([0, 8]))
def test_each_step_on_the_circuit(seed, inputs_to_try, sides_to_try):
    with (
        patch.multiple(window_checks, _MOST_INPUTS=inputs_to_try, _MOST_SIDES=sides_to_try),
        patch.object(sat, "_LEAST_CONFLICTS", 10**6),
    ):
        for state, truth in cases_of(seed):
            if not state.is_open:
                continue
            inversion = Inversion(state)
            inversion.invert()
            for _ in inversion.guess([[term] for term in truth.variables]):
                check(state, truth)
            for step in ("rank", "ask_for_admissible", "ask_for_collision"):
                getattr(inversion, step)()
                check(state, truth)
            assert truth.tells_the_same_apart(inversion.earliest_outputs())
            assert state.is_injective or state.collision


STAGES = ["_run_small", "_run_random", "_min_cut", "_invert", "_run_slow_steps"]


@pytest.mark.slow
@settings(max_examples=300)
@given(SEEDS, st.sets(st.sampled_from(STAGES)), st.booleans())
def test_all_steps_together(seed, skipped, may_run_all):
    channel = random_channel(seed)
    truth = Truth.of(channel)
    skipped = skipped | ({"_run_slow_steps"} if "_run_random" in skipped else set())
    idle = {"_tabulate": pipeline.Analysis._tabulate} | dict.fromkeys(skipped, lambda *_: iter(()))
    limits = {} if may_run_all else {"_FEW_SECRETS": 0, "_MANY_SECRETS": 0, "_LAST_TESTS": 0}
    with (
        in_small_pieces(),
        patch.multiple(pipeline.Analysis, **idle),
        patch.object(parts, "_LONG_PROGRAM", 0 if seed % 4 == 1 else 1000),
        patch.multiple(pipeline, _FIRST_TESTS=16, **limits),
    ):
        analysis = pipeline.Analysis(channel, AnalysisSettings(seed, 1e-9, backwards))
        reports = list(analysis.findings())
    assert [r.lower for r in reports] == sorted(r.lower for r in reports)
    assert [r.upper for r in reports] == sorted((r.upper for r in reports), reverse=True)
    for lower_, upper, is_exact, _, facts, _ in reports:
        assert lower_ <= truth.count <= upper and (lower_ == upper or not is_exact)
        if facts.injective:
            assert truth.count == len(truth.outputs)
        assert (facts.injective is False) == bool(facts.collision)
        if facts.collision:
            first, second = (tuple(secret.values()) for secret in facts.collision)
            assert first != second and truth.outputs[first] == truth.outputs[second]
        if facts.shannon_bits is not None:
            assert (facts.shannon_bits, facts.rarest_output_bits) == pytest.approx(truth.entropy)
    for index, secret in enumerate(channel.secrets):
        bits = (facts.unused_bits or {}).get(secret.name, ())
        assert truth.never_matters(index, sum(1 << bit for bit in bits))
    rest = scope_first(analysis.rest())
    assert rest.multiplier * solver_named("cadical").bounded_count(rest, (), 2000) == truth.count
    if not skipped and may_run_all:
        assert is_exact and (facts.injective is not None or not truth.count)
