"""Every rule that simplifies a term, and every strided interval, against plain arithmetic."""

import z3
from hypothesis import given, settings
from hypothesis import strategies as st

from projcount.terms.graph import Term
from projcount.terms.solving.z3_encoding import Encoder, bit_names
from projcount.terms.substitution import Substitution
from support.term_pools import INPUTS, grown


@settings(max_examples=300)
@given(st.integers(0, 2**32))
def test_terms_have_the_values_of_plain_arithmetic(seed):
    pool = grown(seed, 25)
    for index, inputs in enumerate(INPUTS):
        substitute = Substitution(1, dict(zip(pool.variables, inputs, strict=True)).get)
        for term, bits, values in pool.items:
            assert substitute(term) == values[index]
            if isinstance(term, Term):
                low, high, step = term.interval
                distance = (values[index] - low) % (1 << bits)
                assert term.bits == bits and not values[index] & ~term.mask
                assert distance <= high - low and not distance % step


@settings(max_examples=40)
@given(st.integers(0, 2**32))
def test_z3_gives_them_the_same_values(seed):
    pool, encoder = grown(seed, 25), Encoder()
    for index in pool.random.sample(range(len(INPUTS)), 4):
        bits = [
            (z3.Bool(name, encoder.context), z3.BoolVal(bool(value >> i & 1), encoder.context))
            for term, value in zip(pool.variables, INPUTS[index], strict=True)
            for i, name in enumerate(bit_names(term))
        ]
        for term, _, values in pool.items:
            if isinstance(term, Term):
                value = z3.simplify(z3.substitute(encoder.vector(term), *bits))
                assert value.as_long() == values[index]
