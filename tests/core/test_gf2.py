"""Gaussian elimination over GF(2), against the set of all sums."""

from functools import reduce
from operator import xor

from hypothesis import given
from hypothesis import strategies as st

from projcount.core.gf2 import Basis, EchelonForm
from projcount.core.integers import set_bits

ROWS = st.lists(st.integers(0, 255), max_size=12)


def span_of(rows):
    return reduce(lambda sums, row: sums | {row ^ other for other in sums}, rows, {0})


@given(ROWS)
def test_reduced_rows_have_the_same_span_and_each_pivot_once(rows):
    system = EchelonForm()
    for row in rows:
        system.add(row)
    reduced = system.reduced()
    assert span_of(reduced.values()) == span_of(rows)
    assert 1 << len(system) == len(span_of(rows))
    for pivot, own in reduced.items():
        assert [row for row in reduced.values() if row >> pivot & 1] == [own]


@given(ROWS)
def test_a_basis_names_the_members_that_sum_to_a_vector(vectors):
    basis, members = Basis(8), []
    for vector in vectors:
        if (combination := basis.add(vector)) is None:
            assert vector not in span_of(members)
            members.append(vector)
        else:
            assert reduce(xor, (members[index] for index in set_bits(combination)), 0) == vector


def test_back_substitution_takes_a_step_for_each_other_pivot_in_a_row():
    system = EchelonForm()
    for row in (0b0010, 0b0111, 0b1110):  # column 0 is no pivot
        system.add(row)
    assert (system.steps, system.steps_to_reduce) == (0, 3)
