"""Terms as arrays and as circuits, and their demanded bits, against plain arithmetic."""

import numpy as np
from hypothesis import given, settings

from projcount.terms.circuits.bit_blasting import lower
from projcount.terms.demanded_bits import demanded_bits
from projcount.terms.graph import terms_under, variable
from projcount.terms.slicing import extract
from projcount.terms.solving.exhaustive import Exhaustive
from projcount.terms.vectorised import Evaluator, type_for
from support.analysis import SEEDS, column, truth_tables, wide_pool
from support.channels import Truth
from support.term_pools import INPUTS


@settings(max_examples=300)
@given(SEEDS)
def test_arrays_have_the_values_of_plain_arithmetic(seed):
    pool, items = wide_pool(seed)
    items = pool.random.sample(items, len(items) // 2 + 1)
    roots = [term for term, _ in items]
    inputs = dict(zip(pool.variables, np.array(INPUTS, np.uint8).T, strict=True))
    found = Evaluator(terms_under(roots), roots)(inputs)
    for array, (term, values) in zip(found, items, strict=True):
        assert array.tolist() == values and array.dtype == type_for(term.bits)


@settings(max_examples=150)
@given(SEEDS)
def test_circuits_have_the_values_of_plain_arithmetic(seed):
    _, items = wide_pool(seed)
    circuit, words = lower(terms_under(term for term, _ in items))
    inputs = {
        literal >> 1: column(values, bit)
        for term, values in items[:2]
        for bit, literal in enumerate(words[term])
    }
    tables = truth_tables(circuit, len(INPUTS), inputs)
    for term, values in items:
        found = [tables[literal >> 1] ^ (literal & 1) * (2**64 - 1) for literal in words[term]]
        assert found == [column(values, bit) for bit in range(term.bits)]


@settings(max_examples=200)
@given(SEEDS)
def test_bits_that_are_not_demanded_change_nothing(seed):
    pool, items = wide_pool(seed)
    for root, _ in items[2:]:
        demand = demanded_bits(terms_under([root]), [root])
        truth = Truth(pool.variables, [], [root])
        for index, term in enumerate(pool.variables):
            assert truth.never_matters(index, ~demand.get(term, 0))


@given(SEEDS)
def test_trying_all_inputs_finds_one_if_there_is_one(seed):
    pool, items = wide_pool(seed)
    exhaustive = Exhaustive()
    for term, values in items:
        if term.bits == 1:
            assert exhaustive.can_try(term)
            found = exhaustive.first_input_with(term)
            assert (found is not None) == any(values)
            assert not found or values[INPUTS.index(tuple(found.get(v, 0) for v in pool.variables))]
    assert not exhaustive.can_try(extract(variable(items[0][0].graph, 17, 1), 0, 1))
