"""The enumeration has each model once."""

from random import Random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import formulas
import projcount
from projcount.core.formula import wrap
from projcount.sampling import enumeration
from support import (
    as_formula,
    brute_literals,
    needs_ganak,
    small_formulas,
)


@settings(max_examples=300)
@given(small_formulas(), st.booleans(), st.sampled_from([0, 10**6]), st.sampled_from([0, 50]))
def test_the_list_has_each_model_once(cnf, simplify, steps, conflicts):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(enumeration, "_LEAST_BLOCKED", 3)
        patch.setattr(enumeration, "_CLAUSES_PER_BLOCKED", 1000)
        patch.setattr(enumeration, "_STEPS_PER_MODEL", steps)
        patch.setattr(enumeration, "_CONFLICTS_WITHOUT_A_PAUSE", conflicts)
        listed = list(projcount.models(wrap(cnf), simplify=simplify))
    assert sorted(listed) == brute_literals(cnf)


@pytest.mark.slow
@needs_ganak
def test_a_long_list_needs_few_solvers(monkeypatch):
    """The exact counter takes over, so the work for a model does not grow."""
    formula, search, searches = (
        as_formula(formulas.random_cnf(Random(1), 30, 66)),
        enumeration._search,
        [],
    )
    monkeypatch.setattr(enumeration, "_search", lambda *a: searches.append(len(a[2])) or search(*a))
    listed = list(map(tuple, projcount.models(formula, simplify=False)))
    assert (
        len(listed) == len(set(listed)) == projcount.count(formula, method="exact").count > 50_000
    )
    assert max(searches) < 256 and len(searches) < len(listed) / 400
