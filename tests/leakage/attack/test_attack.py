"""Each step for public inputs and sites, against brute force."""

from collections import defaultdict
from contextlib import ExitStack, contextmanager
from math import prod
from random import Random
from unittest.mock import patch

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from projcount.leakage.analysis.findings import AnalysisSettings
from projcount.leakage.attack import (
    budgeted_count,
    pipeline,
    public_search,
    random_testing,
    self_composition,
    worst_case,
)
from projcount.leakage.attack.abstraction import abstracted, with_free
from projcount.leakage.attack.witness import plain_witness
from projcount.simplify.compact import scope_first
from projcount.solvers.registry import solver_named
from projcount.terms.arithmetic import BINARY, mul
from projcount.terms.channel import PUBLIC, Channel, Input, Instance, Site, has_secret
from projcount.terms.comparisons import equal
from projcount.terms.graph import terms_under, variable
from projcount.terms.logic import all_of, and_, choose, lookup
from projcount.terms.solving import exhaustive, solver
from projcount.terms.solving.budget import SECOND, Budget
from projcount.terms.substitution import ALL_KINDS, Substitution, variables_in
from support.analysis import SEEDS, in_small_pieces
from support.channels import Mixer, Truth, random_channel

PLENTY = 100 * SECOND
BUDGETS = st.sampled_from([0, 3000, 30_000, PLENTY])
STEPS = ["_min_cut", "_count_jointly", "_try_classes", "_run_all", "_free_masked_secrets"]
STEPS += ["_ask_for_more", "_try_conditions"]


@contextmanager
def as_if_large():
    """Few secrets are run, so the solvers and the upper bounds have to do the work."""
    with (
        in_small_pieces(),
        patch.multiple(budgeted_count, _MOST_SECRETS_TO_RUN=0, _MOST_TESTS=0),
        patch.object(exhaustive, "_MOST_BITS", 0),
        patch.object(solver, "_FEW_TERMS", 25),
        patch.multiple(self_composition, _DEEP=0, _DEPTH=1, _LEAST_GAIN=0),
    ):
        yield


def check_pair(truth, public, secrets):
    outputs = [truth.outputs[truth.secret(secret | public)] for secret in secrets]
    assert len(set(outputs)) == len(outputs)


def check(bounds, truth):
    own = truth.counts[truth.public_of(truth.secret(bounds.public))]
    assert bounds.lower <= own <= truth.worst <= bounds.upper
    assert own == truth.worst or not bounds.is_worst
    check_pair(truth, bounds.public, bounds.secrets)


@given(SEEDS, BUDGETS, st.booleans())
def test_counts_on_a_budget(seed, work, is_large):
    channel = random_channel(seed)
    with as_if_large() if is_large else ExitStack():
        bounds = budgeted_count.count_on_budget(channel.outputs, [channel.assumed], Budget(work))
    check(bounds, truth := Truth.of(channel))
    if work == PLENTY:
        assert bounds.is_exact and len(bounds.secrets) == min(2, truth.count)
    if bounds.entropy and truth.count:
        assert bounds.entropy == pytest.approx(truth.entropy)


@pytest.mark.slow
@pytest.mark.parametrize("step", STEPS)
@settings(max_examples=60)
@given(seed=SEEDS, work=BUDGETS, is_large=st.booleans())
def test_each_step_of_the_search_alone(step, seed, work, is_large):
    channel = random_channel(seed, has_public=True)
    idle = {name: lambda *_: None for name in STEPS if name != step}
    with (
        patch.multiple(public_search.PublicSearch, **idle),
        patch.object(public_search, "_MOST_COPIES", 6),
        as_if_large() if is_large else ExitStack(),
    ):
        search = worst_case.WorstCase(channel.assumed, channel.publics)
        bounds = search.of(channel.outputs, Budget(work))
    check(bounds, truth := Truth.of(channel))
    if work == PLENTY and step in ("_try_classes", "_run_all"):
        assert bounds.is_exact
    if work == PLENTY and step == "_ask_for_more" and 0 < bounds.lower <= truth.worst < 6:
        assert bounds.is_exact
    if bounds.secrets[1:]:
        check_pair(truth, bounds.public, plain_witness(channel, bounds))


@given(SEEDS, st.integers(0, 3))
def test_free_variables_lose_no_output(seed, depth):
    channel = random_channel(seed, has_public=True)
    terms = terms_under(channel.outputs)
    some = Random(seed).sample(terms, min(2, len(terms)))
    for outputs in (abstracted(channel.outputs, depth), with_free(channel.outputs, some)):
        variables = variables_in(outputs, ALL_KINDS)
        if 0 < sum(term.bits for term in variables) <= 12:
            assert Truth(variables, [], outputs).worst >= Truth.of(channel).worst


@pytest.mark.parametrize("op", BINARY)
def test_only_a_mask_that_can_be_undone_is_dropped(op):
    graph = {}
    secret, public = variable(graph, 4, 1), variable(graph, 4, PUBLIC)
    inputs = [Input("s", secret, False)], [Input("p", public, False)]
    for operands in ((secret, public), (public, secret)):
        outputs = [BINARY[op](*operands, 4)]
        channel = Channel(inputs[0], equal(public, 6, 4), outputs, inputs[1])
        bounds = worst_case.WorstCase(channel.assumed, inputs[1]).of(outputs, Budget(PLENTY))
        assert bounds.is_exact and bounds.lower == Truth.of(channel).worst


def test_a_class_with_a_loose_bound_is_not_taken_for_the_worst():
    """Neither side is counted, and the one with the higher upper bound has fewer outputs."""
    graph = {}
    secret, public = variable(graph, 9, 1), variable(graph, 1, PUBLIC)
    many, squares = lookup(secret, tuple(n % 200 for n in range(512)), 9), mul(secret, secret, 9)
    channel = Channel([Input("s", secret, False)], 1, [choose(public, many, squares, 9)])
    channel = channel._replace(publics=[Input("p", public, False)])
    idle = {name: lambda *_: None for name in STEPS if name != "_try_classes"}
    with (
        as_if_large(),
        patch.multiple(public_search.PublicSearch, **idle),
        patch.multiple(budgeted_count, _solve=lambda *_: None, _run=lambda *_: None),
    ):
        search = worst_case.WorstCase(1, channel.publics)
        check(search.of(channel.outputs, Budget(PLENTY)), Truth.of(channel))


@pytest.mark.slow
@given(SEEDS, SEEDS)
def test_only_parts_of_one_shape_share_a_count(seed, other):
    """Three programs side by side, of which two are the same."""
    channels = [random_channel(one, has_public=True) for one in (seed, other, seed)]
    graph, fresh = {}, {}
    for channel in channels:
        for _, term, _ in (*channel.secrets, *channel.publics):
            fresh[term] = variable(graph, term.bits, term.kinds)
    moved = Substitution(ALL_KINDS, fresh.get)
    assumed = all_of(moved(channel.assumed) for channel in channels)
    outputs = [moved(term) for channel in channels for term in channel.outputs]
    publics = [one._replace(term=fresh[one.term]) for c in channels for one in c.publics]
    bounds = worst_case.WorstCase(assumed, publics).of(outputs, Budget(PLENTY))
    truths = list(map(Truth.of, channels))
    assert bounds.is_exact and bounds.lower == prod(truth.worst for truth in truths)
    for truth in truths if bounds.lower else ():
        values = bounds.public | bounds.secrets[0]
        run = tuple(values.get(fresh[term], 0) for term in truth.variables)
        assert run in truth.outputs and truth.counts[truth.public_of(run)] == truth.worst


def with_sites(seed):
    """Branches, and values that are shown only where some of them went one way."""
    random = Random(seed)
    mixer, guards, found = Mixer(random, random.random() < 0.7), [1], defaultdict(list)
    for _ in range(random.randrange(1, 7)):
        mixer.step(None)
        at, is_branch = random.choice(guards), random.random() < 0.6
        shown = mixer.condition() if is_branch else random.choice(mixer.history)
        shown = random.choice([shown, shown, at])
        if has_secret(shown):
            found[random.randrange(3)].append(Instance(at, shown))
        if is_branch and (isinstance(shown, int) or shown.bits == 1):
            guards.append(and_(at, shown))
    inputs = [Input(f"s[{i}]", term, False) for i, term in enumerate(mixer.variables)]
    secrets, publics = ([i for i in inputs if i.term.kinds == kind] for kind in (1, PUBLIC))
    listed = [Site("f.c", line, "branch", "", instances) for line, instances in found.items()]
    outputs = [i.seen for site in listed for i in site.instances if has_secret(i.seen)]
    return Channel(secrets, random.choice([1, 1, mixer.condition()]), outputs, publics, listed)


def varies(site, truth):
    for instance in site.instances:
        values = truth.values(instance)
        shown = {(truth.public_of(run), values[run][1]) for run in truth.outputs if values[run][0]}
        if len(shown) > len({public for public, _ in shown}):
            return True
    return False


@pytest.mark.slow
@settings(max_examples=250)
@given(SEEDS, st.sampled_from([0, 20_000, PLENTY, PLENTY]), st.booleans())
def test_all_steps_together(seed, work, is_large):
    channel = with_sites(seed)
    truth = Truth.of(channel)
    budgets = ["_FIRST_LOOK", "_TO_DECIDE_SITES", "_TO_COUNT_SITES", "_TO_COUNT"]
    with ExitStack() as patches:
        patches.enter_context(
            patch.multiple(pipeline, **dict.fromkeys(budgets, work), _TO_FIND_THE_WORST=work)
        )
        if is_large:
            patches.enter_context(as_if_large())
            patches.enter_context(patch.object(random_testing, "_runs_of", lambda *_: None))
        attack = pipeline.Attack(channel, AnalysisSettings(seed, 1e-9, map))
        reports = list(attack.findings())
    terms = {name: term for name, term, _ in (*channel.secrets, *channel.publics)}
    for lower, upper, is_exact, _, facts, _ in reports:
        assert lower <= truth.worst <= upper and (lower == upper or not is_exact)
        assert facts.constant_time in (None, truth.worst == 1)
        public = {terms[name]: value for name, value in (facts.public or {}).items()}
        assert truth.counts[truth.public_of(truth.secret(public))] >= lower
        pair = [{terms[name]: value for name, value in one.items()} for one in facts.witness or ()]
        check_pair(truth, public, pair)
    if rest := attack.rest():
        rest = scope_first(rest)
        assert (
            rest.multiplier * solver_named("cadical").bounded_count(rest, (), 2000) == truth.worst
        )

    listed = {site.line: site for site in facts.sites}
    for site in channel.sites:
        assert site.line in listed or not varies(site, truth)
        if found := listed.get(site.line):
            shown = [value for i in site.instances for value in (i.reached, i.seen)]
            own = Truth(truth.variables, [channel.assumed], shown).worst
            assert 2**found.lower_bits - 1e-6 <= max(own, 1) <= 2**found.upper_bits + 1e-6
            assert varies(site, truth) or (work < PLENTY and not found.lower_bits)
            assert found.bits is not None or work < PLENTY
    if work == PLENTY:
        assert is_exact and bool(facts.witness) == (truth.worst > 1)
