"""Deferred operations against plain arithmetic."""

from random import Random

from hypothesis import given
from hypothesis import strategies as st

from projcount.programs.executor.deferred import Deferred, either, forced, part_of
from projcount.terms.arithmetic import add
from projcount.terms.graph import variable
from projcount.terms.slicing import concat
from projcount.terms.substitution import with_values


@given(st.integers(0, 2**32))
def test_a_forced_value_is_the_one_that_eager_evaluation_gives(seed):
    random, graph = Random(seed), {}
    inputs = {variable(graph, bits, 1): random.getrandbits(bits) for bits in (1, 8, 8, 16)}
    pool = [(term, term.bits, number) for term, number in inputs.items()] + [(77, 8, 77)]
    for _ in range(30):
        (one, bits, a), (other, other_bits, b) = random.choices(pool, k=2)
        low = random.randrange(bits)
        width = random.randint(1, bits - low)
        options = [
            (
                Deferred((concat, one, bits, other, other_bits)),
                bits + other_bits,
                a << other_bits | b,
            ),
            (part_of(one, low, width), width, a >> low & (1 << width) - 1),
            (Deferred((add, one, 1, bits)), bits, a + 1 & (1 << bits) - 1),
            (either(part_of(other, 0, 1), one, 0, bits), bits, a * (b & 1)),
        ]
        pool.append(random.choice(options))
        if random.random() < 0.2:
            forced(random.choice(pool)[0])
    value_of = with_values(inputs)
    assert [value_of(forced(lazy)) for lazy, _, _ in pool] == [number for _, _, number in pool]


def test_a_constant_beside_a_secret_needs_no_term():
    graph = {}
    secret = Deferred((add, variable(graph, 8, 1), 1, 8))
    assert part_of(Deferred((concat, secret, 8, 5, 8)), 0, 4) == 5 and len(graph) == 1


def test_a_long_chain_is_forced_without_recursion():
    value = start = variable({}, 32, 1)
    for _ in range(50_000):
        value = Deferred((add, value, 1, 32))
    assert forced(value) is add(start, 50_000, 32)
