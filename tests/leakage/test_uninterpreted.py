"""Channels with uninterpreted functions: their bounds hold whatever the functions are."""

from itertools import product
from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from projcount.leakage.analysis.findings import AnalysisSettings
from projcount.leakage.attack.pipeline import Attack
from projcount.leakage.uninterpreted import WithUninterpreted
from projcount.terms.arithmetic import BINARY
from projcount.terms.channel import PUBLIC, Channel, Input, Instance, Site, has_secret
from projcount.terms.graph import variable
from projcount.terms.substitution import with_values
from support.machine_leaks import machine_leak


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_the_bounds_hold_for_any_function(seed):
    random, graph = Random(seed), {}
    secret, public, of_secret, of_public = (variable(graph, 3, k) for k in (1, PUBLIC, 65, PUBLIC))
    pool = [secret, public, of_secret, of_public, 1, 6]
    for _ in range(5):
        operation = BINARY[random.choice(["and", "xor", "add", "mul"])]
        pool.append(operation(*random.choices(pool, k=2), 3))
    outputs = list(filter(has_secret, dict.fromkeys(random.choices(pool[6:], k=2))))
    sites = [Site("f.c", n, "address", "", [Instance(1, t)]) for n, t in enumerate(outputs, 1)]
    inputs = [Input("s", secret, False)], 1, outputs, [Input("p", public, False)]
    channel = Channel(*inputs, sites, uninterpreted=[of_secret, of_public])
    *_, last = WithUninterpreted(channel, AnalysisSettings(1, 0, map), Attack).findings()

    for size in (1, 8):  # a constant function, and a random one
        table = {pair: random.randrange(size) for pair in product(range(8), repeat=2)}

        def seen(s, p, table=table):
            run = with_values(
                {secret: s, public: p, of_secret: table[s, p], of_public: table[0, p]}
            )
            return tuple(map(run, outputs))

        count = max(len({seen(s, p) for s in range(8)}) for p in range(8))
        assert last.lower <= count <= last.upper
        assert last.facts.constant_time in (None, count == 1)
        if last.facts.witness:
            first, second = (seen(one["s"], last.facts.public["p"]) for one in last.facts.witness)
            assert first != second


@pytest.mark.parametrize(
    ("statement", "verdict", "lower", "lower_bits"),
    [
        ("sink = x;", True, 1, []),
        ("sink = t[x & 3];", None, 1, [0]),
        ("sink = t[x & 3];\nsink = t[s & 1];", False, 2, [1, 0]),
    ],
)
def test_floating_point_gives_proofs_but_no_witness(
    tmp_path, statement, verdict, lower, lower_bits
):
    text = f"volatile u8 sink, t[4]; void f(u8 s) {{ int x = s * 0.001;\n{statement} }}"
    result = machine_leak(tmp_path, text, channel="addresses", max_bits=0)
    assert (result.constant_time, result.lower, bool(result.witness)) == (verdict, lower, lower > 1)
    assert [site.lower_bits for site in result.sites] == lower_bits
    assert (result.gates[0].verdict == "holds") == bool(verdict)
    assert verdict or "only an upper bound" in result.warnings[0]
