"""Ganak with weights beyond the range of a double."""

import pytest
from hypothesis import given, settings

from projcount.simplify.compact import scope_first
from projcount.solvers.exact import GANAK
from support import (
    brute_weight,
    needs_ganak,
    weighted_formulas,
)


@pytest.mark.slow
@needs_ganak
@settings(max_examples=100)
@given(weighted_formulas(("0", "1", "0.3", "2/3", "1e-320", "1e-2500", "7e900")))
def test_ganak_neither_underflows_nor_overflows(cnf):
    found, truth = GANAK.whole_count(scope_first(cnf)), brute_weight(cnf)
    assert found.error < 1e-13 and found.below(None) <= truth <= found.above(None)
